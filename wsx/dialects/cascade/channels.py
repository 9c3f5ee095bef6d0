"""What a socket can subscribe to."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import orjson

from wsx.dialects.cascade.access import Access
from wsx.dialects.cascade.views import Json, Views
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Venue
from wsx.engine.events import OrderChanged
from wsx.engine.refusals import Reason
from wsx.feeds.private import Change
from wsx.feeds.tape import Trade
from wsx.net.topics import Stop, Topic

BOOK_LEVELS = 100
_SOURCES = ("trade", "book", "order", "position", "balance")


class Channel(NamedTuple):
    start: Callable[[Topic], Stop]
    snapshot: Callable[[Topic], bytes] | None = None
    """What a socket is sent as it joins."""
    account: int = 0
    """Whose it is, if it is private."""


class Channels:
    def __init__(self, venue: Venue, views: Views) -> None:
        self._feeds, self._views = venue.feeds, views

    def named_by(self, params: Fields, access: Callable[[], Access]) -> dict[str, Channel]:
        """By topic name. `access` refuses a socket that has not signed in."""
        source = params.required("source", params.word("source", _SOURCES))
        if source == "trade":
            return {f"cascade/trade/{id}": Channel(partial(self._trades, id)) for id in self._markets(params)}
        if source == "book":
            market = self._views.symbols.required(params).market
            step = params.price("tickSize", market) or 1
            return {f"cascade/book/{market.id}/{step}": Channel(partial(self._book, market.id, step), self._latest)}
        return {f"cascade/{source}/{id}": self._private(source, id) for id in access().subaccounts(params)}

    def _markets(self, params: Fields) -> list[int]:
        symbols, listed = params.get("symbols") or [], self._views.symbols
        if not isinstance(symbols, list) or len(symbols) > len(listed.listed()):
            raise params.bad("symbols", "must be an array of listed symbols", Reason.UNKNOWN_MARKET)
        return [listed.required(Fields({"symbol": symbol})).id for symbol in symbols or listed.listed()]

    def _trades(self, market: int, topic: Topic) -> Stop:
        def push(trades: list[Trade]) -> None:
            for trade in trades:
                topic.publish(_push("trade", self._views.trade(trade)))

        return self._feeds.tape.watch(market, push).cancel

    def _book(self, market: int, step: int, topic: Topic) -> Stop:
        topic.state = watch = self._feeds.books.watch_depth(
            market, BOOK_LEVELS, lambda _: topic.publish(self._latest(topic), depth=True), bucket=step
        )
        return watch.cancel

    def _latest(self, topic: Topic) -> bytes:
        return _push("book", self._views.book(topic.state.latest))

    def _private(self, source: str, account: int) -> Channel:
        views = self._views

        def whole(topic: Topic) -> bytes:
            return _push(source, views.balances(account) if source == "balance" else views.positions(account))

        def push(topic: Topic, changes: list[Change]) -> None:
            if source == "order":
                for change in changes:
                    if isinstance(change, OrderChanged) and views.symbols.name(change.order.market):
                        topic.publish(_push(source, views.order(change.order)))
            elif source == "balance" or any(not isinstance(change, OrderChanged) or change.fill for change in changes):
                topic.publish(whole(topic))

        def start(topic: Topic) -> Stop:
            return self._feeds.accounts.watch(account, partial(push, topic)).cancel

        return Channel(start, None if source == "order" else whole, account)


def _push(kind: str, data: Json | list[Json]) -> bytes:
    return orjson.dumps({"type": kind, "data": data})

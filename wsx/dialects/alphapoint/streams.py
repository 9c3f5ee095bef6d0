"""One socket's subscriptions. The reply to each is its snapshot."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Final

from wsx.dialects.alphapoint import objects, public, replies, rows
from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.frames import Pusher
from wsx.dialects.alphapoint.objects import DIALECT
from wsx.dialects.alphapoint.params import Params
from wsx.dialects.alphapoint.rejects import reject_event
from wsx.dialects.alphapoint.replies import SUCCESS, Json
from wsx.dialects.common.session import Session
from wsx.dialects.common.venue import Refused
from wsx.engine.accounts import Account, Key
from wsx.engine.book import Book
from wsx.engine.events import OrderChanged, Rejection
from wsx.feeds.candles import Candle
from wsx.feeds.depth import Depth
from wsx.feeds.periods import period_start
from wsx.feeds.private import Change
from wsx.feeds.subscriptions import ViewSubscription
from wsx.feeds.tape import Trade
from wsx.feeds.tickers import Ticker
from wsx.net.topics import Stop, Topic

_ALREADY: Final = replies.failure(replies.ALREADY_SUBSCRIBED)
_PRIVATE: Final = ("account", "orders")


@dataclass
class _Levels:
    """What a late joiner of a depth topic starts from."""

    view: ViewSubscription[Depth]
    last_id: int


class Streams:
    """A topic's name is the dialect, its kind, its market or account, and then whatever else shapes its events."""

    def __init__(self, catalog: Catalog, pusher: Pusher, session: Session) -> None:
        self._catalog = catalog
        self._pusher = pusher
        self._session = session

    async def subscribe(self, params: Params, kind: str) -> object:
        if (book := self._catalog.find(params)) is None:
            return public.NO_INSTRUMENT
        if kind == "ticker":
            return await self._candles(book, params)
        if kind == "level2":
            return self._level2(book, public.read_levels(params))
        if kind == "trades":
            snapshot = public.last_trades(self._catalog, book.market, _last_count(params))
            self._join(_push_trades, "trades", book.id)
            return snapshot
        view = self._join(_push_level1, "level1", book.id).state
        return rows.level1(book.market, view.latest, self._catalog.venue.now())

    async def unsubscribe(self, params: Params, kind: str) -> Json:
        if (book := self._catalog.find(params)) is None:
            return public.NO_INSTRUMENT
        return self._leave(kind, book.id)

    async def subscribe_private(self, key: Key, params: Params, kind: str) -> Json:
        try:
            account = self._catalog.venue.account(key, params.id("AccountId")).id
        except Refused as error:
            return {"Subscribed": False} | replies.refused(error.refusal)
        if kind == "account":
            self._join(_push_account, kind, account, key.user)
        elif params.id("InstrumentId") and not self._catalog.find(params):
            return {"Subscribed": False} | public.NO_INSTRUMENT
        else:
            self._join(_push_orders, kind, account, params.id("InstrumentId"))
        return {"Subscribed": True}

    async def unsubscribe_private(self, key: Key, params: Params, kind: str) -> Json:
        account = self._catalog.venue.account(key, params.id("AccountId")).id
        if kind == "orders" and (market := params.id("InstrumentId")):
            return self._leave(kind, account, market)
        return self._leave(kind, account)

    def leave_private(self) -> None:
        for kind in _PRIVATE:
            self._leave(kind)

    def _level2(self, book: Book, levels: int) -> object:
        if self._joined("level2", book.id):
            return _ALREADY
        state = self._join(_push_level2, "level2", book.id, levels).state
        return rows.book_rows(book, state.view.latest, state.last_id)

    async def _candles(self, book: Book, params: Params) -> object:
        """Each candle is sent once, when it has closed, because ccxt adds up the volumes of one that comes twice."""
        feeds, period, count = self._catalog.venue.feeds, public.read_period(params), _last_count(params)
        running, closed = -1, []
        while running != (start := period_start(feeds.now(), period)):  # Again, if a candle closed during the read.
            running, closed = start, await feeds.charts.candles(book.id, period, until=start, limit=count)
        self._leave("ticker", book.id, period)
        self._join(_push_candles, "ticker", book.id, period, running)
        return [rows.candle_row(book.market, period, candle) for candle in closed]

    def _join(self, feed: Callable[..., Stop], kind: str, *terms: int) -> Topic:
        return self._session.subscribe((DIALECT, kind, *terms), partial(feed, self._catalog, self._pusher, *terms))

    def _joined(self, *start: str | int) -> list[Any]:
        names: list[Any] = list(self._session.subscriptions)
        return [name for name in names if name[1 : 1 + len(start)] == start]

    def _leave(self, *start: str | int) -> Json:
        for name in self._joined(*start):
            self._session.unsubscribe(name)
        return SUCCESS


def _last_count(params: Params) -> int:
    count = params.integer("IncludeLastCount")
    return public.USUAL_COUNT if count is None else count


def _push_level1(catalog: Catalog, pusher: Pusher, market: int, topic: Topic) -> Stop:
    def push(ticker: Ticker) -> None:
        pusher.push(topic, "Level1UpdateEvent", rows.level1(catalog.books[market].market, ticker, catalog.venue.now()))

    topic.state = view = catalog.venue.feeds.tickers.watch(market, push)
    return view.cancel


def _push_level2(catalog: Catalog, pusher: Pusher, market: int, levels: int, topic: Topic) -> Stop:
    def push(depth: Depth) -> None:
        changes = rows.change_rows(catalog.books[market], depth, state.last_id)
        state.last_id += len(changes)
        pusher.push(topic, "Level2UpdateEvent", changes, depth=True)

    view = catalog.venue.feeds.books.watch_depth(market, levels, push)
    topic.state = state = _Levels(view, len(view.latest.bids) + len(view.latest.asks))
    return view.cancel


def _push_trades(catalog: Catalog, pusher: Pusher, market: int, topic: Topic) -> Stop:
    tape = catalog.venue.feeds.tape
    price = next((trade.price for trade in tape.recent(market, 1)), 0)

    def push(trades: list[Trade]) -> None:
        nonlocal price
        pusher.push(topic, "TradeDataUpdateEvent", rows.trade_rows(catalog.books[market].market, trades, price))
        price = trades[-1].price

    return tape.watch(market, push).cancel


def _push_candles(catalog: Catalog, pusher: Pusher, market: int, period: int, first: int, topic: Topic) -> Stop:
    def push(candle: Candle) -> None:
        if candle.start >= first:  # The snapshot had the earlier ones.
            pusher.push(topic, "TickerDataUpdateEvent", [rows.candle_row(catalog.books[market].market, period, candle)])

    return catalog.venue.feeds.charts.watch_closed(market, period, push).cancel


def _push_orders(catalog: Catalog, pusher: Pusher, account: int, market: int, topic: Topic) -> Stop:
    def push(changes: list[Change]) -> None:
        for change in changes:
            if isinstance(change, OrderChanged) and market in (0, change.order.market):
                pusher.push(topic, "OrderStateEvent", objects.order_object(catalog, change.order, change.change))

    return catalog.venue.feeds.accounts.watch(account, push).cancel


def _push_account(catalog: Catalog, pusher: Pusher, account_id: int, user: int, topic: Topic) -> Stop:
    """`user` is who listens. An operator hears of the owner's refusals, and of their own on this account."""
    feed, account = catalog.venue.feeds.accounts, catalog.venue.exchange.accounts[account_id]
    told = _holdings(catalog, account)

    def push(changes: list[Change]) -> None:
        for change in changes:
            if isinstance(change, OrderChanged):
                if change.fill:
                    pusher.push(topic, "OrderTradeEvent", objects.fill_object(catalog, change.fill))
                pusher.push(topic, "OrderStateEvent", objects.order_object(catalog, change.order, change.change))
        for asset, holding in _holdings(catalog, account).items():
            if holding != told.get(asset, (0, 0)):
                told[asset] = holding
                pusher.push(topic, "AccountPositionEvent", objects.position_object(catalog, account, asset))

    def push_rejection(rejection: Rejection) -> None:
        if event := reject_event(catalog, account_id, rejection):
            pusher.push(topic, *event)

    watches = [feed.watch(account_id, push)]
    watches += [feed.watch_rejections(account_id, push_rejection, by) for by in {account.user, user}]

    def stop() -> None:
        for watch in watches:
            watch.cancel()

    return stop


def _holdings(catalog: Catalog, account: Account) -> dict[str, tuple[int, int]]:
    return {asset: objects.holding(account, asset) for asset in account.wallets if asset in catalog.products}


PUBLIC_CALLS: Final[dict[str, Callable[[Streams, Params], Awaitable[object]]]] = {
    verb + kind: partial(method, kind=kind)
    for verb, method in (("subscribe", Streams.subscribe), ("unsubscribe", Streams.unsubscribe))
    for kind in ("level1", "level2", "trades", "ticker")
}
PRIVATE_CALLS: Final[dict[str, Callable[[Streams, Key, Params], Awaitable[object]]]] = {
    verb + name: partial(method, kind=kind)
    for verb, method in (("subscribe", Streams.subscribe_private), ("unsubscribe", Streams.unsubscribe_private))
    for name, kind in (("accountevents", "account"), ("orderstateevents", "orders"))
}

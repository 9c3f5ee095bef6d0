"""The public channels: what each name stands for, and how it is fed."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import orjson

from wsx.dialects.common.fields import show
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.views import markets as views
from wsx.dialects.sunx.words import Json
from wsx.engine.markets import Market
from wsx.engine.refusals import Reason
from wsx.feeds.candles import Series
from wsx.feeds.depth import Best, Depth
from wsx.feeds.subscriptions import Subscription
from wsx.feeds.tickers import Ticker
from wsx.net.topics import Stop, Topic

_NAME = re.compile(
    r"market\.(.+?)\.(bbo|detail|trade\.detail|(?:depth|kline|index|mark_price)\.\w+(?:\.high_freq)?)", re.IGNORECASE
)
_FAST_DEPTHS = {f"size_{levels}.high_freq": levels for levels in (5, 20, 150, 400)}
_SERIES: dict[str, Series] = {"kline": "trade", "index": "index", "mark_price": "mark"}


@dataclass(frozen=True, slots=True)
class Channel:
    venue: Venue
    name: str
    """As the subscriber spelled it."""
    market: Market
    watch: Callable[[Callable[[Any], None]], Subscription]
    tick: Callable[[Any], Json]
    first: Callable[[Any], Json] | None
    """How a joiner is shown the present state, or None if there is no such state."""
    increments: bool = False
    bars: tuple[int, Series] | None = None

    def start(self, topic: Topic) -> Stop:
        watch = topic.state = self.watch(lambda item: topic.publish(self._push(self.tick(item)), depth=self.increments))
        return watch.cancel

    def first_push(self, topic: Topic) -> bytes | None:
        return self._push(self.first(topic.state.latest)) if self.first and topic.state.latest else None

    def _push(self, tick: Json) -> bytes:
        return orjson.dumps({"ch": self.name, "ts": self.venue.now(), "tick": tick})


def find_channel(venue: Venue, contracts: Contracts, name: str, *, incremental: bool = False) -> Channel:
    parts = _NAME.fullmatch(name)
    book = contracts.find(parts[1]) if parts else None
    if parts is None or book is None:
        raise _invalid(name)
    market, feeds = book.market, venue.feeds
    channel = partial(Channel, venue, name, market)
    kind, _, detail = parts[2].lower().partition(".")
    tick: Callable[[Any], Json]

    if kind == "trade":
        return channel(partial(feeds.tape.watch, market.id), partial(views.trades_view, market), None)
    if kind == "bbo":
        tick = partial(_best_tick, venue, market, name)
        return channel(partial(feeds.books.watch_best, market.id), tick, tick)
    if kind == "detail":
        tick = partial(_detail_tick, venue, market)
        return channel(partial(feeds.tickers.watch, market.id), tick, tick)
    if kind == "depth" and detail in views.DEPTH_STEPS:
        levels, bucket = views.DEPTH_STEPS[detail]
        tick = partial(views.depth_view, market, name)
        ticks = views.bucket_ticks(market, bucket)
        return channel(partial(feeds.books.watch_depth, market.id, levels, bucket=ticks, interval=100), tick, tick)
    if kind == "depth" and detail in _FAST_DEPTHS:
        watch = partial(feeds.books.watch_depth, market.id, _FAST_DEPTHS[detail], interval=30)
        tick = partial(_fast_depth_tick, market, name, incremental)
        return channel(watch, tick, partial(_fast_depth_tick, market, name, False), incremental)
    if kind in _SERIES and detail in views.PERIODS:
        period, series = views.PERIODS[detail], _SERIES[kind]
        tick = partial(views.series_view, market, series)
        return channel(partial(feeds.charts.watch, market.id, period, series=series), tick, tick, bars=(period, series))
    raise _invalid(name)


def _invalid(name: str) -> Refused:
    return Refused(Reason.BAD_FIELD, "invalid topic " + (name if len(name) <= 80 else show(name)))


def _best_tick(venue: Venue, market: Market, name: str, best: Best) -> Json:
    sequence = venue.exchange.sequence
    stamps = {"ch": name, "mrid": sequence, "id": sequence, "version": sequence, "ts": venue.now()}
    return views.best_view(market, best) | stamps


def _detail_tick(venue: Venue, market: Market, ticker: Ticker) -> Json:
    return views.detail_view(market, ticker, venue.now())


def _fast_depth_tick(market: Market, name: str, changes: bool, depth: Depth) -> Json:
    return views.depth_view(market, name, depth, changes=changes) | {"event": "update" if changes else "snapshot"}

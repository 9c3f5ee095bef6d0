"""Each market's candles of trades, index prices and mark prices.

A period in which nothing happened is a flat candle at the close before it, with no volume. So a series has no gaps from
its first price to the running candle, and no candles before that price.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from operator import attrgetter, mul
from sqlite3 import Connection
from typing import Final

from wsx.engine.events import IndexPrice
from wsx.feeds.candles import Candle, CandleKey, Chart, Series, flat, resample
from wsx.feeds.database import read_candles
from wsx.feeds.periods import MINUTE, base_of, check_period, period_end, period_start
from wsx.feeds.store import Store
from wsx.feeds.subscriptions import Listener, Subscription, Views, ViewSubscription
from wsx.feeds.tape import Trade

MAX_CANDLES: Final = 5000
"""The most that one read gives."""


class Charts:
    """A `period` is in milliseconds; see `wsx.feeds.periods`. One that candles cannot have raises ValueError."""

    def __init__(self, store: Store, views: Views, now: Callable[[], int], catch_up: Callable[[], None]) -> None:
        self._store = store
        self._views = views
        self._now = now
        self._catch_up = catch_up
        self._charts: defaultdict[tuple[int, Series], Chart] = defaultdict(Chart)

    def chart(self, market: int, series: Series = "trade") -> Chart:
        self._catch_up()
        return self._charts[market, series]

    def current(self, market: int, period: int, series: Series = "trade") -> Candle | None:
        """The running candle, or None before the first price."""
        check_period(period)
        now = self._now()
        return self.chart(market, series).summary(period_start(now, period), period_end(now, period))

    async def candles(
        self,
        market: int,
        period: int,
        series: Series = "trade",
        *,
        since: int | None = None,
        until: int | None = None,
        limit: int = MAX_CANDLES,
        keep_oldest: bool = False,
    ) -> list[Candle]:
        """The candles that start at or after `since` and before `until`, oldest first, the running one included.

        Of more than `limit`, the newest are given, or with `keep_oldest` the oldest.
        """
        check_period(period)
        limit, now = min(limit, MAX_CANDLES), self._now()
        last = now if until is None else min(now, until - 1)
        if limit <= 0 or last < max(since or 0, 0):
            return []
        begin = period_end(since - 1, period) if since and since > 0 else period_start(0, period)
        end = period_end(last, period)
        if not keep_oldest:
            begin = max(begin, period_start(end, period, -limit))
        self._catch_up()
        chart = (base_of(period), market, series)
        unwritten = [
            candle for batch in self._store.unwritten() for key, candle in batch.candles.items() if key[:3] == chart
        ]

        def read(connection: Connection) -> list[Candle]:
            parts = read_candles(connection, chart, begin, end, unwritten)
            return list(islice(resample(parts, period, begin, end), limit))

        return await self._store.read(read)

    def watch(
        self, market: int, period: int, listener: Listener[Candle], *, series: Series = "trade", interval: int = 100
    ) -> ViewSubscription[Candle | None]:
        """Hear when the running candle changes or a new one starts. A candle's final state is never skipped."""
        return self._watch(market, period, series, listener, interval, closed=False)

    def watch_closed(
        self, market: int, period: int, listener: Listener[Candle], *, series: Series = "trade"
    ) -> Subscription:
        """Hear of each candle once, when its period is over."""
        return self._watch(market, period, series, listener, 100, closed=True)

    def _watch(
        self, market: int, period: int, series: Series, listener: Listener[Candle], interval: int, closed: bool
    ) -> ViewSubscription[Candle | None]:
        check_period(period)
        return self._views.watch(
            ("candles", market, period, series, closed),
            lambda: _CandleView(lambda: self.chart(market, series), period, self._now, closed),
            lambda candle: candle and listener(candle),
            interval,
        )

    def restore(self, candles: dict[CandleKey, Candle]) -> None:
        for (base, market, series, start), candle in sorted(candles.items()):
            self._charts[market, series].candles[base][start] = candle

    def add_trades(self, market: int, trades: list[Trade], tick_value: int) -> None:
        first = 0
        while first < len(trades):
            start = period_start(trades[first].time, MINUTE)
            end = bisect_left(trades, start + MINUTE, first + 1, key=attrgetter("time"))
            minute, first = trades[first:end], end
            prices, lots = [trade.price for trade in minute], [trade.lots for trade in minute]
            seen = set(prices)
            shape = (start, prices[0], max(seen), min(seen), prices[-1])
            value = sum(map(mul, prices, lots)) * tick_value
            self._add(market, "trade", Candle(*shape, sum(lots), value, len(minute), minute[-1].id))
            if market not in self._store.indexed:
                self._add(market, "mark", Candle(*shape))

    def add_index(self, index: IndexPrice) -> None:
        """The mark is the index while there is one, and otherwise the last trade."""
        market, start, indexed = index.market, period_start(index.time, MINUTE), self._store.indexed
        if bool(index.price) != (market in indexed):
            self._catch_up()  # Earlier trades fall under the old rule.
            indexed ^= {market}
        if index.price:
            self._add(market, "index", flat(start, index.price))
            self._add(market, "mark", flat(start, index.price))
        elif traded := self.chart(market).summary(start, start + MINUTE):
            self._add(market, "mark", flat(start, traded.close))

    def _add(self, market: int, series: Series, part: Candle) -> None:
        for base, candle in self._charts[market, series].add(part):
            self._store.batch.candles[base, market, series, candle.start] = candle


class _CandleView:
    def __init__(self, chart: Callable[[], Chart], period: int, now: Callable[[], int], closed: bool) -> None:
        self._chart, self._period, self._now, self._closed = chart, period, now, closed
        self._start = period_start(now(), period)
        self._end = period_end(self._start, period)
        self._seen = chart().version
        self.latest = chart().summary(self._start, self._end)

    def changes(self) -> Iterator[Candle | None]:
        now = self._now()
        if now < self._end and (self._closed or self._seen == self._chart().version):
            return
        chart = self._chart()
        self._seen = chart.version
        while True:
            candle, over = chart.summary(self._start, self._end), now >= self._end
            if over if self._closed else candle != self.latest:
                self.latest = candle
                yield candle
            if not over:
                return
            # If time has leapt, an endless run of flat candles would help nobody.
            self._start = max(self._end, period_start(now, self._period, -60))
            self._end = period_end(self._start, self._period)

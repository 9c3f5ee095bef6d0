"""A market at a glance."""

from collections.abc import Callable

from msgspec import Struct

from wsx.engine.exchange import Exchange
from wsx.engine.markets import MarketState
from wsx.feeds.candles import Candle, flat
from wsx.feeds.charts import Charts
from wsx.feeds.depth import Books, Level
from wsx.feeds.periods import DAY, MINUTE, period_end, period_start
from wsx.feeds.subscriptions import Listener, Views, ViewSubscription
from wsx.feeds.tape import Tape, Trade


class Ticker(Struct, frozen=True, gc=False):
    """Prices are ticks, and 0 where there is none. A span without trades is flat at the last price."""

    market: int
    state: MarketState
    last: int
    index: int
    mark: int
    bid: Level
    ask: Level
    last_trade: Trade | None
    rolling: Candle
    """The last 24 hours: the running minute and the 1,439 before it."""
    today: Candle
    """Since 00:00 UTC."""


class Tickers:
    def __init__(
        self, exchange: Exchange, books: Books, tape: Tape, charts: Charts, views: Views, now: Callable[[], int]
    ) -> None:
        self._exchange = exchange
        self._books = books
        self._tape = tape
        self._charts = charts
        self._views = views
        self._now = now

    def get(self, market: int) -> Ticker:
        book, best, now = self._exchange.books[market], self._books.best(market), self._now()
        chart, prices = self._charts.chart(market), book.prices

        def summary(since: int) -> Candle:
            return chart.summary(since, period_end(now, DAY)) or flat(since, prices.last)

        return Ticker(
            market=market,
            state=book.state,
            last=prices.last,
            index=prices.index,
            mark=prices.mark,
            bid=best.bid,
            ask=best.ask,
            last_trade=next(iter(self._tape.recent(market, 1)), None),
            rolling=summary(period_end(now, MINUTE) - DAY),
            today=summary(period_start(now, DAY)),
        )

    def watch(self, market: int, listener: Listener[Ticker], *, interval: int = 100) -> ViewSubscription[Ticker]:
        """Hear when any field changes, at most once in `interval` ms."""
        book = self._exchange.books[market]

        def stamp() -> object:
            trades = self._charts.chart(market).version
            return book.version, book.state, book.prices.index, trades, self._now() // MINUTE

        return self._views.watch(
            ("ticker", market), lambda: _TickerView(lambda: self.get(market), stamp), listener, interval
        )


class _TickerView:
    def __init__(self, read: Callable[[], Ticker], stamp: Callable[[], object]) -> None:
        self._read, self._stamp = read, stamp
        self._seen = stamp()
        self.latest = read()

    def changes(self) -> list[Ticker]:
        seen, self._seen = self._seen, self._stamp()
        if seen == self._seen:
            return []
        before, self.latest = self.latest, self._read()
        return [] if self.latest == before else [self.latest]

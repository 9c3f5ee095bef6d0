"""Where the node hands over each log record's events, and where everything above finds the views made from them."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Final

from wsx.engine.events import Events
from wsx.engine.exchange import Exchange
from wsx.feeds import database
from wsx.feeds.blocks import TRADES, by_market
from wsx.feeds.charts import Charts
from wsx.feeds.database import HistoryError
from wsx.feeds.depth import Books
from wsx.feeds.history import History
from wsx.feeds.private import Accounts
from wsx.feeds.query import Query
from wsx.feeds.retention import Retention
from wsx.feeds.store import Batch, Store
from wsx.feeds.subscriptions import Views
from wsx.feeds.tape import KEPT_TRADES, Tape, public_trades
from wsx.feeds.tickers import Tickers

_LATE_RECORD: Final = 500
"""How many milliseconds a record may take from being stamped to being applied, and still find its candle open."""
_STEP: Final = 1500
"""Records are packed this many at a time. The tape and candles catch up then, or when somebody looks."""


def _wall_clock() -> int:
    return time.time_ns() // 1_000_000


class Feeds:
    """All views of one exchange. Listeners are called on the event loop, and never from inside `watch`.

    `books`     depth and the best bid and offer
    `tape`      public trades
    `charts`    candles and index prices
    `tickers`   24-hour and daily statistics
    `accounts`  private changes and rejections
    `history`   orders, fills, ledger entries, older trades and funding

    With `threads=False` there are no threads, timers or wall clock: history is written inside `publish` and `flush`,
    and no coroutine needs an event loop. That is for simulations, where `abandon` stands for a crash.
    """

    def __init__(
        self,
        exchange: Exchange,
        path: Path | None,
        retention: Retention,
        *,
        threads: bool = True,
        clock: Callable[[], int] = _wall_clock,
    ) -> None:
        self._exchange = exchange
        self._clock = clock if threads else lambda: 0
        self._position = 0
        self._unpacked = 0
        self._counted = 0
        """How many of the open batch's fills the tape and candles have."""
        self._store = Store(path, retention, threads, self._finish)
        self._views = Views(self.now, timers=threads)
        self.books = Books(exchange, self._views)
        self.tape = Tape(self._catch_up)
        self.charts = Charts(self._store, self._views, self.now, self._catch_up)
        self.tickers = Tickers(exchange, self.books, self.tape, self.charts, self._views, self.now)
        self.accounts = Accounts(exchange)
        self.history = History(exchange, self._store, self._catch_up)

    def now(self) -> int:
        """The time that candles and tickers go by: the log's, or nearly the clock's while the log is quiet."""
        return max(self._exchange.now, self._clock() - _LATE_RECORD)

    async def open(self) -> None:
        """Open the history, and restore the tape and candles from it. Raises HistoryError."""
        await self._store.open()
        self._position = self.stored
        try:
            self.charts.restore(await self._store.read(database.latest_candles))
            for market in await self._store.read(partial(database.owners, kind=TRADES.code)):
                trades = await self.history.trades(market, Query(limit=KEPT_TRADES))
                self.tape.add(market, trades[::-1])
        except BaseException:
            self.abandon()
            raise

    def publish(self, events: Events, position: int) -> None:
        """Take what the log record at `position` caused. Call it for every record, before the next is applied."""
        if position > self._position:  # Otherwise this is a replay of what the history already has.
            self._position = position
            if events.ended or events.fills or events.entries or events.index_prices or events.fundings:
                self._record(events)
        if events.changes:
            self.accounts.publish_changes(events.changes)
        if events.rejections:
            self.accounts.publish_rejections(events.rejections)
        if events.fills:
            self.tape.publish(events.fills)
        if self._views.pacers:
            self._views.poke()

    def _record(self, events: Events) -> None:
        batch = self._store.batch
        size = len(events.ended) + len(events.fills)
        if events.index_prices or events.entries or events.fundings:
            for index in events.index_prices:
                self.charts.add_index(index)
            batch.entries += events.entries
            batch.fundings += events.fundings
            size += len(events.index_prices) + len(events.entries) + len(events.fundings)
        batch.orders += events.ended
        batch.fills += events.fills
        self._unpacked += size
        if self._unpacked >= _STEP:
            self._unpacked = 0
            self._catch_up()
            batch.pack_some()
        self._store.grew(size)

    def _catch_up(self) -> None:
        """Bring the tape and the candles up to date."""
        batch = self._store.batch
        if self._counted == len(batch.fills):
            return
        fills, self._counted = batch.fills[self._counted + 1 :: 2], len(batch.fills)  # The takers'.
        by_owner = by_market(public_trades(fills))
        batch.packer.add(TRADES, by_owner)
        for market, trades in by_owner.items():
            batch.trades.setdefault(market, []).extend(trades)
            self.tape.add(market, trades)
            self.charts.add_trades(market, trades, self._exchange.books[market].market.tick_value)

    def _finish(self, batch: Batch) -> None:
        self._catch_up()
        self._counted = 0
        batch.position, batch.time = self._position, self._exchange.now

    @property
    def stored(self) -> int:
        """The log position up to which the history is committed."""
        return self._store.stored

    @property
    def behind(self) -> bool:
        """Whether so much waits to be written that order entry, or replay, should wait for `caught_up`."""
        return self._store.behind

    @property
    def problem(self) -> str:
        """Why the history cannot be written, or nothing. Its records are kept, and tried again every second."""
        return self._store.problem

    async def caught_up(self) -> None:
        """Wait until `behind` is false. While there is a `problem`, that can be for ever."""
        await self._store.caught_up()

    async def flush(self) -> None:
        """Commit all that has been published, or raise HistoryError."""
        await self._store.flush(self._position)

    async def backup(self, path: Path) -> None:
        """Write a copy of the history that holds at least all published so far, or raise HistoryError."""
        await self.flush()
        await self._store.read(partial(database.copy_to, path=path))

    async def close(self) -> None:
        """Commit what can be committed, and stop. Replay brings back the rest."""
        try:
            with suppress(HistoryError):
                await self.flush()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Stop without committing."""
        self._views.close()
        self._store.abandon()

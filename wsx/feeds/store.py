"""Gathers records in memory and commits them to SQLite in large batches, away from the event loop.

The log is what makes them durable: a batch is committed together with its log position, and replay refills the rest.
"""

import asyncio
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from threading import Lock
from typing import Final, TypeVar

import msgspec

from wsx.engine.events import Fill, Funding, LedgerEntry
from wsx.engine.orders import Order
from wsx.feeds import blocks, database
from wsx.feeds.candles import Candle, CandleKey
from wsx.feeds.database import HistoryError
from wsx.feeds.retention import Retention
from wsx.feeds.tape import Trade
from wsx.feeds.upkeep import Upkeep

T = TypeVar("T")

BATCH_RECORDS: Final = 32_000
"""A batch is written once it has this many records, or after `BATCH_SECONDS`."""
BATCH_SECONDS: Final = 5.0
BEHIND_RECORDS: Final = 250_000
"""With this many waiting behind the batch that is being written, order entry has to slow down."""
RETRY_SECONDS: Final = 1.0
READERS: Final = 2

logger = logging.getLogger(__name__)


@dataclass(slots=True)
class Batch:
    """What a run of log records left behind. Its lists only grow, so a reading thread may walk them at any time."""

    orders: list[Order] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)
    entries: list[LedgerEntry] = field(default_factory=list)
    fundings: list[Funding] = field(default_factory=list)
    trades: dict[int, list[Trade]] = field(default_factory=dict)
    candles: dict[CandleKey, Candle] = field(default_factory=dict)
    size: int = 0
    position: int = 0
    time: int = 0
    indexed: list[int] = field(default_factory=list)
    packer: blocks.Packer = field(default_factory=blocks.Packer)
    packed_orders: int = 0
    packed_fills: int = 0

    def pack_some(self) -> None:
        """Hand the latest orders and fills to the packer.

        The event loop calls this in small steps. The work needs the GIL wherever it runs, and a thread beside a busy
        loop gets too little of that to keep up.
        """
        orders, self.packed_orders = self.orders[self.packed_orders :], len(self.orders)
        fills, self.packed_fills = self.fills[self.packed_fills :], len(self.fills)
        traded: defaultdict[int, list[Order]] = defaultdict(list)
        unfilled: defaultdict[int, list[Order]] = defaultdict(list)
        for order in orders:
            (traded if order.filled else unfilled)[order.account].append(order)
        self.packer.add(blocks.TRADED_ORDERS, traded)
        self.packer.add(blocks.UNFILLED_ORDERS, unfilled)
        self.packer.add(blocks.FILLS, blocks.by_account(fills))

    def pack_rest(self) -> None:
        self.pack_some()
        self.packer.add(blocks.ENTRIES, blocks.by_account(self.entries))
        self.packer.add(blocks.FUNDINGS, blocks.by_market(self.fundings))


class Store:
    """Without `threads`, all work is done at once by the caller, and no coroutine here ever suspends."""

    _connection: sqlite3.Connection
    _upkeep: Upkeep

    def __init__(self, path: Path | None, retention: Retention, threads: bool, finish: Callable[[Batch], None]) -> None:
        """`finish` completes the open batch, position and time included, just before it is set aside for writing."""
        self.batch = Batch()
        self.indexed: set[int] = set()
        """The markets that have an index price, as of the open batch."""
        self.stored = 0
        self.problem = ""
        self._path, self._retention, self._finish = path, retention, finish
        self._name = str(path or "the history in memory")
        self._sealed: Batch | None = None
        self._written_at = 0
        self._writing: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._attempted = asyncio.Event()
        self._closed = False
        self._writer = ThreadPoolExecutor(1, "wsx-history-write") if threads else None
        self._readers = ThreadPoolExecutor(READERS if path else 1, "wsx-history-read") if threads else None
        self._connections: list[sqlite3.Connection] = []
        self._idle: SimpleQueue[sqlite3.Connection] = SimpleQueue()
        # A database in memory has one connection, on which reads and writes take turns.
        self._turn: AbstractContextManager[object] = nullcontext() if path else Lock()

    async def open(self) -> None:
        try:
            await self._run(self._writer, self._connect)
        except BaseException:
            self.abandon()
            raise

    def _connect(self) -> None:
        for _ in range(1 + READERS if self._path else 1):
            self._connections.append(database.connect(self._path))
        self._connection = self._connections[0]
        for connection in self._connections[-READERS:]:
            self._idle.put(connection)
        self.stored, self.indexed = database.read_progress(self._connection)
        max_bytes = self._retention.max_bytes if self._path else self._retention.max_memory_bytes
        self._upkeep = Upkeep(self._connection, self._retention, max_bytes)

    def unwritten(self) -> list[Batch]:
        """The batches that a read begun now may not find in the database, oldest first. It may also find them."""
        return [self._sealed, self.batch] if self._sealed else [self.batch]

    async def read(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """Run `work` in another thread, on the database as it stands at one instant."""

        def in_transaction() -> T:
            connection = self._idle.get()
            try:
                with self._turn, database.transaction(connection):
                    return work(connection)
            finally:
                self._idle.put(connection)

        return await self._run(self._readers, in_transaction)

    async def _run(self, pool: ThreadPoolExecutor | None, work: Callable[[], T]) -> T:
        if self._closed:
            raise HistoryError(f"{self._name} is closed")
        try:
            return await asyncio.get_running_loop().run_in_executor(pool, work) if pool else work()
        except (sqlite3.Error, blocks.DamagedBlock, msgspec.DecodeError) as error:
            raise HistoryError(f"cannot use {self._name}: {error}") from error

    @property
    def behind(self) -> bool:
        return self.batch.size >= BEHIND_RECORDS

    def grew(self, records: int) -> None:
        """Note that the open batch has gained some records."""
        self.batch.size += records
        if self.batch.size >= BATCH_RECORDS and not self.problem:
            self._start()
        elif self._timer is None:
            self._start_in(BATCH_SECONDS)

    async def caught_up(self) -> None:
        while self.behind and not self._closed:
            await self._attempted.wait()

    async def flush(self, position: int) -> None:
        """Commit everything up to `position`, or raise HistoryError. Nothing is dropped either way."""
        while self.stored < position:
            if self._closed:
                raise HistoryError(f"{self._name} is closed")
            self._start()
            if self._writing:
                await self._attempted.wait()
            if self.problem:
                raise HistoryError(self.problem)

    def _start_in(self, seconds: float) -> None:
        if self._writer and not self._writing and not self._closed:
            self._timer = asyncio.get_running_loop().call_later(seconds, self._start)

    def _start(self) -> None:
        """Begin a write, unless one is under way. A batch that could not be written goes first."""
        if self._writing or self._closed:
            return
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if self._sealed is None:
            self._finish(self.batch)
            self.batch.pack_rest()
            self.batch.indexed = sorted(self.indexed)
            self._sealed, self.batch = self.batch, Batch()
        if self._writer:
            self._writing = asyncio.get_running_loop().run_in_executor(self._writer, self._write, self._sealed)
            self._writing.add_done_callback(lambda writing: self._wrote(writing.exception()))
            return
        try:
            self._write(self._sealed)
        except sqlite3.Error as error:
            self._wrote(error)
        else:
            self._wrote(None)

    def _write(self, batch: Batch) -> None:
        packed = batch.packer.finish()
        hurry = batch.size >= BATCH_RECORDS and batch.time - self._written_at < 1000
        with self._turn, database.transaction(self._connection):
            # A commit that reported failure may have reached the disk all the same.
            if database.read_progress(self._connection)[0] < batch.position:
                database.write_progress(self._connection, batch.position, batch.indexed)
                database.write_blocks(self._connection, packed)
                database.write_candles(self._connection, batch.candles)
                self._upkeep.run(batch.time, packed, hurry)
        self._written_at = batch.time

    def _wrote(self, error: BaseException | None) -> None:
        assert self._sealed is not None
        self._writing = None
        if error:
            problem = f"cannot write {self._name}: {error}"
            if problem != self.problem:
                logger.error("%s; its records stay in memory, and the write will be tried again", problem)
            self.problem = problem
            self._start_in(RETRY_SECONDS)
        else:
            if self.problem:
                logger.warning("%s is being written again", self._name)
            self.stored, self._sealed, self.problem = max(self.stored, self._sealed.position), None, ""
            if self.batch.size:
                self.grew(0)
        self._attempted.set()
        self._attempted.clear()

    def abandon(self) -> None:
        """Close without starting another write. Waits for whatever the threads are doing."""
        self._closed = True
        if self._timer:
            self._timer.cancel()
        for pool in (self._writer, self._readers):
            if pool:
                pool.shutdown()
        while self._connections:
            self._connections.pop().close()
        self._attempted.set()

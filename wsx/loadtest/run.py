"""One run of load: who sends what and when, and the report at the end."""

import asyncio
import math
import ssl
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter

from msgspec import Struct
from websockets.uri import parse_uri

from wsx.engine.markets import Market
from wsx.loadtest.connection import Connection, Tally
from wsx.loadtest.scripts import LoadError, Mix, ScriptWriter, Trader

_CONNECT_SECONDS = 10.0
_SILENCE_SECONDS = 10.0
"""How long to wait for the next of the last replies."""
_PROGRESS_SECONDS = 0.1
_REFILLS_PER_WINDOW = 4
_LEAD_WINDOWS = 8
"""How far the makers may run ahead of the takers, which bounds the book."""
_MOST_UNANSWERED = 10_000
"""Frames for each connection at a fixed rate. Later ones wait here, with their clocks running."""
_TIMER_ERROR_SECONDS = 0.002


@dataclass(frozen=True)
class Target:
    url: str
    """Of the trade socket."""
    market: Market
    price: int
    traders: Sequence[Trader]
    """One for each user."""
    tls: ssl.SSLContext | None = None


@dataclass(frozen=True)
class Load:
    connections: int = 4
    batch: int = 1
    mix: Mix = field(default_factory=Mix)
    seconds: float = 10.0
    orders: int | None = None
    """Stop sooner, after about this many."""
    window: int = 64
    rate: float | None = None
    """Orders a second over all connections, in place of a window."""
    one_at_a_time: bool = False
    """Keep a single frame in flight over all connections, in place of a window."""


class Refused(Struct):
    code: int
    count: int
    message: str


class Report(Struct):
    """Cancels count as orders. Latency is that of a frame, refused or not."""

    seconds: float
    orders_per_second: float
    """Accepted orders only."""
    accepted: int
    refused: int
    unanswered: int
    unsent: int
    """Due at the fixed rate, but held back to the end because the server was too far behind."""
    p50_ms: float
    p99_ms: float
    p999_ms: float
    max_ms: float
    client_cpu: float
    """The share of one core that the harness used."""
    refusals: list[Refused]


Progress = Callable[[float, int], None]
"""Is told the share of the run that is done, and how many orders have been answered."""


@dataclass(eq=False)
class _Sender:
    connection: Connection
    share: float
    """Its part of all frames. Frames divided by this say how far into the run it is."""
    taker: bool
    last: float
    """The number of frames after which it stops."""


async def run_load(target: Target, load: Load, progress: Progress = lambda done, orders: None) -> Report:
    run = _Run(target, load)
    try:
        await run.connect()
        return await run.measure(progress)
    finally:
        await run.close()


class _Run:
    def __init__(self, target: Target, load: Load) -> None:
        self._target, self._load, self._tally = target, load, Tally()
        self._senders = self._cast()
        self._makers = [sender for sender in self._senders if not sender.taker]
        self._takers = [sender for sender in self._senders if sender.taker]
        self._open: list[Connection] = []
        self._held: list[_Sender] = []
        self._lead = _LEAD_WINDOWS * load.window / min(sender.share for sender in self._senders)
        self._refill_at = load.window - load.window // _REFILLS_PER_WINDOW
        self._made = self._taken = 0.0
        self._started, self._sending = 0.0, True
        self._failure: asyncio.Future[LoadError] = asyncio.get_running_loop().create_future()

    def _cast(self) -> list[_Sender]:
        """Share out the connections and users between makers and takers."""
        load, mix, traders = self._load, self._load.mix, self._target.traders
        if mix.crossing and min(load.connections, len(traders)) < 2:
            raise LoadError("crossing orders need two connections and two users, as nobody can trade with themselves")
        # Client ids come from the clock, to miss any that an earlier run left on the book.
        writer = ScriptWriter(self._target.market, self._target.price, mix, load.batch, time.time_ns() // 1000)
        takers = load.connections // 2 if mix.crossing else 0
        split = math.ceil(len(traders) / 2) if takers else len(traders)
        senders = []
        for taker, count, users, weight in (
            (False, load.connections - takers, traders[:split], mix.passive + mix.cancel),
            (True, takers, traders[split:], mix.crossing),
        ):
            for index in range(count):
                trader = users[index % len(users)]
                script = writer.taker(trader) if taker else writer.maker(trader)
                share = weight / (mix.passive + mix.crossing + mix.cancel) / count
                last = math.ceil(round(load.orders * share / load.batch, 6)) if load.orders else math.inf
                connection = Connection(self._target.url, trader, script, load.batch, self._tally)
                senders.append(_Sender(connection, share, taker, last))
        return senders

    async def connect(self) -> None:
        uri = parse_uri(self._target.url)
        tls = (self._target.tls or True) if uri.secure else None
        for sender in self._senders:
            connection = sender.connection
            connection.failure.add_done_callback(self._note_failure)
            try:
                async with asyncio.timeout(_CONNECT_SECONDS):
                    make = partial(lambda made: made, connection)
                    await asyncio.get_running_loop().create_connection(make, uri.host, uri.port, ssl=tls)
                    self._open.append(connection)
                    await asyncio.wait([connection.signed_in, self._failure], return_when=asyncio.FIRST_COMPLETED)
            except OSError as error:
                raise LoadError(f"{self._target.url}: cannot connect: {str(error) or 'no answer'}") from None
            if self._failure.done():
                raise self._failure.result()

    async def close(self) -> None:
        self._sending = False
        await asyncio.gather(*(connection.close() for connection in self._open))

    async def measure(self, progress: Progress) -> Report:
        load, tally = self._load, self._tally
        self._started, cpu = perf_counter(), time.process_time()
        pacer = self._start()
        try:
            while (elapsed := perf_counter() - self._started) < load.seconds and not self._all_sent():
                answered = tally.accepted + tally.refused.total()
                progress(max(elapsed / load.seconds, answered / (load.orders or math.inf)), answered)
                await self._pause(min(_PROGRESS_SECONDS, load.seconds - elapsed))
            unsent = self._send_due(load.seconds) if load.rate else 0
        finally:
            self._sending = False
            if pacer:
                pacer.cancel()
        stopped = perf_counter()
        while self._unanswered() and perf_counter() - max(stopped, tally.last_reply) < _SILENCE_SECONDS:
            await self._pause(0.01)
        ended = perf_counter()
        seconds = (ended if self._unanswered() or not tally.last_reply else tally.last_reply) - self._started
        if load.rate and not self._all_sent():
            seconds = max(seconds, load.seconds)
        return self._report(seconds, unsent, (time.process_time() - cpu) / (ended - self._started))

    def _report(self, seconds: float, unsent: int, cpu_share: float) -> Report:
        load, tally = self._load, self._tally
        p50, p99, p999, most = (tally.latency.get_value_at_percentile(share) / 1000 for share in (50, 99, 99.9, 100))
        return Report(
            seconds=round(seconds, 6),
            orders_per_second=round(tally.accepted / seconds, 1),
            accepted=tally.accepted,
            refused=tally.refused.total(),
            unanswered=self._unanswered() * load.batch,
            unsent=unsent * load.batch,
            p50_ms=p50,
            p99_ms=p99,
            p999_ms=p999,
            max_ms=most,
            client_cpu=round(cpu_share, 3),
            refusals=[Refused(code, count, tally.messages[code]) for code, count in tally.refused.most_common()],
        )

    def _start(self) -> asyncio.Task[None] | None:
        if self._load.rate:
            return asyncio.create_task(self._keep_rate())
        for sender in self._senders:
            turn = self._send_one if self._load.one_at_a_time else partial(self._refill, sender)
            sender.connection.on_replies = turn
        for sender in self._senders[:1] if self._load.one_at_a_time else self._senders:
            sender.connection.on_replies()
        return None

    def _refill(self, answered: _Sender) -> None:
        """Fill the window of a sender that has had replies, and of any that were waiting for it."""
        # Topping up after every single reply would spend most of the client's time in system calls.
        if not self._sending or answered.connection.sent - answered.connection.answered > self._refill_at:
            return
        held, self._held = self._held, []
        surveyed = False
        for sender in held if answered in held else (answered, *held):
            connection = sender.connection
            stop = min(connection.answered + self._load.window, sender.last)
            if stop > self._allowed(sender) and not surveyed:
                self._made, self._taken, surveyed = _slowest(self._makers), _slowest(self._takers), True
            if stop > (allowed := self._allowed(sender)):
                stop = allowed
                self._held.append(sender)
            if stop >= connection.sent + 1:
                connection.send(int(stop))

    def _allowed(self, sender: _Sender) -> float:
        """Takers go for only what is known to rest, and makers stay within sight of them."""
        return (self._made if sender.taker else self._taken + self._lead) * sender.share + 1e-6

    def _send_one(self) -> None:
        left = [sender for sender in self._senders if sender.connection.sent < sender.last]
        if self._sending and left:
            connection = min(left, key=lambda sender: sender.connection.sent / sender.share).connection
            connection.send(connection.sent + 1)

    async def _keep_rate(self) -> None:
        while not self._all_sent():
            self._send_due(min(perf_counter() - self._started, self._load.seconds))
            wait = min(self._due(index, sender.connection.sent) for index, sender in enumerate(self._senders))
            # A timer wakes late, which would count against the server, so the last stretch is polled.
            await asyncio.sleep(max(0, wait - perf_counter() - _TIMER_ERROR_SECONDS))

    def _due(self, index: int, frame: int) -> float:
        """When a sender's frame is due. The senders are staggered, makers first."""
        return self._started + (frame + index / len(self._senders)) / self._frame_rate(index)

    def _frame_rate(self, index: int) -> float:
        assert self._load.rate
        return self._load.rate / self._load.batch * self._senders[index].share

    def _send_due(self, elapsed: float) -> int:
        """Send what is due this far into the run, and give the number of frames that had to wait."""
        behind = 0
        for index, sender in enumerate(self._senders):
            connection = sender.connection
            due = int(min(math.ceil(elapsed * self._frame_rate(index) - index / len(self._senders)), sender.last))
            stop = min(due, connection.answered + _MOST_UNANSWERED)
            if stop > connection.sent:
                connection.send(stop, partial(self._due, index))
            behind += due - stop
        return behind

    def _all_sent(self) -> bool:
        return all(sender.connection.sent >= sender.last for sender in self._senders)

    def _unanswered(self) -> int:
        return sum(connection.sent - connection.answered for connection in self._open)

    def _note_failure(self, failure: asyncio.Future[LoadError]) -> None:
        if not self._failure.done():
            self._failure.set_result(failure.result())

    async def _pause(self, seconds: float) -> None:
        await asyncio.wait([self._failure], timeout=seconds)
        if self._failure.done():
            raise self._failure.result()


def _slowest(senders: list[_Sender]) -> float:
    """How far into the run the replies to all of these have come."""
    unfinished = (sender for sender in senders if sender.connection.answered < sender.last)
    return min((sender.connection.answered / sender.share for sender in unfinished), default=math.inf)

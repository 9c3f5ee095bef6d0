"""A node's part in the shared stream: sending its groups until they come back, and applying everyone's."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle

import msgspec
from msgspec import Struct
from nats.aio.client import Client

from wsx.log.interface import Listener, LogError, Record
from wsx.log.jetstream.connection import IDENTITY, TROUBLE, Servers, cancel, describe
from wsx.log.jetstream.follower import Follower
from wsx.log.jetstream.roster import Kind, Message, Roster, decode

logger = logging.getLogger(__name__)

# Waiting is counted in ticks, not read from a clock, so that a stall of this process is not blamed on the stream.
_TICK_SECONDS = 0.1
_PULSE_TICKS = 5
_RESEND_TICKS = 4
_MOVE_ON_TICKS = 12
_NOT_OPEN = "the log is not open"
_ENVELOPE_BYTES = 1024  # Our header, and those that NATS adds.


class _Append(Struct, eq=False):
    number: int
    data: bytes
    ticket: object
    sent: bool = False


class _Stored(Struct):
    """JetStream's answer to a message."""

    seq: int = 0
    error: dict[str, object] = {}


class JetStreamLog:
    depth = 1
    max_payload = 0  # The server's limit, once open.

    _listener: Listener

    def __init__(self, servers: Servers) -> None:
        self.problem = _NOT_OPEN
        self.roster = Roster()
        """As of the last message. To go on from a snapshot, set it to that snapshot's before `open`."""
        self.epoch = 0
        """This node's, or 0 while it has none."""
        self.failure: LogError | None = None
        """Why this node can follow the stream no further."""
        self.leaving = False
        self.on_change: Callable[[], None] = lambda: None
        """Called as soon as `leads`, `epoch` or `failure` has changed."""
        self._standing = (False, 0, False)
        self._servers = servers
        self._after = 0
        self._nonce = secrets.randbits(64)
        self._number = 0  # Of the last group that was given one.
        self._abandoned = 0
        self._pending: deque[_Append] = deque()
        self._outbox: asyncio.Queue[_Append] = asyncio.Queue()
        self._unheard_ticks = 0  # Since a message of ours last came back.
        self._stuck_ticks = 0  # For which the oldest pending group, or the end of a problem, has been awaited.
        self._trouble = ""
        self._changed = asyncio.Event()
        self._pulse_due = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def leads(self) -> bool:
        return not self.problem and self.epoch == min(self.roster.members)

    async def identify(self) -> str:
        """Find the stream, or make it if `roster` knows of none. Returns its identity."""
        await self._servers.persist(self._identify)
        return self.roster.stream

    async def open(self, after: int, listener: Listener) -> None:
        self._after, self._listener = after, listener
        if not self.max_payload:
            await self.identify()
        self._tasks = [asyncio.create_task(work) for work in (self._stay_connected(), self._keep_time())]
        try:
            await self._wait_until_joined()
        except BaseException:
            await self._stop()
            raise

    def append(self, payload: bytes, now: int, ticket: object) -> None:
        if self.problem:
            why = self.problem
            asyncio.get_running_loop().call_soon(lambda: self._listener.lost(ticket, why, certain=True))
            return
        self._number += 1
        append = _Append(self._number, Message(Kind.GROUP, self.epoch, self._number, payload).encode(), ticket)
        self._pending.append(append)
        self._outbox.put_nowait(append)

    async def trim(self, position: int) -> None:
        """Other nodes may need what this one does not, so only the archive trims the stream."""

    async def close(self) -> None:
        await asyncio.sleep(0)  # For appends that are being refused.
        while self._pending:
            await self._change()
        if not self.problem:  # Hand over the lead now, not after a silence.
            self.problem, self.leaving = "the log is closed", True
            self._pulse_due.set()
            self._announce()
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    while self.epoch:
                        await self._change()
        await self._stop()

    async def _stop(self) -> None:
        self.problem = "the log is closed"
        await cancel(self._tasks)
        await self._servers.closed()

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    async def _identify(self, client: Client) -> None:
        info = await self._servers.stream(client, create=not self.roster.stream)
        identity = (info.config.metadata or {})[IDENTITY]
        if self.roster.stream not in ("", identity):
            raise LogError(f"this node's data folder comes from another stream than {self._servers.name}")
        self.roster.stream = identity
        self.max_payload = client.max_payload - _ENVELOPE_BYTES

    async def _wait_until_joined(self) -> None:
        """Our own message comes back after all that was stored before it, so to have joined is to have caught up."""
        position = self.roster.position
        while self.problem:
            await self._change()
            if self.failure:
                raise self.failure
            if self.roster.position > position:
                position, self._unheard_ticks = self.roster.position, 0
            if self._unheard_ticks * _TICK_SECONDS > self._servers.settings.connect_seconds:
                raise LogError(self._out_of_reach())

    # What comes back.

    def _take(self, time: int, data: bytes) -> None:
        if self.failure:
            return
        try:
            message = decode(data)
            counts = self.roster.advance(time, message)
            if self.epoch and self.epoch not in self.roster.members:
                self._start_over()
            ticket = self._recognise(message) if message and counts else None
            self._announce()
            if message and counts and message.kind == Kind.GROUP and self.roster.position > self._after:
                self._listener.committed(Record(self.roster.position, self.roster.time, message.payload), ticket)
        except Exception as error:
            self._fail(error)

    def _announce(self) -> None:
        self._changed.set()
        before, self._standing = self._standing, (self.leads, self.epoch, bool(self.failure))
        if before != self._standing:
            self.on_change()

    def _recognise(self, message: Message) -> object | None:
        """If a message is ours, note that it came back, and return its ticket."""
        if message.kind == Kind.JOIN and message.epoch == self._nonce:
            self.epoch = self.roster.position
        elif message.kind == Kind.JOIN or message.epoch != self.epoch:
            return None
        self._unheard_ticks, self._trouble = 0, ""
        if self.problem and not self.leaving and self.roster.members[self.epoch].number >= self._abandoned:
            if self.problem != _NOT_OPEN:
                logger.warning("%s can be written again", self._servers.name)
            self.problem, self._stuck_ticks = "", 0
        if message.kind == Kind.GROUP and self._pending and self._pending[0].number == message.number:
            self._stuck_ticks = 0
            return self._pending.popleft().ticket
        return None

    def _start_over(self) -> None:
        """Our epoch has ended, so nothing more that was sent in it can count."""
        self.epoch, self._nonce = 0, secrets.randbits(64)
        if not self.leaving:
            self._give_up("this node was silent for too long, and is joining the cluster again", certain=True)
        self._number = self._abandoned = 0

    def _give_up(self, why: str, *, certain: bool) -> None:
        if not self.problem:
            logger.error("%s; commands are refused meanwhile", why)
        self._number += 1  # Unused, so that only a pulse sent from now on can end the problem.
        self.problem, self._abandoned = why, self._number
        self._pulse_due.set()
        self._stuck_ticks = 0
        while self._pending:
            append = self._pending.popleft()
            self._listener.lost(append.ticket, why, certain=certain or not append.sent)
        self._announce()

    def _fail(self, error: Exception) -> None:
        if not self.failure:
            if not isinstance(error, LogError):
                logger.error("the stream could not be followed", exc_info=error)
                error = LogError(f"stopped at record {self.roster.position}: {error!r}")
            self.failure = error
            self._give_up("this node has stopped", certain=False)

    def _out_of_reach(self) -> str:
        # Clients see this, so it does not say where the servers are.
        return f"the shared log is out of reach: {self._trouble or 'no answer'}"

    async def _keep_time(self) -> None:
        patience = self._servers.settings.patience_seconds / _TICK_SECONDS
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self._changed.set()
            self._unheard_ticks += 1
            self._stuck_ticks = self._stuck_ticks + 1 if self._pending or self.problem else 0
            if self._unheard_ticks >= _PULSE_TICKS or self.problem:
                self._pulse_due.set()
            waited = self._stuck_ticks if self.problem else max(self._stuck_ticks, self._unheard_ticks - _PULSE_TICKS)
            if waited >= patience and self.epoch and not self.leaving and not self.failure:
                self._give_up(self._out_of_reach(), certain=False)
            elif self._stuck_ticks and self._stuck_ticks % _RESEND_TICKS == 0:
                self._resend()

    # What goes out.

    def _resend(self) -> None:
        while not self._outbox.empty():
            self._outbox.get_nowait()
        for append in self._pending:
            self._outbox.put_nowait(append)

    async def _stay_connected(self) -> None:
        for url in cycle(self._servers.urls):
            try:
                async with self._servers.connect(url) as client:
                    await self._use(client)
            except TROUBLE as error:
                self._trouble = "no NATS server answers" if isinstance(error, OSError) else describe(error)
            except Exception as error:
                self._fail(error)
            if self.failure:
                return
            await asyncio.sleep(_TICK_SECONDS / len(self._servers.urls))

    async def _use(self, client: Client) -> None:
        """Work through one server until it fails or falls silent."""
        follower = Follower(self._servers, client, self.roster.position, self._take)
        self._resend()
        jobs = (follower.run(), self._send(client), self._pulse(client, follower), self._watch(client))
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            follower.stop()
            await cancel(tasks)

    async def _watch(self, client: Client) -> None:
        position, quiet_ticks = self.roster.position, 0
        while quiet_ticks < _MOVE_ON_TICKS and not client.is_closed and not self.failure:
            await asyncio.sleep(_TICK_SECONDS)
            quiet_ticks = quiet_ticks + 1 if self.roster.position == position else 0
            position = self.roster.position

    async def _send(self, client: Client) -> None:
        while not client.is_closed:
            append = await self._outbox.get()
            if append in self._pending:
                append.sent = True
                await client.publish(self._servers.append_subject, append.data)

    async def _pulse(self, client: Client, follower: Follower) -> None:
        """Join, stay alive or leave. Unlike groups these ask for an answer, which tells us what is wrong."""
        await follower.caught_up.wait()
        while not client.is_closed and (self.epoch or not self.leaving):
            self._pulse_due.clear()
            if self.epoch:
                message = Message(Kind.LEAVE if self.leaving else Kind.PULSE, self.epoch, self._abandoned)
            else:
                message = Message(Kind.JOIN, self._nonce, round(self._servers.settings.node_timeout_seconds * 1000))
            position = self.roster.position
            try:
                reply = await client.request(self._servers.append_subject, message.encode(), timeout=0.5)
            except TROUBLE as error:
                self._trouble = describe(error)
            else:
                self._check(msgspec.json.decode(reply.data, type=_Stored), position)
            await self._pulse_due.wait()

    def _check(self, stored: _Stored, known: int) -> None:
        if stored.error:
            self._trouble = str(stored.error.get("description"))
        elif stored.seq <= known:
            raise LogError(
                f"{self._servers.name} has lost records: it is at {stored.seq}, and this node has applied {known}"
            )

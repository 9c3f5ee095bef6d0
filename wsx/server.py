"""Puts the parts together, starts them and stops them."""

import logging
import re
import ssl
from collections.abc import Sequence
from contextlib import AsyncExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from websockets.frames import CloseCode

from wsx.admin import access
from wsx.admin.site import Admin
from wsx.config import Config
from wsx.dialects.common.venue import FAULT_REFUSALS, Dialect, Venue
from wsx.engine.commands import EndSessions
from wsx.engine.refusals import Refusal
from wsx.feeds.hub import Feeds
from wsx.feeds.retention import Retention
from wsx.log.file import FileLog
from wsx.log.folder import HISTORY_FILE, LOG_FOLDER, SNAPSHOTS_FOLDER, STREAM_MARKER, DataFolder
from wsx.log.interface import Log
from wsx.log.memory import MemoryLog
from wsx.log.snapshots import Snapshots
from wsx.net.listener import Listener
from wsx.net.socket import Opener, Unavailable
from wsx.node import seed
from wsx.node.alarm import Alarm
from wsx.node.checkpoints import Checkpoints
from wsx.node.clock import Clock, SteadyClock, wall_clock
from wsx.node.node import Node
from wsx.node.recovery import recover
from wsx.node.sessions import SessionEnder
from wsx.node.skips import Skips
from wsx.sandbox.clock import ManualClock
from wsx.sandbox.house import House

if TYPE_CHECKING:
    from wsx.node.cluster.member import Member

logger = logging.getLogger(__name__)

DIALECTS: tuple[str, ...] = ("sunx", "bullish", "alphapoint", "nekuti", "cascade")
"""Each is a folder of `wsx.dialects` with a function `build(venue) -> Dialect`."""


class StartError(Exception):
    """The server cannot start. The message is fit to show an operator."""


class Server:
    """A venue on one port. With no `data` folder it lives in memory; with a `log` of NATS URLs, in a cluster."""

    url: str
    node: Node
    venue: Venue
    house: House
    admin: Admin
    listener: Listener

    def __init__(
        self,
        config: Config,
        *,
        data: Path | None = None,
        log: Sequence[str] = (),
        host: str = "127.0.0.1",
        port: int = 0,
        tls: tuple[Path, Path] | None = None,
        skip: Sequence[tuple[int, int]] = (),
        clock: Clock = wall_clock,
    ) -> None:
        self.config = config
        self.data = data
        self.dialects: dict[str, Dialect] = {}
        self.checkpoints: Checkpoints | None = None
        self._host, self._port, self._tls = host, port, tls
        self._log_urls = log
        self._skip = skip
        self._clock = SteadyClock() if clock is wall_clock else clock
        self._parts = AsyncExitStack()

    async def start(self) -> None:
        """Recover, seed and listen. Raises `StartError`, `LogError` or `ConfigError`, leaving nothing running."""
        try:
            tls = _tls_context(*self._tls) if self._tls else None
            await self._recover()
            await self._seed()
            await self._open_house()
            await self._listen(tls)
        except BaseException:
            await self.stop()
            raise

    async def wait(self) -> None:
        """Wait until the server cannot go on, and raise why."""
        await self.node.failed.wait()
        assert self.node.failure is not None
        raise self.node.failure

    async def stop(self) -> None:
        """Finish what is in flight, then stop each part, the last started first."""
        await self._parts.aclose()

    async def _recover(self) -> None:
        parts, data = self._parts, self.data
        log: Log = MemoryLog()
        snapshots = member = None
        if data is not None:
            parts.enter_context(DataFolder(data))
            snapshots = Snapshots(data / SNAPSHOTS_FOLDER)
            member = await self._find_cluster(data, snapshots)
            log = member.log if member else FileLog(data / LOG_FOLDER)
        retention = Retention.configured(self.config.history)
        make_feeds = partial(Feeds, path=data and data / HISTORY_FILE, retention=retention, clock=self._clock)
        node = self.node = await recover(parts, log, snapshots, make_feeds, self._clock, Skips(data, self._skip))
        if isinstance(self._clock, SteadyClock) and not member:
            self._clock.not_before(node.exchange.now)

        if snapshots is not None:
            every = self.config.storage.snapshot_commands
            self.checkpoints = member.start(node, every) if member else Checkpoints(node, snapshots, every)
            parts.push_async_callback(self.checkpoints.stop)
            if self._skip:
                await self.checkpoints.save()  # From here on, no start needs to skip.
        parts.callback(Alarm(node).stop)
        parts.callback(SessionEnder(node).stop)

    async def _find_cluster(self, data: Path, snapshots: Snapshots) -> "Member | None":
        if not self._log_urls:
            if (data / STREAM_MARKER).exists():
                raise StartError(f"{data} belongs to a node of a cluster: give its --log, or another --data")
            return None
        try:
            from wsx.node.cluster.member import Member
        except ModuleNotFoundError as error:
            raise StartError(f"--log needs the package nats-py: pip install 'wsx[cluster]' ({error})") from None
        member = Member(self._log_urls, self.config, snapshots, data / HISTORY_FILE)
        member.on_sessions_lost.append(self._close_signed_in_sockets)
        self._parts.push_async_callback(member.stop)
        await member.prepare()
        return member

    def _close_signed_in_sockets(self) -> None:
        for session in [session for sessions in self.venue.sessions.values() for session in sessions]:
            session.close(CloseCode.SERVICE_RESTART, "this node was taken for dead, and its sessions have ended")

    async def _seed(self) -> None:
        node = self.node
        commands = seed.plan(self.config, node.exchange)
        if any(session.node == node.name for session in node.exchange.core.sessions.values()):
            commands.append(EndSessions(node=node.name))  # Their sockets went with the last process.
        refusals = [outcome for done in [*map(node.execute, commands)] if isinstance(outcome := await done, Refusal)]
        self.venue = Venue(self.config, node)
        await self.venue.tokens.prepare()
        if node.problem or seed.plan(self.config, node.exchange):
            why = node.problem or (refusals[0].message if refusals else "it was changed meanwhile")
            raise StartError(f"cannot apply {self.config.source}: {why}")

    async def _open_house(self) -> None:
        self.house = House(self.config, self.node)
        self._parts.push_async_callback(self.house.stop)
        await self.house.start(timed=not isinstance(self._clock, ManualClock))

    async def _listen(self, tls: ssl.SSLContext | None) -> None:
        for name in DIALECTS:
            if getattr(self.config.dialects, name, True):
                self.dialects[name] = import_module(f"wsx.dialects.{name}").build(self.venue)
        routes = [route for dialect in self.dialects.values() for route in dialect.routes]
        self.admin = Admin(self.venue, self.house, self.checkpoints, access.server_token(self.data))
        app = Starlette(routes=[Route("/healthz", self._health), *routes, *self.admin.routes()])
        app.router.redirect_slashes = False
        self.listener = self.admin.listener = Listener(app, self._socket_at, self.config.limits)
        self.venue.faults.on_outage.append(self._drop_sockets)
        try:
            port = await self.listener.bind(self._host, self._port, tls)
            self._parts.push_async_callback(self._stop_listening)
            await self.listener.serve()
        except (OSError, UnicodeError) as error:
            raise StartError(f"cannot listen on {self._host} port {self._port}: {error}") from None
        host = f"[{self._host}]" if ":" in self._host else self._host
        self.url = f"{'https' if tls else 'http'}://{host}:{port}"
        if self.data is not None:
            access.publish_url(self.data, self.url)
            self._parts.callback(access.withdraw_url, self.data)

    async def _stop_listening(self) -> None:
        self.listener.stop_reading()
        await self.node.drain()
        await self.listener.close()
        await self.node.drain()

    def _socket_at(self, path: str) -> Opener | None:
        for dialect in self.dialects.values():
            for pattern, opener in dialect.sockets.items():
                if re.fullmatch(pattern, path):
                    if outage := self._outage():
                        raise Unavailable(outage)
                    return opener
        return None

    def _outage(self) -> str:
        faults = self.venue.faults
        return FAULT_REFUSALS["outage"].message if faults.armed and faults.outage() else ""

    def _drop_sockets(self, user: int | None) -> None:
        signed_in = {session.socket for session in self.venue.sessions.get(user or 0, ())}
        for socket in list(self.listener.sockets if user is None else signed_in):
            socket.abort()

    async def _health(self, request: Request) -> Response:
        problem = self.node.problem or self._outage()
        return PlainTextResponse(f"{problem or 'ok'}\n", 503 if problem else 200)


def _tls_context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")  # An encrypted key fails, and asks nobody.
    except OSError as error:
        raise StartError(f"cannot use the certificate {certificate} with the key {key}: {error}") from None
    return context

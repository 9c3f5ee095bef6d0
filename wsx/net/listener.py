"""The one port: `Http` for requests, `Socket` for upgrades, and the limits on connections."""

import asyncio
import logging
import socket as sockets
import ssl
from collections import Counter
from collections.abc import Callable
from functools import partial

from starlette.types import ASGIApp
from uvicorn import Config
from uvicorn.server import ServerState
from websockets.frames import CloseCode

from wsx.config.model import Limits
from wsx.net.http import Http
from wsx.net.socket import Opener, Socket

KEEP_ALIVE_SECONDS = 75
STOP_SECONDS = 2.0
_PROBES = {"TCP_KEEPIDLE": 60, "TCP_KEEPALIVE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}
"""The system probes a peer that has been silent for a minute, and gives up after another. macOS has its own names."""


class Listener:
    def __init__(self, app: ASGIApp, route: Callable[[str], Opener | None], limits: Limits) -> None:
        self.route = route
        self.limits = limits
        self.sockets: set[Socket] = set()
        self.connections: Counter[str] = Counter()
        """By address, HTTP and WebSocket alike."""
        self._config = Config(
            app,
            http=Http,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
        )
        self._config.load()
        self._state = ServerState()
        self._server: asyncio.Server | None = None
        logging.getLogger("uvicorn.error").setLevel(logging.ERROR)  # It warns of every bad request.

    async def bind(self, host: str, port: int, tls: ssl.SSLContext | None) -> int:
        """Take the port, without serving yet. Returns its number."""
        self._server = await asyncio.get_running_loop().create_server(
            partial(Http, self, self._config, self._state),
            host,
            port,
            ssl=tls,
            ssl_handshake_timeout=self.limits.idle_seconds if tls else None,
            backlog=4096,
            start_serving=False,
        )
        for listening in self._server.sockets:  # Connections inherit these.
            listening.setsockopt(sockets.SOL_SOCKET, sockets.SO_KEEPALIVE, 1)
            for name in _PROBES.keys() & vars(sockets):
                listening.setsockopt(sockets.IPPROTO_TCP, getattr(sockets, name), _PROBES[name])
        return int(self._server.sockets[0].getsockname()[1])

    async def serve(self) -> None:
        assert self._server is not None
        await self._server.start_serving()

    def stop_reading(self) -> None:
        """Take no new connection, request or message."""
        if self._server:
            self._server.close()
        for connection in list(self._state.connections):
            connection.shutdown()
        for socket in self.sockets:
            socket.pause()

    async def close(self) -> None:
        """Let requests finish and sockets say goodbye, for a short while."""
        for socket in list(self.sockets):
            socket.close(CloseCode.GOING_AWAY, "the server is stopping")
        loop = asyncio.get_running_loop()
        deadline = loop.time() + STOP_SECONDS
        while self.connections and loop.time() < deadline:
            await asyncio.sleep(0.005)
        for socket in list(self.sockets):
            socket.abort()
        for connection in list(self._state.connections):
            connection.transport.abort()
        for task in self._state.tasks:
            task.cancel()
        await asyncio.gather(*self._state.tasks, asyncio.sleep(0), return_exceptions=True)

    def release(self, address: str) -> None:
        self.connections[address] -= 1
        if not self.connections[address]:
            del self.connections[address]

"""The one port: uvicorn's HTTP protocol for requests, `Socket` for upgrades, and the limits on connections."""

import asyncio
import logging
import ssl
from collections import Counter
from collections.abc import Callable
from functools import partial

from starlette.types import ASGIApp
from uvicorn import Config
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.server import ServerState
from websockets.frames import CloseCode

from wsx.config.model import Limits
from wsx.net.socket import Opener, Socket

HEAD_BYTES = 64 << 10
"""The most that a request's line and headers may take."""
KEEP_ALIVE_SECONDS = 75
STOP_SECONDS = 2.0


class Listener:
    def __init__(self, app: ASGIApp, route: Callable[[str], Opener | None], limits: Limits) -> None:
        self.route = route
        self.limits = limits
        self.sockets: set[Socket] = set()
        self.connections: Counter[str] = Counter()
        """By address, HTTP and WebSocket alike."""
        self._config = Config(
            app,
            http=_Http,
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
            partial(_Http, self, self._config, self._state),
            host,
            port,
            ssl=tls,
            ssl_handshake_timeout=self.limits.idle_seconds if tls else None,
            backlog=4096,
            start_serving=False,
        )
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


class _Http(HttpToolsProtocol):
    def __init__(self, listener: Listener, config: Config, state: ServerState) -> None:
        super().__init__(config, state, {})
        self._listener = listener
        self._address = ""
        self._head_bytes: int | None = 0  # None once the headers are in.
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.app_state["transport"] = transport
        listener, self._address = self._listener, self.client[0] if self.client else ""
        listener.connections[self._address] += 1
        if listener.connections[self._address] > (limit := listener.limits.connections_per_address):
            self._refuse("429 Too Many Requests", f"an address may have {limit} connections (connections_per_address)")
        else:
            self._expect_request()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._stop_deadline()
        self._listener.release(self._address)

    def data_received(self, data: bytes) -> None:
        if self._head_bytes is not None:
            self._expect_request()
            self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes is not None and self._head_bytes > HEAD_BYTES:
            self._refuse("431 Request Header Fields Too Large", f"the headers are over {HEAD_BYTES} bytes")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._expect_request()

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._head_bytes = 0
        self._stop_deadline()

    def _should_upgrade_to_ws(self) -> bool:
        return True

    def handle_websocket_upgrade(self) -> None:
        listener, address = self._listener, self._address

        def gone() -> None:
            listener.sockets.discard(socket)
            listener.release(address)

        if self.cycle is not None and not self.cycle.response_complete:
            self.transport.close()  # An upgrade cannot be pipelined behind a request that is still being answered.
            return
        self.connections.discard(self)
        self._stop_deadline()
        socket = Socket(self.transport, address, listener.limits, gone)
        listener.sockets.add(socket)
        self.transport.set_protocol(socket)
        lines = [b"%s %s HTTP/1.1" % (self.scope["method"].encode(), self.url), *map(b": ".join, self.headers)]
        socket.accept(b"\r\n".join([*lines, b"", b""]), listener.route)

    def _expect_request(self) -> None:
        if self._deadline is None:
            seconds = self._listener.limits.idle_seconds
            message = f"no whole request came within {seconds:g} s (idle_seconds)"
            self._deadline = self.loop.call_later(seconds, self._refuse, "408 Request Timeout", message)

    def _stop_deadline(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()
            self._deadline = None

    def _refuse(self, status: str, message: str) -> None:
        if self.transport.is_closing():
            return
        head = f"HTTP/1.1 {status}\r\ncontent-type: text/plain\r\ncontent-length: {len(message)}\r\nconnection: close"
        self.transport.write(f"{head}\r\n\r\n{message}".encode())
        self.transport.close()

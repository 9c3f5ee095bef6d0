"""One HTTP connection: uvicorn's protocol, with bounds on what a peer can make it hold, and the way to a `Socket`."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

from uvicorn import Config
from uvicorn._types import ASGI3Application
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle
from uvicorn.server import ServerState

from wsx.net.socket import Socket

if TYPE_CHECKING:
    from wsx.net.listener import Listener

HEAD_BYTES = 64 << 10
"""The most that a request's line and headers may take, and likewise its trailers."""
STALL_SECONDS = 60.0
"""How long a peer may take nothing of a response that is waiting for it."""
_PIECE_BYTES = 4096
"""Input is parsed in such pieces, since a pipelined request takes a hundred times its length once it is parsed."""


class _Flow(FlowControl):
    """Reads nothing more while there is input that has not been parsed."""

    unparsed = b""

    def resume_reading(self) -> None:
        if not self.unparsed:
            super().resume_reading()


class Http(HttpToolsProtocol):
    flow: _Flow

    def __init__(self, listener: Listener, config: Config, state: ServerState) -> None:
        super().__init__(config, state, {})
        self._listener = listener
        self._address = ""
        self._head_bytes = 0  # Since the headers, a piece of the body or the request last ended.
        self._running: RequestResponseCycle | None = None
        self._stall: asyncio.TimerHandle | None = None
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.flow = _Flow(transport)
        self.app_state["transport"] = transport
        listener, self._address = self._listener, self.client[0] if self.client else ""
        listener.connections[self._address] += 1
        if listener.connections[self._address] > (limit := listener.limits.connections_per_address):
            self._refuse("429 Too Many Requests", f"an address may have {limit} connections (connections_per_address)")
        else:
            self._expect_request()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._running is not None:  # uvicorn tells only the last request in the pipeline.
            self._running.disconnected = not self._running.response_complete
            self._running.message_event.set()
        self.pipeline.clear()
        super().connection_lost(exc)
        self._stop_deadline()
        self._stop_stall()
        self._listener.release(self._address)

    # Reading.

    def data_received(self, data: bytes) -> None:
        data, at = self.flow.unparsed + data, 0
        while at < len(data) and not self.pipeline:
            piece = data[at : at + _PIECE_BYTES]
            at += len(piece)
            self._expect_request()
            self._head_bytes += len(piece)
            super().data_received(piece)
            if self._head_bytes > HEAD_BYTES:
                self._refuse("431 Request Header Fields Too Large", f"the headers are over {HEAD_BYTES} bytes")
            if self.transport.is_closing() or self not in self.connections:  # Or else it has become a socket.
                return
        self.flow.unparsed = data[at:]
        if self.pipeline:
            self.flow.pause_reading()
            self._stop_deadline()  # It is the peer that is waiting.

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._expect_request()

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._head_bytes = 0
        self._stop_deadline()

    def _start_asgi_task(self, cycle: RequestResponseCycle, app: ASGI3Application) -> None:
        self._running = cycle
        super()._start_asgi_task(cycle, app)

    def on_response_complete(self) -> None:
        queued = bool(self.pipeline)
        super().on_response_complete()
        if queued and not self.pipeline and not self.transport.is_closing():
            if self._head_bytes or self.cycle.more_body:
                self._expect_request()
            unparsed, self.flow.unparsed = self.flow.unparsed, b""
            self.flow.resume_reading()
            self.data_received(unparsed)

    # Writing.

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_stall()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stop_stall()

    def timeout_keep_alive_handler(self) -> None:
        self._close()

    def _close(self) -> None:
        if not self.transport.is_closing():
            self._watch_stall()
            self.transport.close()

    def _watch_stall(self, before: int | None = None) -> None:
        """Closing waits for the output to go, so only an abort gets rid of a peer that reads nothing."""
        self._stop_stall()
        waiting = self.transport.get_write_buffer_size()
        if before is not None and waiting >= before:
            self.transport.abort()
        elif waiting:
            self._stall = self.loop.call_later(STALL_SECONDS, self._watch_stall, waiting)

    def _stop_stall(self) -> None:
        if self._stall is not None:
            self._stall.cancel()
            self._stall = None

    # Upgrading.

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
        self._stop_stall()
        socket = Socket(self.transport, address, listener.limits, gone)
        listener.sockets.add(socket)
        self.transport.set_protocol(socket)
        lines = [b"%s %s HTTP/1.1" % (self.scope["method"].encode(), self.url), *map(b": ".join, self.headers)]
        socket.accept(b"\r\n".join([*lines, b"", b""]), listener.route)

    # Refusing.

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
        self._close()

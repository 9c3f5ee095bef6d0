"""One WebSocket connection, with no task or future for each message.

`websockets` does the handshake, control frames, fragments, closing and every protocol error. Only the commonest case,
a whole message in one sound frame, is unmasked here directly. Output is joined into one write per turn of the loop.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol
from urllib.parse import parse_qsl, unquote

from websockets.datastructures import Headers
from websockets.frames import CloseCode, Frame, Opcode, apply_mask  # type: ignore[attr-defined]
from websockets.http11 import Request
from websockets.protocol import State
from websockets.server import ServerProtocol

from wsx.config.model import Limits
from wsx.net.frames import BINARY, TEXT, frame

logger = logging.getLogger(__name__)
_quiet = logging.Logger("websockets", logging.CRITICAL)  # It would log each connection, and each peer's mistakes.

MESSAGES_PER_TURN, BYTES_PER_TURN = 256, 1 << 17
"""After so many of either, other sockets get their turn."""
CLOSING_SECONDS = 10.0
_WRITE_AT = 1 << 16


class Handler(Protocol):
    def message(self, data: bytes) -> None:
        """A whole message has come. If it was text, it is valid UTF-8."""

    def closed(self) -> None:
        """Called once, as soon as nothing more can be sent or received."""


Opener = Callable[["Socket"], Handler]


class Unavailable(Exception):
    """Raised in place of finding an opener, to turn an upgrade away with 503."""


class Socket(asyncio.Protocol):
    path: str
    query: dict[str, str]
    headers: Headers
    _handler: Handler

    def __init__(self, transport: asyncio.Transport, address: str, limits: Limits, gone: Callable[[], None]) -> None:
        self.address = address
        self.secure = transport.get_extra_info("sslcontext") is not None
        self.gzip = False
        """Whether each message goes out as a gzip member in a binary frame."""
        self.is_open = False
        self.on_close: list[Callable[[], None]] = []
        self._transport = transport
        self._limits = limits
        self._gone = gone
        self._loop = asyncio.get_running_loop()
        self._protocol = ServerProtocol(max_size=limits.message_bytes, logger=_quiet)
        self._input = bytearray()
        self._needed = 2  # No whole frame is in the input until it is this long.
        self._fragments: bytearray | None = None
        self._fragments_are_text = False
        self._pauses = 0
        self._output: list[bytes] = []
        self._output_bytes = 0
        self._longest = 0  # The largest frame that may still be waiting in the transport.
        self._timers: set[asyncio.TimerHandle] = set()
        self._deadline: asyncio.TimerHandle | None = None

    def accept(self, request: bytes, route: Callable[[str], Opener | None]) -> None:
        """Answer the upgrade request, and hand the socket to whatever serves its path."""
        protocol, opener = self._protocol, None
        protocol.receive_data(request)
        for event in protocol.events_received():
            assert isinstance(event, Request)
            path, _, query = event.path.partition("?")
            self.path, self.headers = unquote(path), event.headers
            self.query = dict(parse_qsl(query, keep_blank_values=True))
            try:
                opener = route(self.path)
                response = protocol.accept(event) if opener else protocol.reject(404, "no socket here\n")
            except Unavailable as why:
                response = protocol.reject(503, f"{why}\n")
            protocol.send_response(response)
        self._transport.write(b"".join(protocol.data_to_send()))
        if opener is None or protocol.state is not State.OPEN:
            self._transport.close()
            return
        self.is_open = True
        self._handler = opener(self)
        if self.is_open:
            self.on_close.append(self._handler.closed)
        else:
            self._handler.closed()

    def header(self, name: str) -> str:
        """A header of the upgrade request, or nothing."""
        return next(iter(self.headers.get_all(name)), "")

    # Sending.

    def send(self, payload: bytes) -> None:
        self.send_frame(frame(payload, self.gzip))

    def send_frame(self, data: bytes) -> None:
        if self.is_open:
            if not self._output:
                self._loop.call_soon(self.flush)
            self._output.append(data)
            self._output_bytes += len(data)
            if self._output_bytes > _WRITE_AT:
                self.flush()

    def flush(self) -> None:
        output, transport = self._output, self._transport
        if not output or transport.is_closing():
            return
        self._output, self._output_bytes = [], 0
        if not transport.get_write_buffer_size():
            self._longest = 0
        transport.write(b"".join(output))
        if waiting := transport.get_write_buffer_size():
            self._longest = max(self._longest, *map(len, output))
            if waiting - self._longest > self._limits.output_bytes:
                limit = self._limits.output_bytes
                self.close(CloseCode.POLICY_VIOLATION, f"slow reader: over {limit} bytes waiting (output_bytes)")

    def close(self, code: int = CloseCode.NORMAL_CLOSURE, reason: str = "") -> None:
        """Send what is waiting, then start the closing handshake."""
        if self.is_open:
            self._protocol.send_close(code, reason.encode()[:123].decode(errors="ignore"))
            self._pump()

    def abort(self) -> None:
        """Drop the connection, as a failing network would."""
        self._end()
        self._transport.abort()

    # Timers, which end with the socket.

    def later(self, seconds: float, action: Callable[[], object]) -> None:
        def ring() -> None:
            self._timers.discard(timer)
            action()

        if self.is_open:
            timer = self._loop.call_later(seconds, ring)
            self._timers.add(timer)

    def every(self, seconds: float, action: Callable[[], object]) -> None:
        def ring() -> None:
            self.later(seconds, ring)
            action()

        self.later(seconds, ring)

    # Receiving.

    @property
    def paused(self) -> bool:
        """While true the peer's messages are not being read, so its silence means nothing."""
        return self._pauses > 0

    def pause(self) -> None:
        """Deliver no more messages until `resume` has been called as often."""
        self._pauses += 1
        if self._pauses == 1 and self.is_open:
            self._transport.pause_reading()

    def resume(self) -> None:
        self._loop.call_soon(self._resume)

    def _resume(self) -> None:
        self._pauses -= 1
        if not self._pauses and self.is_open:
            self._transport.resume_reading()
            self.data_received(b"")

    def data_received(self, data: bytes) -> None:
        if self._input:
            self._input += data
            if len(self._input) < self._needed:
                return
            data, self._input = bytes(self._input), bytearray()
        try:
            used = self._deliver(data)
        except Exception:
            logger.exception("closing a socket on %s after an internal error", self.path)
            self.close(CloseCode.INTERNAL_ERROR, "internal error")
            return
        if used < len(data):
            self._input += data[used:]
        if used > BYTES_PER_TURN:
            self.pause()
            self.resume()

    def _deliver(self, data: bytes) -> int:
        """Handle the whole frames at the start of `data`, and return their length."""
        at, end, limit = 0, len(data), self._limits.message_bytes
        self._needed = 2
        for _ in range(MESSAGES_PER_TURN):
            if not self.is_open:
                self._feed(data[at:])  # Only the peer's close frame still matters.
                return end
            if end - at < 2 or self._pauses:
                return at
            first, size, start = data[at], data[at + 1] - 128, at + 6
            if size >= 126:
                start += 2 if size == 126 else 8
                if start > end:
                    return at
                size = int.from_bytes(data[at + 2 : start - 4])
            if size < 0 or size > limit:  # Not masked, or too large: the header is enough to refuse it.
                self._feed(data[at:])
                return end
            stop = start + size
            if stop > end:
                self._needed = stop - at
                return at
            if TEXT <= first <= BINARY and self._fragments is None:
                message = apply_mask(data[start:stop], data[start - 4 : start])
                if message.isascii() or first == BINARY or self._is_utf8(message):
                    self._handler.message(message)
            else:
                self._feed(data[at:stop])
            at = stop
        self.pause()
        self.resume()
        return at

    def _feed(self, data: bytes) -> None:
        if not data or self._protocol.eof_sent:
            return
        self._protocol.receive_data(data)
        self._pump()
        for event in self._protocol.events_received():
            assert isinstance(event, Frame)
            if not self.is_open or event.opcode not in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
                continue
            if self._fragments is None:
                self._fragments, self._fragments_are_text = bytearray(), event.opcode is Opcode.TEXT
            self._fragments += event.data
            if event.fin:
                message, self._fragments = bytes(self._fragments), None
                if not self._fragments_are_text or self._is_utf8(message):
                    self._handler.message(message)

    def _is_utf8(self, message: bytes) -> bool:
        try:
            message.decode()
        except UnicodeDecodeError as error:
            self._protocol.fail(CloseCode.INVALID_DATA, f"a text message is not UTF-8 at byte {error.start}")
            self._pump()
            return False
        return True

    def _pump(self) -> None:
        """Send what the protocol has to say, and follow it into closing."""
        writes = self._protocol.data_to_send()
        if self._protocol.state is State.OPEN:
            for data in writes:
                self.send_frame(data)
            return
        transport, self._output, output = self._transport, [], self._output
        if transport.is_closing():
            self._end()
            return
        transport.write(b"".join(output + writes))
        if self._deadline is None:
            self._deadline = self._loop.call_later(CLOSING_SECONDS, transport.abort)
            transport.resume_reading()
        self._end()
        if b"" in writes:  # The protocol's sign to end the stream. Half-closing lets the peer still read why.
            if transport.can_write_eof():
                with suppress(OSError):  # The peer may have hung up already.
                    transport.write_eof()
            else:
                transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._end()
        self._gone()

    def _end(self) -> None:
        self.is_open = False
        for timer in self._timers:
            timer.cancel()
        self._timers.clear()
        # Later, because a slow reader is closed from within a send, while its sender may be walking over listeners.
        while self.on_close:
            self._loop.call_soon(self.on_close.pop())

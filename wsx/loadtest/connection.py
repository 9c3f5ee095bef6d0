"""One trade socket, kept so cheap that the server is always the limit.

Replies come in the order of their requests, so counting them is enough to time them. They are decoded only when a
chunk holds something other than successes.
"""

import asyncio
from collections import Counter, deque
from collections.abc import Callable
from time import perf_counter
from typing import Any, cast

import orjson
from hdrh.histogram import HdrHistogram
from websockets.client import ClientProtocol
from websockets.frames import Opcode
from websockets.uri import parse_uri

from wsx.client.signing import auth_frame
from wsx.loadtest.scripts import LoadError, Script, Trader, masked

_SUCCESS = b'"code":200,'
_CLOSE_SECONDS = 1.0
_LONGEST_MICROSECONDS = 3_600_000_000


class Tally:
    """What all the connections of a run have seen."""

    def __init__(self) -> None:
        self.accepted = 0
        self.refused: Counter[int] = Counter()
        self.messages: dict[int, str] = {}
        """The first message that came with each code."""
        self.latency = HdrHistogram(1, _LONGEST_MICROSECONDS, 3)
        """Microseconds, one count for each frame."""
        self.last_reply = 0.0


class Connection(asyncio.Protocol):
    def __init__(self, url: str, trader: Trader, script: Script, batch: int, tally: Tally) -> None:
        self.sent = 0
        self.answered = 0
        self.on_replies: Callable[[], None] = lambda: None
        self.signed_in = asyncio.get_running_loop().create_future()
        self.failure: asyncio.Future[LoadError] = asyncio.get_running_loop().create_future()
        self._url, self._trader, self._script, self._batch, self._tally = url, trader, script, batch, tally
        self._successes_per_reply = 1 if batch == 1 else 1 + batch
        self._handshake: ClientProtocol | None = ClientProtocol(parse_uri(url))
        self._rest = b""
        self._waiting: deque[tuple[int, float]] = deque()
        """Runs of unanswered frames: the number that each ends before, and when its clock started."""

    def send(self, stop: int, due: Callable[[int], float] | None = None) -> None:
        """Send the frames before number `stop`. Each is timed from now, or from when it was `due`."""
        if due is None:
            self._waiting.append((stop, perf_counter()))
        else:
            self._waiting.extend((frame + 1, due(frame)) for frame in range(self.sent, stop))
        self._write(self._script.cut(self.sent, stop))
        self.sent = stop

    async def close(self) -> None:
        self._write(masked((1000).to_bytes(2), Opcode.CLOSE))
        await asyncio.wait([self.failure], timeout=_CLOSE_SECONDS)  # The server's close frame sets it.
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert self._handshake
        self._transport = cast(asyncio.Transport, transport)
        self._handshake.send_request(self._handshake.connect())
        self._write(b"".join(self._handshake.data_to_send()))

    def connection_lost(self, error: Exception | None) -> None:
        self._fail(f"the connection was lost: {error}" if error else "the server closed the connection")

    def data_received(self, data: bytes) -> None:
        now = perf_counter()
        if self._rest:
            data = self._rest + data
        if self._handshake:
            data = self._shake_hands(self._handshake, data)
            if self._handshake:
                self._rest = data
                return
        bounds = _whole_frames(data)
        end = bounds[-1][2] if bounds else 0
        self._rest = data[end:]
        # No frame holds more successes than this, so the total is reached only if every one of them does.
        if data.count(_SUCCESS, 0, end) == len(bounds) * self._successes_per_reply:
            replies = len(bounds)
            self._tally.accepted += replies * self._batch
        else:
            replies = sum(self._read(head & 0x0F, data[start:stop]) for head, start, stop in bounds)
        if replies:
            self._time(replies, now)
            self.on_replies()

    def _shake_hands(self, handshake: ClientProtocol, data: bytes) -> bytes:
        head, blank_line, rest = data.partition(b"\r\n\r\n")
        if not blank_line:
            return data
        handshake.receive_data(head + blank_line)
        if handshake.handshake_exc or not handshake.events_received():
            status = head.partition(b"\r\n")[0][:80].decode(errors="replace")
            self._fail(f"no WebSocket opened: {handshake.handshake_exc or status}")
            return b""
        self._handshake = None
        self._write(masked(orjson.dumps(auth_frame(self._url, self._trader.key, self._trader.secret))))
        return rest

    def _read(self, opcode: int, payload: bytes) -> bool:
        """Take in one frame, and say whether it was the reply to a request."""
        if opcode == Opcode.PING:
            self._write(masked(payload, Opcode.PONG))
        elif opcode == Opcode.CLOSE:
            self._fail(f"the server closed the connection: {payload[2:].decode(errors='replace') or 'no reason given'}")
        elif opcode != Opcode.PONG:
            try:
                return self._read_message(orjson.loads(payload))
            except (ValueError, LookupError, TypeError, AttributeError):
                self._fail(f"the server sent what is no SunX reply: {payload[:80]!r}")
        return False

    def _read_message(self, message: dict[str, Any]) -> bool:
        match message.get("op"):
            case None:
                self._count(message)
                return True
            case "ping":
                self._write(masked(orjson.dumps({"op": "pong", "ts": message["ts"]})))
            case "auth" if message["err-code"] == 0:
                self.signed_in.set_result(None)
            case "auth":
                self._fail(f"{self._trader.key} could not sign in: {message.get('err-msg')}")
            case _:
                self._fail(f"the server broke off with {orjson.dumps(message)[:200].decode(errors='replace')}")
        return False

    def _count(self, reply: dict[str, Any]) -> None:
        tally = self._tally
        items, each = (reply["data"], 1) if reply["code"] == 200 and self._batch > 1 else ([reply], self._batch)
        for item in items:
            if item["code"] == 200:
                tally.accepted += each
            else:
                tally.refused[item["code"]] += each
                tally.messages.setdefault(item["code"], item["message"])

    def _time(self, replies: int, now: float) -> None:
        if self.answered + replies > self.sent:
            self._fail("the server sent more replies than it had requests")
            return
        self._tally.last_reply = now
        answered = self.answered + replies
        while self.answered < answered:
            stop, since = self._waiting[0]
            if stop <= answered:
                self._waiting.popleft()
            stop = min(stop, answered)
            self._tally.latency.record_value(min(int((now - since) * 1e6), _LONGEST_MICROSECONDS), stop - self.answered)
            self.answered = stop

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def _fail(self, why: str) -> None:
        if not self.failure.done():
            self.failure.set_result(LoadError(f"{self._url}: {why}"))
        self._transport.abort()


def _whole_frames(data: bytes) -> list[tuple[int, int, int]]:
    """The first byte of each complete frame from a server, and where its payload starts and stops."""
    frames, at, size = [], 0, len(data)
    while at + 2 <= size:
        length, start = data[at + 1], at + 2
        if length >= 126:
            start += 2 if length == 126 else 8
            length = int.from_bytes(data[at + 2 : start])
        if start + length > size:
            break
        frames.append((data[at], start, start + length))
        at = start + length
    return frames

"""The WebSocket's envelope. Its payload `o` is a string that holds JSON."""

from collections.abc import Iterator
from itertools import count
from typing import Final

import msgspec
import orjson

from wsx.dialects.common.nesting import too_deep
from wsx.net.socket import Socket
from wsx.net.topics import Topic

_REQUESTS: Final = (0, 2, 4)
_REPLY: Final = 1
_ERROR: Final = 5


class Frame(msgspec.Struct, kw_only=True, gc=False):
    m: int = 0
    i: int | str | None = 0
    n: str
    o: str = ""

    def reply(self, payload: object) -> bytes:
        return _encode(Frame(m=_REPLY, i=self.i, n=self.n, o=orjson.dumps(payload).decode()))

    def no_such_call(self) -> bytes:
        """Use it for nothing else: one client never settles such a call, and another cannot parse the bare text."""
        return _encode(Frame(m=_ERROR, i=self.i, n=self.n, o="Endpoint Not Found"))


_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(Frame).decode


def read_request(data: bytes) -> Frame | None:
    if too_deep(data):
        return None
    try:
        frame = _decode(data)
    except (msgspec.DecodeError, UnicodeError):
        return None
    return frame if frame.m in _REQUESTS else None


class Pusher:
    """Sends events. Each is encoded once, but for its `i`, which counts 2, 4, 6 on each socket."""

    def __init__(self) -> None:
        self._numbers: dict[Socket, Iterator[int]] = {}

    def add(self, socket: Socket) -> None:
        self._numbers[socket] = count(2, 2)

    def remove(self, socket: Socket) -> None:
        self._numbers.pop(socket, None)

    def push(self, topic: Topic, name: str, payload: object, *, depth: bool = False) -> None:
        rest = b'"n":"%s","o":%s}' % (name.encode(), orjson.dumps(orjson.dumps(payload).decode()))
        topic.publish_each(lambda socket: b'{"m":3,"i":%d,%s' % (next(self._numbers[socket]), rest), depth=depth)

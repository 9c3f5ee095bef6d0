"""Outgoing WebSocket frames. A server's frames are not masked, so one frame can go to any number of sockets."""

import zlib
from struct import Struct

_MEDIUM, _LONG = Struct("!BBH").pack, Struct("!BBQ").pack
TEXT, BINARY = 0x81, 0x82
"""The first byte of an unfragmented message."""


def frame(payload: bytes, gzip: bool = False) -> bytes:
    """A text frame, or a binary one that holds the payload as a gzip member."""
    first = TEXT
    if gzip:
        first, payload = BINARY, zlib.compress(payload, 1, wbits=31)
    size = len(payload)
    if size < 126:
        return bytes((first, size)) + payload
    return (_MEDIUM(first, 126, size) if size < 65536 else _LONG(first, 127, size)) + payload

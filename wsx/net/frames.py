"""Outgoing WebSocket frames. A server's frames are not masked, so one frame can go to any number of sockets."""

import zlib
from struct import Struct

_SHORT, _MEDIUM, _LONG = Struct("!BB").pack, Struct("!BBH").pack, Struct("!BBQ").pack
TEXT, BINARY = 0x81, 0x82
"""The first byte of an unfragmented message."""

_COMPRESS_FROM = 2048
_GZIP_HEADER = bytes.fromhex("1f8b08000000000000ff")
_LAST_STORED_BLOCK, _GZIP_TRAILER = Struct("<BHH").pack, Struct("<II").pack


def frame(payload: bytes, gzip: bool = False) -> bytes:
    """A text frame, or a binary one that holds the payload as a gzip member."""
    first = TEXT
    if gzip:
        first, payload = BINARY, _gzip(payload)
    size = len(payload)
    if size < 126:
        return _SHORT(first, size) + payload
    return (_MEDIUM(first, 126, size) if size < 65536 else _LONG(first, 127, size)) + payload


def _gzip(payload: bytes) -> bytes:
    """A short payload is stored in the member as it is (RFC 1951, 3.2.4): starting zlib costs more than the order."""
    size = len(payload)
    if size >= _COMPRESS_FROM:
        return zlib.compress(payload, 1, wbits=31)
    block = _LAST_STORED_BLOCK(1, size, size ^ 0xFFFF)
    return b"".join((_GZIP_HEADER, block, payload, _GZIP_TRAILER(zlib.crc32(payload), size)))

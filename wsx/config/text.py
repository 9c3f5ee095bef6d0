"""Reads text as editors and spreadsheets save it: UTF-8, UTF-16 or UTF-32, with any line ends."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

_CHUNK_BYTES = 1 << 16
_LONGEST_LINE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextError(ValueError):
    """Bytes that are no readable text. The message begins with the line."""


def decode(data: bytes) -> str:
    """A whole file's text, without a byte-order mark and with `\\n` between its lines."""
    return "\n".join(read_lines(io.BytesIO(data)))


def read_lines(stream: IO[bytes] | io.BufferedIOBase) -> Iterator[str]:
    """A stream's lines without their ends, in bounded memory."""
    chunk = stream.read(_CHUNK_BYTES)
    encoding = _encoding(chunk)
    # Stray bytes become lone surrogates, which no sound text holds, so that their line can be named.
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    rest, line = "", 1
    while True:
        try:
            text = rest + decoder.decode(chunk, final=not chunk)
            text.encode()
        except UnicodeEncodeError as error:
            line += error.object.count("\n", 0, error.start)
            byte = ord(error.object[error.start]) & 0xFF
            raise TextError(f"line {line}: byte 0x{byte:02x} is not UTF-8; save the file as UTF-8 text") from None
        except UnicodeError:
            raise TextError(f"line {line} or later: broken {encoding.upper()}; save the file as UTF-8 text") from None
        *lines, rest = text.split("\n")
        yield from lines
        line += len(lines)
        if len(rest) > _LONGEST_LINE:
            raise TextError(f"line {line}: longer than {_LONGEST_LINE:,} characters")
        if not chunk:
            break
        chunk = stream.read(_CHUNK_BYTES)
    if rest:
        yield rest


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of its first character.
    if head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"

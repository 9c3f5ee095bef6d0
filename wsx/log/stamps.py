"""What the stored files share: a checksummed stamp at the start of each, and the words for what can go wrong."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zlib import crc32

from wsx import __version__
from wsx.log.interface import LogError

_FIELDS = struct.Struct("<8sIQQ")
STAMP_BYTES = _FIELDS.size + 4


def checksummed(fields: bytes) -> bytes:
    return fields + crc32(fields).to_bytes(4, "little")


def is_intact(data: bytes) -> bool:
    """Whether this is something that `checksummed` returned."""
    return len(data) > 4 and crc32(data[:-4]) == int.from_bytes(data[-4:], "little")


class Stamp:
    """The first 32 bytes of a file: its kind, its format version, two numbers and a checksum."""

    def __init__(self, kind: bytes, version: int) -> None:
        self._kind = kind
        self._version = version

    def pack(self, first: int, second: int) -> bytes:
        return checksummed(_FIELDS.pack(self._kind, self._version, first, second))

    def unpack(self, path: Path, data: bytes) -> tuple[int, int]:
        if len(data) < STAMP_BYTES or not is_intact(data[:STAMP_BYTES]):
            raise damaged(path, 0, "its header does not match its checksum")
        kind, version, first, second = _FIELDS.unpack_from(data)
        if kind != self._kind:
            raise damaged(path, 0, "it is another kind of file")
        if version > self._version:
            raise too_new(path, version, self._version)
        return first, second


def damaged(path: Path, offset: int, how: str) -> LogError:
    return LogError(f"{path} is damaged at offset {offset}: {how}")


def too_new(path: Path, found: int, known: int, writer: str = "a newer wsx") -> LogError:
    return LogError(
        f"{path} was written by {writer} in format {found}, and wsx {__version__} reads formats up to {known}: "
        "upgrade wsx to open it"
    )


def explain(action: str, error: OSError) -> str:
    return f"cannot {action}: {error.strerror or error}"


@contextmanager
def explaining(action: str) -> Iterator[None]:
    """Turn the system's errors into ones that say what was being done."""
    try:
        yield
    except OSError as error:
        raise LogError(explain(action, error)) from error


def numbered(names: list[str], suffix: str) -> list[int]:
    """The positions that files with this suffix are named after, ascending."""
    stems = (name.removesuffix(suffix) for name in names if name.endswith(suffix))
    return sorted(int(stem) for stem in stems if len(stem) == 16 and stem.isascii() and stem.isdigit())

"""The file log's format, and reading it back.

A segment is a stamp, then records, then the zeros that it was made with. Records are written one at a time, each
synced before the next begins, so a crash can spoil only the last. It does that in one way: some of the record's
sectors still hold their zeros. A bad record is therefore a torn write only if

- part of it is blank in that way (a flipped byte leaves nothing blank),
- no later record follows it, and
- the checkpoint, written at each start, stop and new segment, does not say that it was once whole.

Anything else is damage to something that may have been acknowledged, and is never passed over.
"""

import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from zlib import crc32

from msgspec import Struct

from wsx.log.disk import LOCAL_DISK, Disk
from wsx.log.interface import LogError, Record
from wsx.log.stamps import STAMP_BYTES, Stamp, checksummed, damaged, explaining, is_intact, numbered

SEGMENT_STAMP = Stamp(b"wsx-log\0", 1)  # Its numbers are the first position and the size of the file.
CHECKPOINT_STAMP = Stamp(b"wsx-ckpt", 1)  # The newest segment's first position, and a position known to be synced.
CHECKPOINT = "checkpoint"

_SUFFIX = ".log"
_SECTOR_BYTES = 512
_BEGIN = b"\xf5rec"
_END = b"\xf5end"
_FIELDS = struct.Struct("<4sQqII")  # _BEGIN, position, time, the payload's length and its checksum.
_HEADER_BYTES = _FIELDS.size + 4  # Records start at multiples of this, so no header spans two sectors.


def segment_path(directory: Path, first: int) -> Path:
    return directory / f"{first:016d}{_SUFFIX}"


def list_segments(disk: Disk, directory: Path) -> list[int]:
    return numbered(disk.names(directory), _SUFFIX)


def stored_bytes(payload_bytes: int) -> int:
    """The room that a record takes."""
    return (2 * _HEADER_BYTES + payload_bytes + len(_END) - 1) // _HEADER_BYTES * _HEADER_BYTES


def encode(record: Record) -> bytes:
    payload = record.payload
    header = checksummed(_FIELDS.pack(_BEGIN, record.position, record.time, len(payload), crc32(payload)))
    return b"".join((header, payload, _END, bytes(-(len(payload) + len(_END)) % _HEADER_BYTES)))


class Tail(Struct):
    """Where the log ends."""

    segment: int = 0
    """The first position of the newest segment, or 0 if the log is new."""
    position: int = 0
    """The last whole record."""
    offset: int = 0
    """Where the next record goes."""
    torn_bytes: int = 0
    """How far the remains of an unfinished write reach beyond `offset`."""


class LogReader:
    """The records past position `after`. Checks every segment as it goes, and changes nothing."""

    def __init__(self, directory: Path, after: int = 0, *, disk: Disk = LOCAL_DISK) -> None:
        self._directory = directory
        self._after = after
        self._disk = disk
        self.tail = Tail()
        """Complete once the records run out."""

    def first_position(self) -> int:
        """The oldest record that has not been trimmed."""
        with explaining(f"read {self._directory}"):
            return min(list_segments(self._disk, self._directory), default=1)

    def __iter__(self) -> Iterator[Record]:
        with explaining(f"read the log in {self._directory}"):
            segments = list_segments(self._disk, self._directory)
            newest, synced = self._read_checkpoint(segments)
            self.tail = Tail(position=min(self._after, segments[0] - 1) if segments else 0)
            for first in segments:
                if first > self.tail.position + 1:
                    raise self._missing(f"records {self.tail.position + 1} to {first - 1}")
                yield from self._read_segment(first, synced)
        if self.tail.segment < newest:
            raise self._missing(f"the segment {segment_path(self._directory, newest).name}")
        if self.tail.position < (needed := max(synced, self._after)):
            if not segments:
                raise self._missing(f"records 1 to {needed}")
            path = segment_path(self._directory, self.tail.segment)
            raise damaged(path, self.tail.offset, f"records {self.tail.position + 1} to {needed} are gone")

    def _missing(self, what: str) -> LogError:
        return LogError(f"the log in {self._directory} is missing {what}")

    def _read(self, path: Path) -> bytes:
        with closing(self._disk.open(path)) as file:
            return file.read(0, file.size())

    def _read_checkpoint(self, segments: list[int]) -> tuple[int, int]:
        if CHECKPOINT in self._disk.names(self._directory):
            path = self._directory / CHECKPOINT
            return CHECKPOINT_STAMP.unpack(path, self._read(path))
        if segments:
            raise self._missing(f"its file named {CHECKPOINT}")
        return 0, 0

    def _read_segment(self, first: int, synced: int) -> Iterator[Record]:
        path = segment_path(self._directory, first)
        data = self._read(path)
        stamped, size = SEGMENT_STAMP.unpack(path, data)
        if stamped != first or first != self.tail.position + 1:
            raise damaged(path, 0, f"it starts at record {stamped}, where {self.tail.position + 1} should be")
        position, offset = first, STAMP_BYTES
        while (record := _decode(data, offset)) is not None:
            if record.position != position:
                raise damaged(path, offset, f"record {record.position} stands where {position} should be")
            if position > self._after:
                yield record
            position += 1
            offset += stored_bytes(len(record.payload))
        if len(data) < size and data[offset : offset + _HEADER_BYTES] != bytes(_HEADER_BYTES):
            raise damaged(path, len(data), f"it has {len(data)} bytes instead of {size}")
        remains = _without_trailing_zeros(data, offset)
        if remains and (position <= synced or not _is_torn(remains, offset, position)):
            raise damaged(path, offset, f"record {position} does not match its checksum")
        self.tail = Tail(first, position - 1, offset, len(remains))


def _header(data: bytes, offset: int) -> tuple[int, int, int, int] | None:
    header = data[offset : offset + _HEADER_BYTES]
    if len(header) == _HEADER_BYTES and header.startswith(_BEGIN) and is_intact(header):
        return _FIELDS.unpack_from(header)[1:]
    return None


def _decode(data: bytes, offset: int) -> Record | None:
    if (header := _header(data, offset)) is None:
        return None
    position, time, length, checksum = header
    payload = data[offset + _HEADER_BYTES : offset + _HEADER_BYTES + length]
    return Record(position, time, payload) if len(payload) == length and crc32(payload) == checksum else None


def _without_trailing_zeros(data: bytes, offset: int) -> bytes:
    end, blank = len(data), bytes(1 << 16)
    while data.endswith(blank, offset, end):  # Far quicker than rstrip over megabytes.
        end -= len(blank)
    return data[offset:end].rstrip(b"\0")


def _is_torn(remains: bytes, offset: int, position: int) -> bool:
    """Whether an interrupted write of record `position` at `offset` could have left these bytes."""
    if (header := _header(remains, 0)) is None:
        if len(remains) <= _HEADER_BYTES:
            return True
        return not any(remains[: _SECTOR_BYTES - offset % _SECTOR_BYTES]) and not _has_later_record(remains, position)
    end_mark = _HEADER_BYTES + header[2]
    if len(remains) > end_mark + len(_END):
        return False
    if len(remains) <= end_mark:
        return True
    sectors = range(-offset % _SECTOR_BYTES, len(remains), _SECTOR_BYTES)
    return any(remains.startswith(bytes(_SECTOR_BYTES), start) for start in sectors)


def _has_later_record(remains: bytes, position: int) -> bool:
    headers = (_header(remains, start) for start in range(0, len(remains), _HEADER_BYTES))
    return any(header is not None and header[0] > position for header in headers)

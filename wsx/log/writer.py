"""Writing the file log's segments. Everything here blocks, and raises `OSError` when the disk fails."""

from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path

from wsx.log.disk import Disk, File, write_atomically
from wsx.log.interface import Record
from wsx.log.segments import (
    CHECKPOINT,
    CHECKPOINT_STAMP,
    SEGMENT_STAMP,
    Tail,
    encode,
    list_segments,
    segment_path,
    stored_bytes,
)
from wsx.log.stamps import STAMP_BYTES

_SPARE = "spare.tmp"
_FIRST_SEGMENT_BYTES = 64 << 10
_GROWTH = 4
_ZEROS_PER_SYNC = 512 << 10  # A record's sync may have to wait behind this much.


class SegmentWriter:
    """One call at a time, except that `trim` may run beside anything, and `prepare` beside a `write` that `fits`."""

    def __init__(self, directory: Path, disk: Disk, segment_bytes: int, tail: Tail) -> None:
        self._directory = directory
        self._disk = disk
        self._segment_bytes = segment_bytes
        self._file: File | None = None
        self._segment = tail.segment
        self._offset = tail.offset
        self._size = 0
        self._spare_size = 0
        self._rolling = False
        self.position = tail.position
        """The last record that is durable."""
        self.torn_bytes = tail.torn_bytes
        """The reach of a write that did not finish. Until `erase` succeeds, a restart might find it whole."""

    def start(self) -> None:
        self._disk.make_directory(self._directory)
        self._disk.remove(self._directory / _SPARE)
        if not self._segment:
            write_atomically(self._disk, self._directory / CHECKPOINT, CHECKPOINT_STAMP.pack(0, 0))
            self.make_room(0)
            return
        self._file = self._disk.open_synchronous(segment_path(self._directory, self._segment))
        self._size = self._file.size()
        self.erase()
        # A killed process leaves writes that can be read but that a power cut would still take back.
        self._file.sync()
        self._disk.sync_directory(self._directory)
        self.checkpoint()

    def fits(self, payload_bytes: int) -> bool:
        return not self._rolling and self._offset + stored_bytes(payload_bytes) <= self._size

    def wants_spare(self) -> bool:
        return not self._spare_size and self._offset * 2 > self._size

    def write(self, record: Record) -> None:
        """Make the next record durable."""
        if self.torn_bytes or not self.fits(len(record.payload)):
            self.make_room(len(record.payload))
        assert self._file is not None
        data = encode(record)
        self.torn_bytes = len(data)
        try:
            self._file.write(self._offset, data)
        except OSError:
            with suppress(OSError):
                self.erase()
            raise
        self.torn_bytes = 0
        self._offset += len(data)
        self.position = record.position

    def erase(self) -> None:
        """Put back the zeros under an unfinished write. A failed sync cannot be retried, but a fresh write can."""
        if self.torn_bytes:
            assert self._file is not None
            self._file.write(self._offset, bytes(self.torn_bytes))
            self.torn_bytes = 0

    def make_room(self, payload_bytes: int) -> None:
        """Get ready for a record of this size, whatever failed before."""
        self.erase()
        if not self.fits(payload_bytes):
            needed = STAMP_BYTES + stored_bytes(payload_bytes)
            if self._spare_size < needed:
                self.prepare(needed)
            self._roll()

    def prepare(self, at_least: int = 0) -> None:
        """Fill the next segment with real zeros, so that syncing a record never has to allocate or touch metadata."""
        size = max(at_least, min(self._segment_bytes, max(_FIRST_SEGMENT_BYTES, self._size * _GROWTH)))
        path = self._directory / _SPARE
        self._spare_size = 0
        try:
            with closing(self._disk.create(path)) as file:
                for offset in range(0, size, _ZEROS_PER_SYNC):
                    file.write(offset, bytes(min(_ZEROS_PER_SYNC, size - offset)))
                    file.sync()
        except OSError:
            with suppress(OSError):
                self._disk.remove(path)
            raise
        self._spare_size = size

    def _roll(self) -> None:
        first, size = self.position + 1, self._spare_size
        spare, path = self._directory / _SPARE, segment_path(self._directory, first)
        # Once the new name may exist, the old segment must take no more records, even if the rest of this fails.
        self._rolling, self._spare_size = True, 0
        with closing(self._disk.open_synchronous(spare)) as file:
            file.write(0, SEGMENT_STAMP.pack(first, size))
        self.close()
        self._disk.rename(spare, path)
        self._disk.sync_directory(self._directory)
        self._file = self._disk.open_synchronous(path)
        self._segment, self._offset, self._size = first, STAMP_BYTES, size
        self.checkpoint()
        self._rolling = False

    def checkpoint(self) -> None:
        """Note how far the log reaches. It is one sector written in place: atomic, and possible on a full disk."""
        with closing(self._disk.open_synchronous(self._directory / CHECKPOINT)) as file:
            file.write(0, CHECKPOINT_STAMP.pack(self._segment, self.position))

    def trim(self, position: int) -> None:
        current = self._segment
        for first, following in pairwise(list_segments(self._disk, self._directory)):
            if following - 1 > position or following > current:
                break
            self._disk.remove(segment_path(self._directory, first))
            self._disk.sync_directory(self._directory)  # One by one, or a crash could leave a gap.

    def finish(self) -> None:
        """Leave the log so that the next start can tell any change to it from a torn write."""
        self.erase()
        self.checkpoint()
        self._disk.remove(self._directory / _SPARE)

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

"""Snapshots on disk: for each position, a run of opaque pieces that appears whole or not at all."""

import struct
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from pathlib import Path
from zlib import crc32

from wsx.log.disk import LOCAL_DISK, Disk, File
from wsx.log.stamps import STAMP_BYTES, Stamp, damaged, explaining, numbered

_STAMP = Stamp(b"wsx-snap", 1)  # Its numbers are the position and the size of the file.
_PIECE = struct.Struct("<QI")  # The length and checksum of the piece that follows.
_SUFFIX = ".snapshot"
UNFINISHED = ".tmp"
# One sync of a whole large snapshot would hold up the log's syncs on the same disk.
_SYNC_EVERY_BYTES = 4 << 20


class Snapshots:
    def __init__(self, directory: Path, *, disk: Disk = LOCAL_DISK, read_only: bool = False) -> None:
        """Unless `read_only`, this clears away unfinished snapshots, so hold the data folder first."""
        self._directory = directory
        self._disk = disk
        self.in_background = disk.in_background
        if not read_only:
            with explaining(f"use {directory}"):
                disk.make_directory(directory)
                for position in numbered(disk.names(directory), UNFINISHED):
                    self.discard(position)
                disk.sync_directory(directory)  # A killed server may have got no further than the rename.

    def path(self, position: int, suffix: str = _SUFFIX) -> Path:
        return self._directory / f"{position:016d}{suffix}"

    def positions(self) -> list[int]:
        """The committed snapshots, oldest first."""
        with explaining(f"read {self._directory}"):
            return numbered(self._disk.names(self._directory), _SUFFIX)

    def write(self, position: int, pieces: Iterable[bytes]) -> None:
        """Store a snapshot that does not count until `commit`. Blocks, takes no lock, and is safe after a fork."""
        path = self.path(position, UNFINISHED)
        try:
            with explaining(f"write {path}"), closing(self._disk.create(path)) as file:
                file.write(0, _STAMP.pack(position, _write_pieces(file, pieces)))
                file.sync()
        except BaseException:
            self.discard(position)
            raise

    def commit(self, position: int) -> None:
        with explaining(f"write {self.path(position)}"):
            self._disk.rename(self.path(position, UNFINISHED), self.path(position))
            self._disk.sync_directory(self._directory)

    def discard(self, position: int) -> None:
        """Give back the space of a snapshot that will not be committed."""
        with suppress(OSError):
            self._disk.remove(self.path(position, UNFINISHED))

    def read(self, position: int) -> Generator[bytes, None, None]:
        """The pieces as they were written, each checked before it is given."""
        path = self.path(position)
        with explaining(f"read {path}"), closing(self._disk.open(path)) as file:
            stamped, size = _STAMP.unpack(path, file.read(0, STAMP_BYTES))
            if stamped != position:
                raise damaged(path, 0, f"it holds the snapshot of position {stamped}")
            if file.size() != size:
                raise damaged(path, min(size, file.size()), f"it has {file.size()} bytes instead of {size}")
            offset, checksum = STAMP_BYTES, 0
            while offset < size:
                length, expected = _PIECE.unpack(file.read(offset, _PIECE.size).ljust(_PIECE.size))
                start = offset + _PIECE.size
                if start + length > size:
                    raise damaged(path, offset, "a piece runs past the end of the file")
                piece = file.read(start, length)
                checksum = _chain(checksum, piece)
                if checksum != expected:
                    raise damaged(path, offset, "a piece does not match its checksum")
                yield piece
                offset = start + length

    def prune(self, keep: int) -> int:
        """Remove all but the newest `keep`. Returns the oldest position kept, or 0 if there is none."""
        assert keep >= 1
        positions = self.positions()
        with explaining(f"remove old snapshots from {self._directory}"):
            for position in positions[:-keep]:
                self._disk.remove(self.path(position))
            # The caller now trims the log. A snapshot that came back after a crash would have no records to follow it.
            self._disk.sync_directory(self._directory)
        return min(positions[-keep:], default=0)


def _write_pieces(file: File, pieces: Iterable[bytes]) -> int:
    offset = synced = STAMP_BYTES
    checksum = 0
    for piece in pieces:
        checksum = _chain(checksum, piece)
        file.write(offset, _PIECE.pack(len(piece), checksum))
        file.write(offset + _PIECE.size, piece)
        offset += _PIECE.size + len(piece)
        if offset - synced >= _SYNC_EVERY_BYTES:
            file.sync()
            synced = offset
    return offset


def _chain(checksum: int, piece: bytes) -> int:
    """Each checksum covers all that came before and the length, so pieces cannot swap and zeros are not a piece."""
    return crc32(piece, crc32(len(piece).to_bytes(8, "little"), checksum))

"""Every way in which the log and the snapshots touch storage, so that a simulated disk can stand in for it."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TypeVar

T = TypeVar("T")


class File(Protocol):
    def size(self) -> int: ...

    def read(self, offset: int, length: int) -> bytes:
        """Fewer bytes come back only at the end of the file."""

    def write(self, offset: int, data: bytes) -> None:
        """Until the next sync, a crash may keep any of the sectors written, all of them or none."""

    def sync(self) -> None: ...

    def close(self) -> None: ...


class Disk(Protocol):
    """Failures are `OSError`s. A file's name, like its removal, survives a crash only once its directory is synced."""

    def make_directory(self, path: Path) -> None:
        """Make sure that the directory exists, durably."""

    def names(self, directory: Path) -> list[str]:
        """What the directory holds, sorted; nothing if it does not exist."""

    def create(self, path: Path) -> File:
        """A new, empty file in place of any other of that name."""

    def open(self, path: Path) -> File:
        """An existing file, to read."""

    def open_synchronous(self, path: Path) -> File:
        """An existing file, in which every write syncs itself before it returns."""

    def rename(self, source: Path, target: Path) -> None: ...

    def remove(self, path: Path) -> None:
        """Remove a file if it exists."""

    def sync_directory(self, path: Path) -> None: ...

    def in_background(self, work: Callable[[], T]) -> asyncio.Future[T]:
        """Do blocking work away from the event loop."""

    def seconds(self) -> float:
        """A monotonic clock, for timing the disk."""


if sys.platform == "darwin":
    import fcntl

    def _sync(descriptor: int) -> None:
        # On macOS, fsync leaves the data in the drive's own cache.
        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)

    _SYNC_FLAG = 0  # So does O_DSYNC.
else:
    _sync = getattr(os, "fdatasync", os.fsync)
    _SYNC_FLAG = getattr(os, "O_DSYNC", 0)


class LocalFile:
    def __init__(self, path: Path, flags: int) -> None:
        self._descriptor = os.open(path, flags | getattr(os, "O_BINARY", 0), 0o600)

    def size(self) -> int:
        return os.fstat(self._descriptor).st_size

    def read(self, offset: int, length: int) -> bytes:
        os.lseek(self._descriptor, offset, os.SEEK_SET)
        data = b""
        while len(data) < length and (more := os.read(self._descriptor, length - len(data))):
            data += more
        return data

    def write(self, offset: int, data: bytes) -> None:
        written = 0
        while written < len(data):
            if sys.platform == "win32":
                os.lseek(self._descriptor, offset + written, os.SEEK_SET)
                written += os.write(self._descriptor, data[written:])
            else:
                written += os.pwrite(self._descriptor, data[written:], offset + written)

    def sync(self) -> None:
        _sync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)


class _SynchronousFile(LocalFile):
    """One system call for a write and its sync where the system can: each call gives up the GIL and waits for it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, os.O_RDWR | _SYNC_FLAG)

    def write(self, offset: int, data: bytes) -> None:
        super().write(offset, data)
        if not _SYNC_FLAG:
            self.sync()


class LocalDisk:
    """The machine's own file system. What it creates is for the owner alone, because the log holds secrets."""

    def make_directory(self, path: Path) -> None:
        if not path.is_dir():
            self.make_directory(path.parent)
            path.mkdir(mode=0o700, exist_ok=True)
            self.sync_directory(path.parent)

    def names(self, directory: Path) -> list[str]:
        try:
            return sorted(os.listdir(directory))
        except FileNotFoundError:
            return []

    def create(self, path: Path) -> File:
        # Not truncation: the child of a killed server may still be writing to the old file.
        self.remove(path)
        return LocalFile(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)

    def open(self, path: Path) -> File:
        return LocalFile(path, os.O_RDONLY)

    def open_synchronous(self, path: Path) -> File:
        return _SynchronousFile(path)

    def rename(self, source: Path, target: Path) -> None:
        source.replace(target)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)

    def sync_directory(self, path: Path) -> None:
        if sys.platform != "win32":  # Windows cannot open a directory, and journals its entries by itself.
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def in_background(self, work: Callable[[], T]) -> asyncio.Future[T]:
        started = threading.Event()

        def run() -> T:
            started.set()
            return work()

        future = asyncio.get_running_loop().run_in_executor(None, run)
        # Hand over the GIL, or the disk would sit idle until the loop has finished matching the previous group.
        started.wait(0.0005)
        return future

    def seconds(self) -> float:
        return time.perf_counter()


LOCAL_DISK: Disk = LocalDisk()


def write_atomically(disk: Disk, path: Path, data: bytes) -> None:
    """After a crash the file is as it was before, or holds all of `data`."""
    temporary = path.with_name(path.name + ".tmp")
    file = disk.create(temporary)
    try:
        file.write(0, data)
        file.sync()
    finally:
        file.close()
    disk.rename(temporary, path)
    disk.sync_directory(path.parent)

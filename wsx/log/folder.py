"""The data folder: private, held by one process at a time, and marked with its format."""

import os
from pathlib import Path
from typing import Self

import msgspec
from filelock import FileLock, Timeout

from wsx import __version__
from wsx.log.disk import LOCAL_DISK, write_atomically
from wsx.log.interface import LogError
from wsx.log.stamps import explaining, too_new

FORMAT = 1
STREAM_MARKER = "stream"
"""In the folder of a cluster's node, this file holds the identity of the stream."""
MARKER = "wsx.json"
LOG_FOLDER = "log"
SNAPSHOTS_FOLDER = "snapshots"
HISTORY_FILE = "history.sqlite"
_LOCK = "wsx.lock"
# What an interrupted first start, a fresh volume or a file manager leaves in a folder that is otherwise empty.
_LITTER = {_LOCK, MARKER + ".tmp", "lost+found", ".DS_Store", ".gitignore", ".gitkeep", "Thumbs.db", "desktop.ini"}


class _Marker(msgspec.Struct):
    format: int
    written_by: str


class DataFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._lock = FileLock(self.path / _LOCK, mode=0o600, thread_local=False)

    def open(self) -> None:
        """Create the folder if need be, and hold it until `close`."""
        with explaining(f"use {self.path} as the data folder"):
            if self.path.exists() and not self.path.is_dir():
                raise LogError(f"cannot use {self.path} as the data folder: it is a file")
            LOCAL_DISK.make_directory(self.path)
            self.holds_venue()  # Before the lock, whose file would litter a folder that is not ours.
            self.hold("stop it, or choose another folder")
            try:
                self._claim()
            except BaseException:
                self.close()
                raise

    def hold(self, advice: str) -> None:
        """Only take the lock. `advice` says what to do if somebody else has it."""
        with explaining(f"use {self.path} as the data folder"):
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                raise LogError(f"the data folder {self.path} is in use by another wsx process: {advice}") from None

    def close(self) -> None:
        self._lock.release()

    def holds_venue(self) -> bool:
        """False if the folder is empty or absent, and an error if this version cannot use it. Changes nothing."""
        marker = self.path / MARKER
        with explaining(f"read the data folder {self.path}"):
            names = set(LOCAL_DISK.names(self.path))
            if MARKER not in names:
                if others := sorted(names - _LITTER):
                    raise LogError(
                        f"{self.path} is not a wsx data folder: it holds {others[0]} but no {MARKER}. "
                        "Choose an empty or new folder"
                    )
                return False
            try:
                found = msgspec.json.decode(marker.read_bytes(), type=_Marker)
            except (msgspec.DecodeError, UnicodeError) as error:
                raise LogError(f"{marker} is damaged: {error}") from None
        if found.format > FORMAT:
            raise too_new(self.path, found.format, FORMAT, found.written_by)
        return True

    def _claim(self) -> None:
        if not self.holds_venue():
            marker = msgspec.json.encode(_Marker(FORMAT, f"wsx {__version__}"))
            write_atomically(LOCAL_DISK, self.path / MARKER, marker + b"\n")
        # A copy restored from a backup may have lost its mode. Only the owner can mend that.
        if hasattr(os, "geteuid") and self.path.stat().st_uid == os.geteuid():
            self.path.chmod(0o700)

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

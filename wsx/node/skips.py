"""Logged commands that the operator has left out. The data folder remembers them, so that every replay agrees."""

import logging
from collections.abc import Iterable
from pathlib import Path

import msgspec

from wsx.log.disk import LOCAL_DISK, write_atomically
from wsx.log.interface import LogError
from wsx.log.stamps import explaining

logger = logging.getLogger(__name__)

SKIPS_FILE = "skipped.json"


class Skips:
    """Each is a record's position and a command's index in it."""

    def __init__(self, folder: Path | None = None, asked: Iterable[tuple[int, int]] = ()) -> None:
        self._path = folder and folder / SKIPS_FILE
        self._kept = _read(self._path) if self._path else set()
        self.commands = self._kept | set(asked)

    def settle(self, after: int, last: int) -> None:
        """The records past `after`, up to `last`, have been replayed: keep the new skips that fell among them."""
        for position, index in sorted(self.commands - self._kept):
            if position > last:  # A later start would drop a command that had been acknowledged meanwhile.
                raise LogError(f"--skip {position}:{index} names no command: the log ends at record {last}")
            if position <= after:
                logger.warning("--skip %d:%d has no effect: a snapshot already holds that record", position, index)
                self.commands.remove((position, index))
        if self._path and self.commands != self._kept:
            with explaining(f"write {self._path}"):
                write_atomically(LOCAL_DISK, self._path, msgspec.json.encode(sorted(self.commands)) + b"\n")


def _read(path: Path) -> set[tuple[int, int]]:
    with explaining(f"read {path}"):
        try:
            return msgspec.json.decode(path.read_bytes(), type=set[tuple[int, int]]) if path.exists() else set()
        except (msgspec.DecodeError, UnicodeError) as error:
            raise LogError(f"{path} is damaged: {error}") from None

"""Copies a data folder, whether or not a server is running on it, into one that can be served as it is.

The parts fit together because of the order in which they are pinned. A snapshot is committed only once the history has
reached it, and the history only holds what the log does: so first the snapshots, then the history, then the log. An
open file stays readable when the server removes it.
"""

import os
import shutil
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

from wsx.feeds import checking, database
from wsx.log.disk import LOCAL_DISK, write_atomically
from wsx.log.folder import HISTORY_FILE, LOG_FOLDER, MARKER, SNAPSHOTS_FOLDER, STREAM_MARKER
from wsx.log.interface import LogError
from wsx.log.segments import CHECKPOINT, LogReader, list_segments, segment_path
from wsx.log.snapshots import Snapshots
from wsx.log.stamps import explaining
from wsx.log.writer import SegmentWriter
from wsx.node.skips import SKIPS_FILE
from wsx.node.verification import require_venue

_ATTEMPTS = 5


def back_up(source: Path, target: Path, also: tuple[str, ...] = ()) -> None:
    """`also` names further files to take along if they exist. Raises `LogError`, and then leaves no copy."""
    require_venue(source)
    if (source / STREAM_MARKER).exists():
        raise LogError(f"{source} belongs to a node of a cluster, whose log is the stream: back that up through NATS")
    with explaining(f"copy {source} to {target}"):
        if target.resolve().is_relative_to(source.resolve()):
            raise LogError(f"{target} is inside the data folder: choose a place outside it")
        if target.is_file() or set(LOCAL_DISK.names(target)) - {"lost+found"}:
            raise LogError(f"{target} is not empty: choose an empty or new folder")
        LOCAL_DISK.make_directory(target)
        target.chmod(0o700)
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                _copy(source, target, (SKIPS_FILE, *also))
                return
            except BaseException as error:
                _clear(target)
                # The server may have removed a file before it was pinned, or been writing the part that was read.
                if not attempts_left or not isinstance(error, FileNotFoundError | LogError):
                    raise


def _copy(source: Path, target: Path, names: tuple[str, ...]) -> None:
    snapshots, log = Snapshots(source / SNAPSHOTS_FOLDER, read_only=True), source / LOG_FOLDER
    with ExitStack() as pinned:

        def pin(paths: list[Path]) -> dict[Path, BinaryIO]:
            return {target / path.relative_to(source): pinned.enter_context(path.open("rb")) for path in paths}

        positions = snapshots.positions()
        files = pin([*map(snapshots.path, positions), *(source / name for name in names if (source / name).exists())])
        has_history = (source / HISTORY_FILE).exists()
        history = pinned.enter_context(checking.reading(source / HISTORY_FILE)) if has_history else None
        checkpoint = (log / CHECKPOINT).read_bytes()
        files |= pin([segment_path(log, first) for first in list_segments(LOCAL_DISK, log)])

        for path, file in files.items():
            _store(file, path)
        write_atomically(LOCAL_DISK, target / LOG_FOLDER / CHECKPOINT, checkpoint)
        _seal(target / LOG_FOLDER, min(positions, default=0))
        if history:
            database.copy_to(history, target / HISTORY_FILE)
            (target / HISTORY_FILE).chmod(0o600)
    # Last, so that no server starts on half a copy.
    LOCAL_DISK.sync_directory(target)
    write_atomically(LOCAL_DISK, target / MARKER, (source / MARKER).read_bytes())


def _store(file: BinaryIO, path: Path) -> None:
    LOCAL_DISK.make_directory(path.parent)
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        os.fsync(copy.fileno())
    LOCAL_DISK.sync_directory(path.parent)


def _seal(log: Path, after: int) -> None:
    """Check the copied log and end it as a clean stop would, so that later damage is never taken for a torn write."""
    reader = LogReader(log, after)
    for _ in reader:
        pass
    with closing(SegmentWriter(log, LOCAL_DISK, 0, reader.tail)) as writer:
        writer.start()


def _clear(target: Path) -> None:
    for path in target.iterdir():
        if path.is_file():
            path.unlink()
        elif path.name in (LOG_FOLDER, SNAPSHOTS_FOLDER):
            shutil.rmtree(path)

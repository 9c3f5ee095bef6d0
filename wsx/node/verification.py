"""Checks a stopped venue's data folder by replaying all the log that it still has. It changes nothing."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection

from wsx.engine import snapshot
from wsx.engine.audit import audit
from wsx.engine.commands import CheckDigest
from wsx.engine.exchange import Exchange
from wsx.feeds import checking, database
from wsx.feeds.database import HistoryError
from wsx.log.folder import HISTORY_FILE, LOG_FOLDER, SNAPSHOTS_FOLDER, STREAM_MARKER, DataFolder
from wsx.log.interface import LogError, Record
from wsx.log.segments import LogReader
from wsx.log.snapshots import Snapshots
from wsx.node import records
from wsx.node.recovery import load_snapshot
from wsx.node.skips import Skips


@dataclass
class Findings:
    position: int = 0
    """The last record."""
    replayed: int = 0
    """How many records."""
    digests: int = 0
    """How many logged digests the replay matched."""
    snapshots: int = 0
    history_position: int = 0
    open_orders: int = 0
    digest: int = 0
    notes: list[str] = field(default_factory=list)
    """What is worth knowing, and no fault."""
    problems: list[str] = field(default_factory=list)


def verify(folder: Path, progress: Callable[[int], None] = lambda position: None) -> Findings:
    """Raises `LogError` if there is no venue to check, or a server is running on it."""
    require_venue(folder)
    with ExitStack() as held:
        if os.access(folder, os.W_OK):  # No server can run on a read-only copy.
            lock = DataFolder(folder)
            lock.hold("stop it, or run `wsx backup`, which verifies its copy")
            held.callback(lock.close)
        return _Check(folder, progress).run()


def require_venue(folder: Path) -> None:
    if not folder.is_dir() or not DataFolder(folder).holds_venue():
        raise LogError(f"there is no venue in {folder}")


class _Check:
    def __init__(self, folder: Path, progress: Callable[[int], None]) -> None:
        self._folder, self._progress = folder, progress
        self._found = Findings()
        self._snapshots = Snapshots(folder / SNAPSHOTS_FOLDER, read_only=True)
        self._states: dict[int, bytes] = {}
        """A hash of each sound snapshot's state, by position."""
        self._expected = checking.Expected()

    def run(self) -> Findings:
        found, path = self._found, self._folder / HISTORY_FILE
        for position in self._snapshots.positions():
            with self._noting():
                self._read_snapshot(position)
        with ExitStack() as opened:
            history = None
            with self._noting():
                history = self._open_history(opened, path)
            if (self._folder / STREAM_MARKER).exists():
                found.notes.append("this is a cluster's node, so its log is the stream's and was not replayed")
            else:
                with self._noting():
                    self._replay()
            if history:
                with self._noting(), opened.pop_all():
                    found.problems += (f"{path}: {fault}" for fault in self._expected.faults(history))
        return found

    @contextmanager
    def _noting(self) -> Iterator[None]:
        """One fault ends only its own part of the check."""
        try:
            yield
        except (LogError, HistoryError) as error:
            self._found.problems.append(str(error))

    def _read_snapshot(self, position: int) -> None:
        exchange = load_snapshot(self._snapshots, position)
        self._states[position] = _state(exchange)
        self._found.snapshots += 1
        self._sum_up(exchange, position)

    def _open_history(self, opened: ExitStack, path: Path) -> Connection | None:
        history = None
        if path.exists():
            with ExitStack() as opening:
                history = opening.enter_context(checking.reading(path, at_rest=True))
                if database.check_version(history, path):
                    self._found.history_position, _ = database.read_progress(history)
                    opened.push(opening.pop_all())
                else:  # The very first start was cut short.
                    history = None
        if (stored := self._found.history_position) < (needed := max(self._states, default=0)):
            self._found.problems.append(f"{path} lacks records {stored + 1} to {needed}, which no start would replay")
        return history

    def _replay(self) -> None:
        found, directory = self._found, self._folder / LOG_FOLDER
        first = LogReader(directory).first_position()
        after = 0 if first == 1 else min((at for at in self._states if at >= first - 1), default=0)
        exchange = load_snapshot(self._snapshots, after) if after else Exchange()
        log, skips = LogReader(directory, after), Skips(self._folder).commands
        found.notes += (f"command {index} of record {position} is skipped" for position, index in sorted(skips))
        for record in log:
            self._apply(exchange, record, skips)
            events = exchange.take_events()
            if record.position <= found.history_position:
                self._expected.add(events)
            if record.position in self._states and self._states[record.position] != _state(exchange):
                found.problems.append(f"{self._snapshots.path(record.position)} differs from the replay of the log")
            found.replayed += 1
            self._progress(record.position)
        end = log.tail.position
        if log.tail.torn_bytes:
            found.notes.append("the log ends in an unfinished write, never acknowledged, which a start will cut off")
        for name, reach in (("newest snapshot", max(self._states, default=0)), ("history", found.history_position)):
            if reach > end:
                found.problems.append(f"the {name} reaches record {reach} but the log ends at {end}")
        if end not in self._states:
            self._sum_up(exchange, end)

    def _apply(self, exchange: Exchange, record: Record, skips: records.Skips) -> None:
        for index, command in enumerate(records.commands_of(record, skips)):
            try:
                exchange.apply(command, record.time)
            except Exception as error:
                raise records.apply_error(record, index, command, error) from error
            self._found.digests += type(command) is CheckDigest and command.sequence in exchange.marks

    def _sum_up(self, exchange: Exchange, position: int) -> None:
        found = self._found
        found.problems += (f"after record {position}, {fault}" for fault in audit(exchange))
        found.position, found.digest = position, exchange.digest
        found.open_orders = sum(len(account.orders) for account in exchange.accounts.values())


def _state(exchange: Exchange) -> bytes:
    """Of the state as this version would store it, so that an older version's snapshot can be compared."""
    digest = hashlib.blake2b()
    for piece in snapshot.dump(exchange):
        digest.update(piece)
    return digest.digest()

"""The history's SQLite file: its schema, and the reading and writing of rows. Everything here blocks."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from heapq import merge
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Final

import msgspec

from wsx.feeds.blocks import Block
from wsx.feeds.candles import KEPT_CANDLES, Candle, CandleKey, Series
from wsx.feeds.periods import DAY

VERSION: Final = 1
SMALL_BLOCK: Final = 128
"""Blocks with fewer records are merged in time. The schema holds this number."""

_SCHEMA: Final = f"""
BEGIN;
CREATE TABLE progress (position INTEGER NOT NULL, indexed_markets TEXT NOT NULL);
INSERT INTO progress VALUES (0, '[]');
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, kind INTEGER, owner INTEGER, records INTEGER,
    low_id INTEGER, high_id INTEGER, low_created INTEGER, high_created INTEGER,
    low_updated INTEGER, high_updated INTEGER, high_order INTEGER, markets INTEGER,
    size INTEGER, keys BLOB, data BLOB
);
CREATE INDEX blocks_by_owner ON blocks (
    kind, owner, high_id, low_id, low_created, high_created, low_updated, high_updated, high_order, markets, records
);
CREATE INDEX blocks_by_age ON blocks (kind, high_updated, size);
CREATE INDEX small_blocks ON blocks (kind, owner) WHERE records < {SMALL_BLOCK};
CREATE TABLE candles (
    period INTEGER, market INTEGER, series TEXT, start INTEGER, candle TEXT,
    PRIMARY KEY (period, market, series, start)
) WITHOUT ROWID;
PRAGMA user_version = {VERSION};
COMMIT;
"""

_decode_candles: Final = msgspec.json.Decoder(list[Candle]).decode


class HistoryError(OSError):
    """The history cannot be opened, read or written. The message names the file and the cause."""


def connect(path: Path | None) -> sqlite3.Connection:
    """Open a history, and make it if it is new."""
    connection = sqlite3.connect(path or ":memory:", isolation_level=None, check_same_thread=False)
    try:
        version = check_version(connection, path)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # The log is trimmed on the strength of a commit.
        connection.execute("PRAGMA secure_delete = OFF")
        connection.execute(f"PRAGMA journal_size_limit = {64 << 20}")
        if not version:
            connection.executescript(_SCHEMA)
    except BaseException:
        connection.close()
        raise
    return connection


def check_version(connection: sqlite3.Connection, path: Path | None) -> int:
    """The file's format, or 0 if it is new."""
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise HistoryError(
            f"{path} has history format {version}, and this wsx reads up to format {VERSION}: upgrade wsx"
        )
    return version


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN")
    with connection:
        yield


def read_progress(connection: sqlite3.Connection) -> tuple[int, set[int]]:
    """The last log position stored, and the markets that had an index price then."""
    position, indexed = connection.execute("SELECT position, indexed_markets FROM progress").fetchone()
    return position, msgspec.json.decode(indexed, type=set[int])


def write_progress(connection: sqlite3.Connection, position: int, indexed: list[int]) -> None:
    connection.execute("UPDATE progress SET position = ?, indexed_markets = ?", (position, str(indexed)))


def write_blocks(connection: sqlite3.Connection, blocks: list[Block]) -> None:
    _insert(connection, f"INSERT INTO blocks ({', '.join(Block._fields)})", blocks)


def write_candles(connection: sqlite3.Connection, candles: dict[CandleKey, Candle]) -> None:
    rows = [(*key, msgspec.json.encode(candle).decode()) for key, candle in candles.items()]
    _insert(connection, "REPLACE INTO candles", rows)


def _insert(connection: sqlite3.Connection, head: str, rows: Sequence[tuple[object, ...]]) -> None:
    """Many rows to a statement: `executemany` would give up the GIL, and wait for it again, at every row."""
    if not rows:
        return
    width = len(rows[0])
    step = min(500, connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // width)
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        slots = ",".join([f"({','.join('?' * width)})"] * len(some))
        connection.execute(f"{head} VALUES {slots}", list(chain.from_iterable(some)))


def owners(connection: sqlite3.Connection, kind: int) -> list[int]:
    return [owner for (owner,) in connection.execute("SELECT DISTINCT owner FROM blocks WHERE kind = ?", (kind,))]


def latest_candles(connection: sqlite3.Connection) -> dict[CandleKey, Candle]:
    """Those of every chart that belong in memory."""
    charts = connection.execute("SELECT DISTINCT market, series FROM candles WHERE period = ?", (DAY,)).fetchall()
    return {
        (base, market, series, candle.start): candle
        for market, series in charts
        for base, count in KEPT_CANDLES.items()
        for candle in _candles(connection, (base, market, series), "ORDER BY start DESC LIMIT ?", count)
    }


def read_candles(
    connection: sqlite3.Connection, chart: tuple[int, int, Series], since: int, until: int, unwritten: list[Candle]
) -> Iterator[Candle]:
    """A chart's candles by age, from the last one before `since`. Those in `unwritten` overrule the file's."""
    fresh = {candle.start: candle for candle in unwritten}

    def stored() -> Iterator[Candle]:
        yield from _candles(connection, chart, "AND start < ? ORDER BY start DESC LIMIT 1", since)
        start, condition = since, "AND start >= ? AND start < ? ORDER BY start LIMIT 2000"
        while page := _candles(connection, chart, condition, start, until):
            yield from page
            start = page[-1].start + 1

    return merge((old for old in stored() if old.start not in fresh), fresh.values(), key=attrgetter("start"))


def _candles(connection: sqlite3.Connection, chart: tuple[int, int, Series], tail: str, *values: int) -> list[Candle]:
    rows = f"SELECT candle FROM candles WHERE period = ? AND market = ? AND series = ? {tail}"
    (joined,) = connection.execute(f"SELECT group_concat(candle) FROM ({rows})", (*chart, *values)).fetchone()
    return sorted(_decode_candles(f"[{joined or ''}]"), key=attrgetter("start"))


def copy_to(connection: sqlite3.Connection, path: Path) -> None:
    """Write a whole history as one file, which appears only when it is complete."""
    partial = path.with_name(path.name + ".partial")
    partial.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(partial)) as target:
            connection.backup(target)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

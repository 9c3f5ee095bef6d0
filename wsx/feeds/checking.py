"""Reading a history file from outside the server, to check it or to copy it. Everything here blocks."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from wsx.engine.events import Events
from wsx.engine.orders import Order
from wsx.feeds import blocks, database
from wsx.feeds.blocks import KINDS, DamagedBlock, Kind
from wsx.feeds.database import HistoryError
from wsx.feeds.tape import public_trades

_NAMES: dict[Kind[Any], str] = {
    blocks.TRADED_ORDERS: "orders that traded",
    blocks.UNFILLED_ORDERS: "orders without a fill",
    blocks.FILLS: "fills",
    blocks.ENTRIES: "ledger entries",
    blocks.TRADES: "trades",
    blocks.FUNDINGS: "fundings",
}


@contextmanager
def reading(path: Path, *, at_rest: bool = False) -> Iterator[sqlite3.Connection]:
    """The history as it stands at this instant, whatever a server writes meanwhile. Raises `HistoryError`."""
    # Otherwise SQLite makes two files beside it, which a read-only folder would not allow.
    whole = at_rest and not path.with_name(path.name + "-wal").exists()
    address = f"{path.absolute().as_uri()}?{'immutable=1' if whole else 'mode=ro'}"
    try:
        with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as connection:
            connection.execute("BEGIN")
            database.check_version(connection, path)
            yield connection
    except (sqlite3.Error, DamagedBlock, msgspec.DecodeError) as error:
        raise HistoryError(f"cannot read {path}: {error}") from error


class Expected:
    """What a replay says that the history should hold."""

    def __init__(self) -> None:
        self._records: dict[Kind[Any], dict[tuple[int, int], tuple[int, int]]] = {kind: {} for kind in _NAMES}
        """By owner and id: a hash of the record, and its time."""

    def add(self, events: Events) -> None:
        for order in events.ended:
            self._add(blocks.TRADED_ORDERS if order.filled else blocks.UNFILLED_ORDERS, [order])
        self._add(blocks.FILLS, events.fills)
        self._add(blocks.TRADES, public_trades(events.fills))
        self._add(blocks.ENTRIES, events.entries)
        self._add(blocks.FUNDINGS, events.fundings)

    def _add(self, kind: Kind[Any], records: list[Any]) -> None:
        for record in records:
            time = record.updated if isinstance(record, Order) else record.time
            self._records[kind][kind.owner_of(record), kind.id_of(record)] = _hash(record), time

    def faults(self, connection: sqlite3.Connection) -> Iterator[str]:
        """Read every row and block, and say what is wrong."""
        if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            yield " ".join(verdict.split())
            return
        database.latest_candles(connection)
        for kind in KINDS.values():
            wrong = Counter(self._compare(connection, kind))
            yield from (f"{count} of its {_NAMES[kind]} {how}" for how, count in wrong.items())

    def _compare(self, connection: sqlite3.Connection, kind: Kind[Any]) -> Iterator[str]:
        expected, found = self._records[kind], set()
        for owner, data in connection.execute("SELECT owner, data FROM blocks WHERE kind = ?", (kind.code,)):
            for record in kind.unpack(data):
                if (key := (owner, kind.id_of(record))) in found:
                    yield "are there twice"
                elif key in expected:
                    found.add(key)
                    if expected[key][0] != _hash(record):
                        yield "differ from the log"
        # Retention drops blocks in the order of their newest records, so it cannot have taken anything later than this.
        (kept_from,) = connection.execute(
            "SELECT min(high_updated) FROM blocks WHERE kind = ?", (kind.code,)
        ).fetchone()
        for key, (_, time) in expected.items():
            if kept_from is not None and time > kept_from and key not in found:
                yield "are missing"


def _hash(record: object) -> int:
    return hash(msgspec.json.encode(record))

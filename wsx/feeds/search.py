"""Finds one page of records, and opens as few blocks as it can."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from heapq import merge
from operator import attrgetter
from sqlite3 import Connection
from typing import Any, Final, Generic

from wsx.engine.orders import Order
from wsx.feeds.blocks import Kind, R, encode_key, market_mask, order_ids
from wsx.feeds.query import Query, QueryTooWide

MAX_UNPACKED: Final = 500_000
"""The most stored records that one query may unpack."""

_EDGE: Final = 1 << 62


def _bound(value: int | None, default: int) -> int:
    """A number that SQLite can hold."""
    return default if value is None else max(-_EDGE, min(value, _EDGE))


class Search(Generic[R]):
    """Offer it records from anywhere, in any order. It keeps the best, and each id only as it was first offered."""

    def __init__(self, kinds: Sequence[Kind[R]], owners: Collection[int], query: Query, bounded: bool = True) -> None:
        self._bounded = bounded
        self._kinds: Sequence[Kind[R]] = kinds
        self._owners = {owner for owner in owners if abs(owner) < _EDGE}
        self._query = query
        self._orders: bool = kinds[0].record is Order
        self._offset = max(query.offset, 0)
        self.wanted = self._offset + query.limit if query.limit > 0 else 0
        self._found: dict[int, R] = {}
        self._markets = frozenset([query.market]) if isinstance(query.market, int) else query.market
        self._since, self._until = _bound(query.since, -_EDGE), _bound(query.until, _EDGE)
        # Only ids strictly between these can still make the page. They close in as it fills.
        self._after, self._before = _bound(query.after, -_EDGE), _bound(query.before, _EDGE)
        if self._orders and query.order is not None:
            order = _bound(query.order, 0)
            self._after, self._before = max(self._after, order - 1), min(self._before, order + 1)

    def matching(self, records: Iterable[Any]) -> Iterator[R]:
        """Those of some owner's records that pass the filters, lazily."""
        query, id_of, order_of = self._query, self._kinds[0].id_of, self._kinds[0].order_of
        after, before, since, until = self._after, self._before, self._since, self._until
        if query.order is not None:
            records = (record for record in records if order_of and order_of(record) == query.order)
        if query.client_id is not None:
            records = (record for record in records if order_of and record.client_id == query.client_id)
        if query.market != 0:
            records = (record for record in records if record.market in self._markets)
        if query.traded is not None and self._orders:
            records = (record for record in records if bool(record.filled) == query.traded)
        if query.since is not None or query.until is not None:
            time_of = attrgetter(query.by if self._orders else "time")
            records = (record for record in records if since <= time_of(record) < until)
        inside = (record for record in records if after < id_of(record) < before)
        return filter(query.where, inside) if query.where else inside

    def offer(self, records: Iterable[R]) -> None:
        id_of, found, wanted = self._kinds[0].id_of, self._found, self.wanted
        for record in self.matching(records):
            found.setdefault(id_of(record), record)
        if 0 < wanted <= len(found):
            best = sorted(found, reverse=self._query.newest_first)[:wanted]
            if len(found) > wanted:
                self._found = {id: found[id] for id in best}
            if self._query.newest_first:
                self._after = best[-1]
            else:
                self._before = best[-1]

    def run(self, connection: Connection, unwritten: list[list[R]]) -> None:
        """Search the database and the records that may not be in it yet, starting at the end where the page lies."""
        if self._query.newest_first:
            for records in reversed(unwritten):
                self._offer_unwritten(records)
        self._offer_stored(connection)
        if not self._query.newest_first:
            for records in unwritten:
                self._offer_unwritten(records)

    def _offer_unwritten(self, records: list[R]) -> None:
        owner_of, owners = self._kinds[0].owner_of, self._owners
        starts = range(0, len(records), 2000)
        for first in reversed(starts) if self._query.newest_first else starts:
            self.offer([record for record in records[first : first + 2000] if owner_of(record) in owners])

    def _offer_stored(self, connection: Connection) -> None:
        if not self.wanted:
            return
        statement, values = self._statement()
        unpacked = 0
        with ExitStack() as stack:
            cursors = [
                stack.enter_context(
                    closing(connection.execute(statement, values | {"kind": kind.code, "owner": owner}))
                )
                for kind in self._kinds
                for owner in self._owners
            ]
            for _, block, low, high, count in merge(*cursors):
                if high <= self._after if self._query.newest_first else low >= self._before:
                    break
                if self._before - self._after < 2:
                    break
                if not self._may_hold(connection, block, low, high):
                    continue
                unpacked += count
                if self._bounded and unpacked > MAX_UNPACKED:
                    raise QueryTooWide(
                        f"the query would search more than {MAX_UNPACKED:,} records: give a shorter time range"
                    )
                (data,) = connection.execute("SELECT data FROM blocks WHERE id = ?", (block,)).fetchone()
                self.offer(self._kinds[0].unpack(data))

    def page(self) -> list[R]:
        ids = sorted(self._found, reverse=self._query.newest_first)
        return [self._found[id] for id in ids[self._offset : self.wanted]]

    def _statement(self) -> tuple[str, dict[str, object]]:
        """Selects one owner's blocks that could hold a match, the most promising first."""
        query = self._query
        time = "updated" if query.by == "updated" else "created"
        conditions = [
            "kind = :kind AND owner = :owner AND high_id > :after AND low_id < :before",
            f"high_{time} >= :since AND low_{time} < :until",
        ]
        values: dict[str, object] = {
            "after": self._after,
            "before": self._before,
            "since": self._since,
            "until": self._until,
        }
        if query.market != 0:
            conditions.append("markets & :markets")
            values["markets"] = market_mask(self._markets)
        if query.order is not None:
            conditions.append("high_order >= :order AND instr(keys, :order_key)")
            values |= {"order": _bound(query.order, 0), "order_key": encode_key(_bound(query.order, 0))}
        if query.client_id is not None:
            conditions.append("instr(keys, :client_key)")
            values["client_key"] = encode_key(query.client_id.encode(errors="replace").decode())
        rank, order = ("-high_id", "high_id DESC") if query.newest_first else ("low_id", "low_id")
        source = f"blocks INDEXED BY blocks_by_owner WHERE {' AND '.join(conditions)}"
        return f"SELECT {rank}, id, low_id, high_id, records FROM {source} ORDER BY {order}", values

    def _may_hold(self, connection: Connection, block: int, low: int, high: int) -> bool:
        """One order that rested for long stretches its block's range over ids that the block does not have."""
        if high <= self._after or low >= self._before:
            return False
        if not self._orders or self._after < low or high < self._before:
            return True
        ids = order_ids(connection.execute("SELECT keys FROM blocks WHERE id = ?", (block,)).fetchone()[0])
        return ids[bisect_right(ids, self._after)] < self._before

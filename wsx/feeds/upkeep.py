"""Keeps the history small: drops what retention no longer covers, and merges small blocks. Everything here blocks.

SQLite reuses the pages that this frees, so the file stops growing. It does not shrink.
"""

from collections import Counter
from contextlib import suppress
from sqlite3 import Connection
from typing import Final

from wsx.feeds.blocks import KINDS, UNFILLED_ORDERS, Block, DamagedBlock, Packer
from wsx.feeds.database import SMALL_BLOCK, write_blocks
from wsx.feeds.periods import DAY, HOUR, MINUTE, period_start
from wsx.feeds.retention import Retention

_MERGE_AT: Final = 32
"""How many small blocks of one kind an owner gathers before they are merged."""
_CANDLE_BYTES: Final = 100
"""About what one row of the candles table takes."""


class Upkeep:
    def __init__(self, connection: Connection, retention: Retention, max_bytes: int) -> None:
        self._connection = connection
        self._retention = retention
        self._max_bytes = max_bytes
        self._candles_due = 0
        small = f"SELECT kind, owner, count(*) FROM blocks WHERE records < {SMALL_BLOCK} GROUP BY kind, owner"
        self._small = Counter({(kind, owner): count for kind, owner, count in connection.execute(small)})
        """May be too high after an expiry or a failed write, which only brings a merge forward."""

    def run(self, now: int, written: list[Block], hurry: bool) -> None:
        """Do a share of work in step with what was just written, inside its transaction."""
        share = 2 * len(written) + 1000
        self._expire_blocks(now, share)
        if now >= self._candles_due:
            self._expire_candles(now)
            self._candles_due = now + HOUR
        self._small.update((block.kind, block.owner) for block in written if block.records < SMALL_BLOCK)
        if not hurry:
            self._merge(share)
        self._shed()

    def _expire_blocks(self, now: int, most: int) -> None:
        ages = (self._retention.unfilled_orders, self._retention.records)
        others = ",".join(str(code) for code in KINDS if code != UNFILLED_ORDERS.code)
        self._connection.execute(
            f"""DELETE FROM blocks WHERE id IN (
                SELECT id FROM blocks WHERE kind = {UNFILLED_ORDERS.code} AND high_updated < ?
                UNION ALL SELECT id FROM blocks WHERE kind IN ({others}) AND high_updated < ? LIMIT ?
            )""",
            (*(max(now - age, 0) if age else 0 for age in ages), most),
        )

    def _expire_candles(self, now: int) -> None:
        """Drop whole days of minute candles that are too old, or beyond a quarter of the size limit.

        The last 24 hours stay for the ticker, and each chart's newest candle for the flat ones that follow it.
        """
        beyond = "SELECT start FROM candles WHERE period = ? ORDER BY start DESC LIMIT 1 OFFSET ?"
        crowded = self._connection.execute(beyond, (MINUTE, self._max_bytes // 4 // _CANDLE_BYTES)).fetchone()
        age = self._retention.minute_candles
        cutoff = max(now - age if age else 0, crowded[0] if crowded else 0)
        self._connection.execute(
            """DELETE FROM candles AS old WHERE period = :period AND start < :cutoff AND start < (
                SELECT max(start) FROM candles WHERE period = :period AND market = old.market AND series = old.series
            )""",
            {"period": MINUTE, "cutoff": period_start(min(cutoff, now - DAY), DAY)},
        )

    def _merge(self, budget: int) -> None:
        chosen = f"FROM blocks INDEXED BY small_blocks WHERE kind = ? AND owner = ? AND records < {SMALL_BLOCK}"
        for (code, owner), count in self._small.most_common():
            if count < _MERGE_AT or budget <= 0:
                return
            rows = self._connection.execute(f"SELECT id, data {chosen} ORDER BY id LIMIT 256", (code, owner)).fetchall()
            budget -= len(rows)
            self._small[code, owner] = count - len(rows) if len(rows) == 256 else 0
            kind, records, merged = KINDS[code], [], []
            for block, data in rows:
                with suppress(DamagedBlock):  # It stays as it is, for a read to report.
                    records += kind.unpack(data)
                    merged.append(str(block))
            self._connection.execute(f"DELETE FROM blocks WHERE id IN ({','.join(merged)})")
            packer = Packer()
            packer.add(kind, {owner: sorted(records, key=kind.id_of)})
            write_blocks(self._connection, packer.finish())

    def _shed(self) -> None:
        """Get back under the size limit, with a little to spare so that the next write need not do it again."""
        if self._used() <= self._max_bytes:
            return
        is_unfilled = f"kind = {UNFILLED_ORDERS.code}"
        lead = f"SELECT total(CASE WHEN {is_unfilled} THEN size ELSE -size END) FROM blocks INDEXED BY blocks_by_age"
        while (excess := self._used() - self._max_bytes * 98 // 100) > 0:
            (surplus,) = self._connection.execute(lead).fetchone()  # What unfilled orders take, less all the rest.
            condition, size = (is_unfilled, min(excess, int(surplus))) if surplus > 0 else ("true", excess)
            if not self._drop_oldest(condition, size):
                return

    def _drop_oldest(self, condition: str, size: int) -> int:
        # Each block is also charged for its row and its index entries.
        earlier = "total(size + 150) OVER (ORDER BY high_updated, id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"
        ranked = f"SELECT id, {earlier} AS earlier FROM blocks INDEXED BY blocks_by_age WHERE {condition}"
        statement = f"DELETE FROM blocks WHERE id IN (SELECT id FROM ({ranked}) WHERE earlier < ?)"
        return self._connection.execute(statement, (size,)).rowcount

    def _used(self) -> int:
        sizes = "pragma_page_count, pragma_freelist_count, pragma_page_size"
        used: int = self._connection.execute(
            f"SELECT (page_count - freelist_count) * page_size FROM {sizes}"
        ).fetchone()[0]
        return used

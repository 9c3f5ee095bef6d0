"""How much history is kept."""

from math import ceil
from typing import Self

from msgspec import Struct

from wsx.config import History
from wsx.feeds.periods import DAY


class Retention(Struct, frozen=True, kw_only=True):
    """Ages are milliseconds of log time, and 0 sets no limit. A block of records goes once its newest is that old."""

    records: int = 90 * DAY
    """Orders that traded, fills, ledger entries, public trades and funding rates."""
    unfilled_orders: int = DAY
    """Orders that ended without a fill."""
    minute_candles: int = 30 * DAY
    """Hour and day candles are kept for good."""
    max_bytes: int = 4 << 30
    """Past this size the oldest records go early: unfilled orders while they are the greater part, then any kind."""
    max_memory_bytes: int = 256 << 20
    """The same for a history that has no file."""

    @classmethod
    def configured(cls, history: History) -> Self:
        return cls(
            records=ceil(history.days * DAY),
            unfilled_orders=ceil(history.unfilled_order_days * DAY),
            minute_candles=ceil(history.minute_candle_days * DAY),
            max_bytes=history.file_bytes,
            max_memory_bytes=history.memory_bytes,
        )

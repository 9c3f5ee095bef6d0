"""Candles, and how small ones add up to large ones."""

from collections.abc import Iterable, Iterator
from typing import Final, Literal

from msgspec import Struct

from wsx.feeds.periods import BASES, DAY, HOUR, MINUTE, period_end, period_start

Series = Literal["trade", "index", "mark"]

KEPT_CANDLES: Final = {MINUTE: 1500, HOUR: 48, DAY: 64}
"""How many of each stay in memory: enough for the last 24 hours, and for the last two candles of any period."""


class Candle(Struct, frozen=True, array_like=True, gc=False):
    """Prices are ticks. Volumes count each trade once, and are 0 in the index and mark series.

    It is stored as an array, so add fields only at the end, with defaults.
    """

    start: int
    open: int
    high: int
    low: int
    close: int
    lots: int = 0
    value: int = 0
    """In units of the quote asset."""
    trades: int = 0
    last_trade: int = 0
    """The id of its last trade, or 0."""


CandleKey = tuple[int, int, Series, int]
"""A stored candle's period, market, series and start."""


def flat(start: int, price: int) -> Candle:
    return Candle(start, price, price, price, price)


def combine(start: int, parts: list[Candle]) -> Candle:
    """One candle from several, given oldest first."""
    high, low, lots, value, trades = parts[0].high, parts[0].low, 0, 0, 0
    for part in parts:
        high, low = max(high, part.high), min(low, part.low)
        lots, value, trades = lots + part.lots, value + part.value, trades + part.trades
    return Candle(start, parts[0].open, high, low, parts[-1].close, lots, value, trades, parts[-1].last_trade)


def resample(parts: Iterable[Candle], period: int, since: int, until: int) -> Iterator[Candle]:
    """A candle for each period from `since` to `until`, given shorter ones by age. Earlier parts only set the price."""
    remaining = iter(parts)
    part, close = next(remaining, None), 0
    while part and part.start < since:
        close, part = part.close, next(remaining, None)
    start = since if close or not part else period_start(part.start, period)
    while start < until and (part or close):
        end, inside = period_end(start, period), []
        while part and part.start < end:
            inside.append(part)
            part = next(remaining, None)
        candle = combine(start, inside) if inside else flat(start, close)
        yield candle
        start, close = end, candle.close


class Chart:
    """The latest minutes, hours and days of one series of one market. Those in which nothing happened are absent."""

    def __init__(self) -> None:
        self.candles: dict[int, dict[int, Candle]] = {base: {} for base in BASES}
        self.version = 0

    def add(self, part: Candle) -> Iterator[tuple[int, Candle]]:
        """Count in what happened within one minute. Gives each stored period, and its candle as it now is."""
        self.version += 1
        for base, candles in self.candles.items():
            start = part.start - part.start % base
            candles[start] = combine(start, [candles[start], part] if start in candles else [part])
            if len(candles) > KEPT_CANDLES[base]:
                del candles[next(iter(candles))]
            yield base, candles[start]

    def summary(self, since: int, until: int) -> Candle | None:
        """All between two recent whole minutes as one candle, or None if there was no price yet."""
        parts, time = [], since
        while time < until:
            base = next(base for base in BASES if time % base == 0 and time + base <= until)
            if part := self.candles[base].get(time):
                parts.append(part)
            time += base
        if parts:
            return combine(since, parts)
        for base in reversed(BASES):
            for candle in reversed(self.candles[base].values()):
                if candle.start + base <= since:
                    return flat(since, candle.close)
        return None

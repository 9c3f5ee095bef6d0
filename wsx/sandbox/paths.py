"""Where an index goes next: a random walk, or the rows of a file."""

from bisect import bisect_right
from math import sqrt
from random import Random
from zlib import crc32

from wsx.engine.units import ONE

_DAY = 86_400_000


def walk(index: int, volatility: int, elapsed: int, random: Random) -> int:
    """An index in ticks, `elapsed` milliseconds on. `volatility` is the standard deviation of a day's return."""
    change = round(random.gauss(0, volatility * sqrt(elapsed / _DAY)))
    # Rounding by chance lets a price move even where a tick is far more than a step's usual change.
    return (index * (ONE + max(change, -ONE // 2)) + random.randrange(ONE)) // ONE


class Script:
    """Prices in units, each with its time in milliseconds. Times asked of it count from the start of play."""

    def __init__(self, points: list[tuple[int, int]], speed: float, repeat: bool) -> None:
        self._times = [time - points[0][0] for time, _ in points]
        self.prices = [price for _, price in points]
        self.fingerprint = f"{crc32(repr((points, speed, repeat)).encode()):08x}"
        """Differs if the script does, which then plays from its start."""
        self._speed = speed
        last = self._times[-1]
        self._lap = last + max(1, last - self._times[-2]) if repeat and len(points) > 1 else 0

    def at(self, time: int) -> int:
        return self.prices[(self._played(time) - 1) % len(self.prices)]

    def between(self, after: int, until: int) -> list[int]:
        """A span's lowest and highest price in their order, then its last, so that no stop is stepped over."""
        end = self._played(until)
        start = max(self._played(after), end - len(self.prices))
        passed = [self.prices[row % len(self.prices)] for row in range(start, end)]
        if not passed:
            return []
        turns = {passed.index(min(passed)), passed.index(max(passed)), len(passed) - 1}
        return [passed[turn] for turn in sorted(turns)]

    def _played(self, time: int) -> int:
        """How many rows have had their turn."""
        moment = round(max(time, 0) * self._speed)
        laps, moment = divmod(moment, self._lap) if self._lap else (0, moment)
        return laps * len(self.prices) + bisect_right(self._times, moment)

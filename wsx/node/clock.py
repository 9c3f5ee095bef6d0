"""The time that a node stamps on its records, in epoch milliseconds."""

import time
from collections.abc import Callable

Clock = Callable[[], int]

_NANOSECONDS_WHILE_AHEAD = 1_111_111
"""How long a millisecond lasts while the wall clock is behind: nine tenths of the true speed."""


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


class SteadyClock:
    """The wall clock, except that when that steps back, this runs on a little slowly until it is caught up.

    The exchange's time never runs backwards, so otherwise it would stand still, and with it every timer: after a step
    of an hour, a cancel-after of five seconds would take an hour too.
    """

    def __init__(self) -> None:
        self._time, self._read_at = wall_clock(), time.monotonic_ns()

    def __call__(self) -> int:
        read_at, wall = time.monotonic_ns(), wall_clock()
        steady = self._time + (read_at - self._read_at) // _NANOSECONDS_WHILE_AHEAD
        if wall <= steady:
            return steady
        self._time, self._read_at = wall, read_at
        return wall

    def not_before(self, now: int) -> None:
        """Go on from a stored time, in case the wall clock stepped back while the server was stopped."""
        if now > self():
            self._time, self._read_at = now, time.monotonic_ns()

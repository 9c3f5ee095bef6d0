"""Rate limits, counted in fixed windows that start with their first request."""

from collections.abc import Hashable
from time import monotonic

from msgspec import Struct

_SWEEP_AT = 10_000


class Quota(Struct, frozen=True):
    name: str
    """Completes "... requests": what is counted, for whom."""
    limit: int
    seconds: float = 1.0


class Window(Struct):
    quota: Quota
    ends: float = 0.0
    used: int = 0

    def take(self) -> bool:
        """Count a request, and say whether it is within the limit."""
        now = monotonic()
        if now >= self.ends:
            self.ends, self.used = now + self.quota.seconds, 0
        self.used += 1
        return self.used <= self.quota.limit

    @property
    def remaining(self) -> int:
        return max(0, self.quota.limit - self.used)

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.ends - monotonic())


class Rates:
    def __init__(self) -> None:
        self._windows: dict[tuple[str, Hashable], Window] = {}
        self._sweep_at = _SWEEP_AT

    def window(self, quota: Quota, who: Hashable) -> Window:
        """The window of one user or address. Do not keep it: those that have ended are swept away."""
        window = self._windows.get((quota.name, who))
        if window is None:
            if len(self._windows) >= self._sweep_at:
                self._windows = {key: live for key, live in self._windows.items() if live.seconds_left}
                self._sweep_at = _SWEEP_AT + 2 * len(self._windows)
            window = self._windows[quota.name, who] = Window(quota)
        return window

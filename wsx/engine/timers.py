"""Things to do at a later time of the log."""

from typing import Literal

from sortedcontainers import SortedList

NEVER = 1 << 62

Timer = tuple[int, Literal["cancel_all", "expire", "forget", "funding", "start"], int, int | str]
"""When, what, the account or market, and the order id or name. Those due together fire in the tuples' order."""


class Timers:
    __slots__ = ("due", "pending")

    def __init__(self) -> None:
        self.pending: SortedList[Timer] = SortedList()
        self.due = NEVER
        """The time of the first."""

    def add(self, timer: Timer) -> None:
        self.pending.add(timer)
        self.due = min(self.due, timer[0])

    def discard(self, timer: Timer) -> None:
        self.pending.discard(timer)
        self.due = self.pending[0][0] if self.pending else NEVER

    def pop(self) -> Timer:
        timer = self.pending[0]
        self.discard(timer)
        return timer

"""Makes the exchange's timers fire when no command happens to come along."""

import asyncio

from wsx.engine.commands import Outcome, Tick
from wsx.engine.refusals import Refusal
from wsx.engine.timers import NEVER
from wsx.node.node import Node

_LONGEST_SLEEP = 1.0  # The clock may be stepped meanwhile.
_RETRY = 0.25
_TOO_EARLY = 0.02


class Alarm:
    """A tick only lets time pass, so one too many, or one from each node of a cluster, does no harm."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._timers = node.exchange.core.timers
        self._loop = asyncio.get_running_loop()
        self._set_for = NEVER
        self._handle: asyncio.TimerHandle | None = None
        self._stopped = False
        node.after_record.append(self._check)
        self._check()

    def stop(self) -> None:
        self._stopped = True
        if self._handle:
            self._handle.cancel()

    def _check(self) -> None:
        if self._timers.due < self._set_for:
            self._set(0.001)

    def _set(self, at_least: float) -> None:
        if self._handle:
            self._handle.cancel()
        self._set_for = self._timers.due
        if self._set_for != NEVER and not self._stopped:
            seconds = (self._set_for - self._node.clock()) / 1000
            self._handle = self._loop.call_later(min(max(seconds, at_least), _LONGEST_SLEEP), self._ring)

    def _ring(self) -> None:
        if self._timers.due <= self._node.clock():
            self._node.submit(Tick(), self._ticked)
        else:
            self._set(0.001)

    def _ticked(self, outcome: Outcome, _: object) -> None:
        if isinstance(outcome, Refusal):
            self._set(_RETRY)
        else:  # A shared log stamps records by its own clock, so a tick from here can come too early.
            self._set(_TOO_EARLY if self._timers.due == self._set_for else 0.001)

"""Failures on demand. They act on requests and pushes, never on the exchange, so they cannot corrupt its state."""

from collections.abc import Collection
from random import Random
from time import monotonic
from typing import Literal

from msgspec import Struct

FaultKind = Literal[
    "delay", "lose_ack", "lose_request", "disconnect", "rate_limit", "server_error", "outage", "depth_gap"
]
RequestKind = Literal["place", "amend", "cancel", "settings", "read"]


class Fault(Struct, frozen=True, kw_only=True):
    kind: FaultKind
    user: int | None = None
    """None strikes everybody, signed in or not."""
    request: RequestKind | None = None
    count: int | None = None
    """How many times it strikes before it is spent; None for no end."""
    chance: float = 1.0
    seed: int = 0
    delay: float = 0.0
    """In seconds, for a `delay`."""
    seconds: float | None = None
    """How long it lasts; None for no end."""


class Armed:
    def __init__(self, fault: Fault) -> None:
        self.fault = fault
        self.struck = 0
        self._random = Random(fault.seed)
        self._ends = None if fault.seconds is None else monotonic() + fault.seconds

    @property
    def spent(self) -> bool:
        return self.struck == self.fault.count or (self._ends is not None and monotonic() >= self._ends)

    def strikes(self) -> bool:
        hit = self._random.random() < self.fault.chance
        self.struck += hit
        return hit


class Faults:
    def __init__(self) -> None:
        self.armed: dict[int, Armed] = {}
        """By id. Look here first: while it is empty, faults cost nothing."""
        self._last_id = 0

    def add(self, fault: Fault) -> int:
        self._last_id += 1
        self.armed[self._last_id] = Armed(fault)
        return self._last_id

    def for_request(self, user: int | None, kinds: Collection[RequestKind]) -> Fault | None:
        """The oldest fault that strikes this request."""
        for armed in self._live(user):
            fault = armed.fault
            if fault.kind != "depth_gap" and (fault.request is None or fault.request in kinds) and armed.strikes():
                return fault
        return None

    def drops_depth(self, user: int | None) -> bool:
        """Whether a listener is to miss this update of a depth feed."""
        return any(armed.fault.kind == "depth_gap" and armed.strikes() for armed in self._live(user))

    def _live(self, user: int | None) -> list[Armed]:
        self.armed = {fault_id: armed for fault_id, armed in self.armed.items() if not armed.spent}
        return [armed for armed in self.armed.values() if armed.fault.user in (None, user)]

"""Failures on demand. They act on requests and pushes, never on the exchange, so they cannot corrupt its state."""

from collections.abc import Callable, Collection
from random import Random
from typing import Literal, get_args

from msgspec import Struct

from wsx.node.clock import Clock

FaultKind = Literal[
    "delay", "lose_ack", "lose_request", "disconnect", "rate_limit", "server_error", "outage", "depth_gap"
]
RequestKind = Literal["place", "amend", "cancel", "settings", "read", "sign_in"]

MOST_FAULTS = 1000
LONGEST_DELAY = 3600
_ON_SIGN_IN = ("disconnect", "rate_limit", "server_error")


class Fault(Struct, frozen=True, kw_only=True):
    """Making one that could not work as it says raises `ValueError`."""

    kind: FaultKind
    user: int | None = None
    """None strikes everybody, signed in or not."""
    request: RequestKind | None = None
    """None is every kind but `sign_in`."""
    count: int | None = None
    """How many times it strikes before it is spent; None for no end."""
    chance: float = 1.0
    seed: int = 0
    delay: float = 0.0
    """In seconds, for a `delay`."""
    seconds: float | None = None
    """How long it lasts by the venue's clock; None for no end."""

    def __post_init__(self) -> None:
        kind, request = self.kind, self.request
        rules = (
            (kind in get_args(FaultKind), f"kind must be one of {', '.join(get_args(FaultKind))}"),
            (request in (None, *get_args(RequestKind)), f"request must be one of {', '.join(get_args(RequestKind))}"),
            (self.count is None or (type(self.count) is int and self.count > 0), "count must be a whole number from 1"),
            (0 < self.chance <= 1, "chance must be above 0 and at most 1"),
            (self.seconds is None or 0 < self.seconds < 1e10, "seconds must be above 0 and below 10^10"),
            (kind != "delay" or 0 < self.delay <= LONGEST_DELAY, f"delay must be above 0 and at most {LONGEST_DELAY}"),
            (kind == "delay" or not self.delay, "only a fault of the kind delay takes a delay"),
            (kind != "depth_gap" or request is None, "a depth_gap strikes pushes, so it takes no request"),
            (
                kind != "outage" or (request, self.count, self.chance) == (None, None, 1),
                "an outage strikes everything while it lasts, so it takes no request, count or chance",
            ),
            (request != "sign_in" or kind in _ON_SIGN_IN, f"a sign_in can suffer only {', '.join(_ON_SIGN_IN)}"),
        )
        for holds, complaint in rules:
            if not holds:
                raise ValueError(complaint)


class Armed:
    def __init__(self, fault_id: int, fault: Fault, clock: Clock) -> None:
        self.id = fault_id
        self.fault = fault
        self.struck = 0
        self.ends = None if fault.seconds is None else clock() + round(1000 * fault.seconds)
        self._clock = clock
        self._random = Random(fault.seed)

    @property
    def spent(self) -> bool:
        return self.struck == self.fault.count or (self.ends is not None and self._clock() >= self.ends)

    def strikes(self) -> bool:
        hit = self._random.random() < self.fault.chance
        self.struck += hit
        return hit


class Faults:
    def __init__(self, clock: Clock) -> None:
        self.armed: dict[int, Armed] = {}
        """By id, spent ones among them. Look here first: while it is empty, faults cost nothing."""
        self.on_outage: list[Callable[[int | None], None]] = []
        """Told whose connections to drop as an outage begins: a user's, or with None everybody's."""
        self._clock = clock
        self._last_id = 0

    def add(self, fault: Fault) -> Armed:
        if len(self.live()) >= MOST_FAULTS:
            raise ValueError(f"there may be {MOST_FAULTS} faults at a time; clear some")
        self._last_id += 1
        armed = self.armed[self._last_id] = Armed(self._last_id, fault, self._clock)
        for drop in self.on_outage if fault.kind == "outage" else ():
            drop(fault.user)
        return armed

    def live(self) -> list[Armed]:
        """Those that are not spent, oldest first."""
        self.armed = {fault_id: armed for fault_id, armed in self.armed.items() if not armed.spent}
        return list(self.armed.values())

    def outage(self, user: int | None = None) -> Fault | None:
        """The outage that shuts this user out, or with no user everybody."""
        return next((armed.fault for armed in self._of(user) if armed.fault.kind == "outage" and armed.strikes()), None)

    def for_request(self, user: int | None, kinds: Collection[RequestKind]) -> Fault | None:
        """An outage, or else the oldest fault that strikes this request."""
        if outage := self.outage(user):
            return outage
        for armed in self._of(user):
            fault = armed.fault
            chosen = fault.request in kinds if fault.request else "sign_in" not in kinds
            if chosen and fault.kind != "depth_gap" and armed.strikes():
                return fault
        return None

    def drops_depth(self, user: int | None) -> bool:
        """Whether a listener is to miss this update of a depth feed."""
        return any(armed.fault.kind == "depth_gap" and armed.strikes() for armed in self._of(user))

    def _of(self, user: int | None) -> list[Armed]:
        return [armed for armed in self.live() if armed.fault.user in (None, user)]

"""Numbers that may be used only once, so that a signed request cannot be replayed."""

from bisect import bisect_left, insort

from msgspec import Struct

from wsx.engine.commands import Nonces
from wsx.engine.refusals import Reason, Refusal

REMEMBERED = 10_000
MAX_NONCE = 2**256


class UsedNonces(Struct, array_like=True):
    """The highest nonces of one scope. Anything at or below `floor` counts as used."""

    floor: int = -1
    used: list[int] = []

    def refusal(self, nonces: Nonces) -> Refusal | None:
        highest = self.used[-1] if self.used else self.floor
        lowest = self.floor + 1
        if nonces.rule == "rising":
            lowest = max(lowest, highest + 1 - max(nonces.window, 0))
        seen: set[int] = set()
        for value in nonces.values:
            if value > MAX_NONCE:
                return Refusal(Reason.BAD_NONCE, "the nonce is too high: the highest allowed is 2^256")
            at = bisect_left(self.used, value)
            if value in seen or self.used[at : at + 1] == [value]:
                return Refusal(Reason.BAD_NONCE, f"nonce {value} has already been used")
            if value < lowest:
                return Refusal(Reason.BAD_NONCE, f"nonce {value} is too low: the lowest allowed is {lowest}")
            seen.add(value)
        return None

    def use(self, nonces: Nonces) -> None:
        for value in nonces.values:
            insort(self.used, value)
        if len(self.used) > 2 * REMEMBERED:
            self.floor = self.used[-REMEMBERED - 1]
            del self.used[:-REMEMBERED]

"""Orders that wait for a price, kept so that a price finds those it fires without looking at the others.

Everything here is in half ticks, so that a midpoint is whole, and signed so that every trigger fires on a fall: one
that fires on a rise has its prices negated.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace
from sortedcontainers import SortedDict, SortedList

from wsx.engine.orders import Order, Side, Trigger, Watch
from wsx.engine.units import ONE, divide_up

REFERENCE_WATCHES: tuple[Watch, ...] = ("last", "mark", "index")

_UNSEEN = -(1 << 200)
"""The peak of a trailing trigger whose price has had no value yet."""


class _Fixed:
    """Triggers at fixed levels."""

    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}
        self._levels: SortedList[tuple[int, int]] = SortedList()

    def add(self, order: Order, trigger: Trigger, sign: int) -> None:
        self.orders[order.id] = order
        self._levels.add((sign * 2 * trigger.price, order.id))

    def remove(self, order: Order, trigger: Trigger, sign: int) -> None:
        del self.orders[order.id]
        self._levels.remove((sign * 2 * trigger.price, order.id))

    def reached(self, price: int) -> list[Order]:
        if self._levels[-1][0] < price:
            return []
        return [self.orders[order_id] for _, order_id in self._levels.irange((price, 0))]


@dataclass(slots=True, eq=False)
class _Cohort:
    """Trailing triggers that have seen the same peak, as (distance, order id), nearest first."""

    peak: int
    members: SortedList[tuple[int, int]] = field(default_factory=SortedList)


class _Trailing:
    """Triggers that follow their peak, all by an amount or all by a rate.

    A new high becomes the peak of every trigger below it. So triggers are grouped by peak and the groups merged,
    the smaller into the larger, instead of each trigger being moved.
    """

    def __init__(self, by_rate: bool) -> None:
        self.orders: dict[int, Order] = {}
        self.cohort_of: dict[int, _Cohort] = {}
        self._by_rate = by_rate
        self._cohorts: SortedDict[int, _Cohort] = SortedDict()
        self._fronts: SortedList[tuple[int, int]] = SortedList()  # Each cohort's highest level, and its peak.

    def level(self, peak: int, distance: int) -> int:
        return peak - (divide_up(abs(peak) * distance, ONE) if self._by_rate else 2 * distance)

    def add(self, order: Order, trigger: Trigger, sign: int) -> None:
        peak = sign * trigger.peak or _UNSEEN
        cohort = self._take(peak) if peak in self._cohorts else _Cohort(peak)
        cohort.members.add((trigger.trail or trigger.trail_rate, order.id))
        self.orders[order.id], self.cohort_of[order.id] = order, cohort
        self._put(cohort)

    def remove(self, order: Order, trigger: Trigger, sign: int) -> None:
        del self.orders[order.id]
        cohort = self._take(self.cohort_of.pop(order.id).peak)
        cohort.members.remove((trigger.trail or trigger.trail_rate, order.id))
        self._put(cohort)

    def follow(self, price: int) -> None:
        if self._cohorts.peekitem(0)[0] >= price:
            return
        overtaken = [self._take(peak) for peak in list(self._cohorts.irange(maximum=price))]
        largest = max(overtaken, key=lambda cohort: len(cohort.members))
        for cohort in overtaken:
            if cohort is not largest:
                largest.members.update(cohort.members)
                self.cohort_of.update((order_id, largest) for _, order_id in cohort.members)
        largest.peak = price
        self._put(largest)

    def reached(self, price: int) -> list[Order]:
        found = []
        for _, peak in self._fronts.irange((price, _UNSEEN)):
            for distance, order_id in self._cohorts[peak].members:
                if self.level(peak, distance) < price:
                    break
                found.append(self.orders[order_id])
        return found

    def _take(self, peak: int) -> _Cohort:
        cohort = self._cohorts.pop(peak)
        self._fronts.remove((self.level(peak, cohort.members[0][0]), peak))
        return cohort

    def _put(self, cohort: _Cohort) -> None:
        if cohort.members:
            self._cohorts[cohort.peak] = cohort
            self._fronts.add((self.level(cohort.peak, cohort.members[0][0]), cohort.peak))


_Key = tuple[Watch, int, bool, bool, bool]


def _key(side: Side, trigger: Trigger) -> _Key:
    sign = 1 if (side == "sell") == (trigger.kind == "stop") else -1
    return trigger.watch, sign, trigger.protect, bool(trigger.trail), bool(trigger.trail_rate)


class Triggers:
    """One market's armed triggers. `read` gives a watched price in half ticks, or 0 while it has no value."""

    def __init__(self, read: Callable[[Watch], int]) -> None:
        self.ladders: dict[_Key, _Fixed | _Trailing] = {}
        """Empty when nothing is armed."""
        self.watch_quotes = False
        """Whether any of them watches the bid, the ask or the midpoint."""
        self.checked_at = (0, 0, 0)
        """The last, mark and index price when all that are now armed were last checked."""
        self._read = read

    def arm(self, order: Order) -> None:
        trigger = order.terms.trigger
        if trigger is None or self._ladder(order) is not None:
            return
        key = _key(order.side, trigger)
        if key not in self.ladders:
            self.ladders[key] = _Trailing(bool(trigger.trail_rate)) if trigger.trails else _Fixed()
            self._note_watches()
        self.ladders[key].add(order, trigger, key[1])
        self.checked_at = (0, 0, 0)

    def disarm(self, order: Order) -> None:
        """Take an order out if it is armed, leaving its trigger in its terms as it now stands."""
        ladder, trigger = self._ladder(order), order.terms.trigger
        if ladder is None or trigger is None:
            return
        key = _key(order.side, trigger)
        self.refresh(order)
        ladder.remove(order, trigger, key[1])
        if not ladder.orders:
            del self.ladders[key]
            self._note_watches()

    def refresh(self, order: Order) -> None:
        """Write a trailing trigger's present peak and price into an order, or into a copy of one."""
        ladder, trigger = self._ladder(order), order.terms.trigger
        if not isinstance(ladder, _Trailing) or trigger is None:
            return
        peak, sign = ladder.cohort_of[order.id].peak, _key(order.side, trigger)[1]
        if peak != _UNSEEN:
            price = sign * (ladder.level(peak, trigger.trail or trigger.trail_rate) // 2)
            order.extra = replace(order.terms, trigger=replace(trigger, price=max(price, 0), peak=sign * peak))

    def fire(self, watches: Iterable[Watch], diverged: bool) -> list[Order]:
        """Take out the orders that the present prices fire, oldest first."""
        fired = []
        for (watch, sign, protect, _, _), ladder in self.ladders.items():
            if watch in watches and (price := sign * self._read(watch)):
                if isinstance(ladder, _Trailing):
                    ladder.follow(price)
                if not (protect and diverged):
                    fired += ladder.reached(price)
        for order in fired:
            self.disarm(order)
            order.extra = replace(order.terms, fired=True)
        return sorted(fired, key=lambda order: order.id)

    def _note_watches(self) -> None:
        self.watch_quotes = any(key[0] not in REFERENCE_WATCHES for key in self.ladders)

    def _ladder(self, order: Order) -> _Fixed | _Trailing | None:
        trigger = order.terms.trigger
        ladder = trigger and self.ladders.get(_key(order.side, trigger))
        return ladder if ladder and order.id in ladder.orders else None

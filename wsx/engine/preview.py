"""A dry run of matching, for fill-or-kill and for funding and sizing market orders.

It changes nothing, and follows every rule of `matching.match` that bears on what the taker gets: self-trades, iceberg
refills, linked makers that cancel each other, and reduce-only makers whose position runs out.
"""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from wsx.engine.accounts import Position
from wsx.engine.book import Book
from wsx.engine.levels import Level
from wsx.engine.orders import Order, opposite

MAX_TRADES = 100_000
"""The most trades that an order makes as it enters. It bounds the time that a book full of icebergs can take."""


@dataclass(slots=True)
class Preview:
    lots: int = 0
    notional: int = 0
    """The sum of price times lots."""
    self_trade: bool = False
    """Whether the order meets one of its user's own."""
    priced: bool = False
    """Whether it met any order that it may trade with."""
    short_by: int = 0
    """With a budget: how many lots the unspent part would buy at the last price met."""


def reach(book: Book, order: Order) -> int:
    """The worst price at which an order may trade: its limit or cap, held within the price band."""
    limit = order.price or order.terms.cap
    if order.side == "buy":
        band = book.prices.band_high
        return limit if 0 < limit < band else band
    band = book.prices.band_low
    return limit if limit > band else band


def preview(book: Book, taker: Order, budget: int = 0) -> Preview:
    """What `taker` would get. With a `budget` in the quote asset, that bounds it instead of its size."""
    makers, limit, tick_value = book.side(opposite(taker.side)), reach(book, taker), book.prices.tick_value
    user = book.desks[taker.account].account.user
    result, effects, trades = Preview(), _Effects(book), 0
    replaced = taker.terms.replaces  # It is still on the book while its successor is checked.
    for level in makers.best_first():
        if makers.sign * level.price < makers.sign * limit:
            break
        refills: deque[Order] = deque()
        for maker, turn in _turns(level, refills):
            if maker.id == replaced or effects.cancelled(maker):
                continue
            if book.desks[maker.account].account.user == user:
                result.self_trade = True
                if taker.self_trade == "cancel_maker":
                    continue
                if taker.self_trade != "allow":
                    return result
            wanted = (budget // tick_value - result.notional) // level.price if budget else taker.open - result.lots
            left = effects.open(maker)
            lots = min(wanted, turn, left)
            result.lots += lots
            result.notional += lots * level.price
            result.priced, result.short_by = True, wanted - lots
            if lots:
                effects.trade(maker, taker, lots, left)
                trades += 1
            if lots == wanted or trades == MAX_TRADES or effects.cancelled(taker):
                return result
            if left > lots:
                refills.append(maker)
    return result


def _turns(level: Level, refills: deque[Order]) -> Iterator[tuple[Order, int]]:
    """A level's orders in the order that they trade, each with the most that it offers in that turn."""
    for order in level.queue.values():
        yield order, order.shown
    while refills:
        order = refills.popleft()
        yield order, order.terms.display or 0
    for order in (level.hidden or {}).values():
        yield order, order.open


@dataclass(slots=True)
class _Effects:
    """What the imagined trades so far would have changed."""

    book: Book
    left: dict[int, int] = field(default_factory=dict)
    """The open lots of the makers that traded; the taker is here too."""
    moved: Counter[Position] = field(default_factory=Counter)
    groups: dict[tuple[int, str], set[int]] = field(default_factory=dict)
    """The one-cancels-the-other orders that traded, by account and group."""

    def trade(self, maker: Order, taker: Order, lots: int, left: int) -> None:
        self.left[maker.id], self.left[taker.id] = left - lots, 0
        for order in (maker, taker):
            if not self.book.spot:
                self.moved[self._position(order)] += lots if order.side == "buy" else -lots
            if order.extra and order.extra.link and order.extra.link.role == "oco":
                self.groups.setdefault((order.account, order.extra.link.name), set()).add(order.id)

    def cancelled(self, order: Order) -> bool:
        terms = order.extra
        if terms is None:
            return False
        traded = self.groups.get((order.account, terms.link.name), ()) if terms.link else ()
        return terms.cancelled_by in self.left or any(other != order.id for other in traded)

    def open(self, maker: Order) -> int:
        lots = self.left.get(maker.id, maker.open)
        if not maker.terms.reduce_only:
            return lots
        position = self._position(maker)
        held = position.lots + self.moved[position]
        return max(0, min(lots, -held if maker.side == "buy" else held))

    def _position(self, order: Order) -> Position:
        return self.book.desks[order.account].positions[order.position_side]

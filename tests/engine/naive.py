"""A matcher too simple to be wrong: one list of orders, sorted afresh for each trade, and money in fractions.

It has one market, and traders who never run out of funds. Fill-or-kill is tried for real on a copy.
"""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from fractions import Fraction
from math import ceil

from wsx.engine.units import ONE


@dataclass(eq=False)
class Order:
    name: str
    owner: int
    sign: int
    """1 buys and -1 sells."""
    lots: int
    price: int | None
    tif: str = "gtc"
    post_only: bool = False
    self_trade: str = "cancel_taker"
    display: int | None = None
    reduce_only: bool = False
    stop: int | None = None
    group: str | None = None
    tip: int = 0
    turn: int = 0
    age: int = 0

    @property
    def shown(self):
        return self.lots if self.display is None else min(self.tip, self.lots)


class Naive:
    def __init__(self, spot, maker_fee, taker_fee):
        self.spot, self.rates = spot, (maker_fee, taker_fee)
        self.book, self.stops, self.fired, self.trades = [], [], [], []
        self.positions, self.cash = Counter(), Counter()
        self.last = self.clock = 0

    def place(self, order):
        if order.reduce_only and self.closable(order) == 0:
            return
        order.age = self.tick()
        if order.stop:
            self.stops.append(order)
        else:
            self.enter(order)
        self.run_stops()

    def cancel(self, name):
        self.drop(lambda order: order.name == name)

    def amend(self, name, price, lots):
        """Only for resting orders. `lots` is the new open size."""
        for order in [order for order in self.book if order.name == name]:
            if order.reduce_only:
                lots = min(lots, self.closable(order))
            if price == order.price and lots <= order.lots:
                order.lots = lots
                continue
            moved = Order(**vars(order) | {"price": price, "lots": lots})
            if not (order.post_only and self.makers(moved)):
                self.book.remove(order)
                self.enter(moved)
                self.run_stops()

    def enter(self, order):
        if order.reduce_only:
            order.lots = min(order.lots, self.closable(order))
        if not order.lots or (order.post_only and self.makers(order)):
            return
        if order.tif == "fok":
            trial, copy = deepcopy((self, order))
            if trial.match(copy) < order.lots:
                return
        self.match(order)
        if order.lots and order.tif == "gtc" and order.price:
            order.tip, order.turn = order.display or 0, self.tick()
            self.book.append(order)
        self.trim()

    def match(self, taker):
        total = 0
        while taker.lots and (makers := self.makers(taker)):
            maker = makers[0]
            if maker.owner == taker.owner and taker.self_trade != "allow":
                if taker.self_trade in ("cancel_maker", "cancel_both"):
                    maker.lots = 0
                if taker.self_trade in ("cancel_taker", "cancel_both"):
                    taker.lots = 0
            else:
                if maker.reduce_only:
                    maker.lots = min(maker.lots, self.closable(maker))
                if lots := min(taker.lots, maker.shown or maker.lots):
                    self.trade(maker, taker, lots)
                    total += lots
            self.drop(lambda order: not order.lots)
        return total

    def trade(self, maker, taker, lots):
        self.trades.append((maker.name, taker.name, maker.price, lots))
        for order, rate in zip((maker, taker), self.rates, strict=True):
            fee = Fraction(ceil(maker.price * lots * rate * ONE), ONE)
            self.cash[order.owner] -= order.sign * lots * maker.price + fee
            self.positions[order.owner] += order.sign * lots
            order.lots -= lots
        if maker.display:
            maker.tip -= lots
            if maker.tip <= 0:
                maker.tip, maker.turn = maker.display, self.tick()
        for order in (maker, taker):
            self.cancel_rivals(order, taker)
        if maker.owner != taker.owner:
            self.last = maker.price
        self.drop(lambda order: not order.lots)
        self.fire()

    def cancel_rivals(self, order, *others):
        for other in [*self.book, *self.stops, *self.fired, *others]:
            if order.group and other is not order and (other.owner, other.group) == (order.owner, order.group):
                other.lots = 0

    def fire(self):
        reached = [order for order in self.stops if self.last and order.sign * (self.last - order.stop) >= 0]
        self.stops = [order for order in self.stops if order not in reached]
        self.fired += reached

    def run_stops(self):
        self.fire()
        while self.fired:
            order = self.fired.pop(0)
            self.cancel_rivals(order)
            self.drop(lambda order: not order.lots)
            self.enter(order)

    def trim(self):
        """Reduce-only orders share the position, the most aggressive first."""
        taken = Counter()
        for order in sorted(self.book, key=lambda order: (-order.sign * order.price, order.age)):
            if order.reduce_only:
                order.lots = max(0, min(order.lots, self.closable(order) - taken[order.owner]))
                taken[order.owner] += order.lots
        self.drop(lambda order: not order.lots or (order.reduce_only and not self.closable(order)))

    def makers(self, taker):
        queue = self.queue(-taker.sign)
        return [maker for maker in queue if taker.price is None or taker.sign * (taker.price - maker.price) >= 0]

    def queue(self, sign):
        side = [order for order in self.book if order.sign == sign]
        return sorted(side, key=lambda order: (-sign * order.price, order.display == 0, order.turn))

    def closable(self, order):
        return max(0, -order.sign * self.positions[order.owner])

    def drop(self, gone):
        for orders in (self.book, self.stops, self.fired):
            orders[:] = [order for order in orders if not gone(order)]

    def tick(self):
        self.clock += 1
        return self.clock

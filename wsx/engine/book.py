"""One market's state, and the small steps of an order's life that keep its books and totals in agreement.

An order is *enlisted* from acceptance to its end. Meanwhile it is *parked* (waiting), *resting* (on the book) or
matching; while parked or resting it holds funds.
"""

from fractions import Fraction
from math import gcd
from typing import Literal, TypeVar

from sortedcontainers import SortedList

from wsx.engine.accounts import Account, Desk, Holds, Position
from wsx.engine.commands import FEES
from wsx.engine.core import RECENT, Core
from wsx.engine.events import Fill, OrderChanged
from wsx.engine.levels import BookSide
from wsx.engine.markets import Market, MarketState
from wsx.engine.orders import Cause, Order, PositionSide, Side, Terms, Watch
from wsx.engine.prices import Prices
from wsx.engine.triggers import REFERENCE_WATCHES, Triggers
from wsx.engine.units import MAX_STEPS, ONE

EVERY_WATCH: tuple[Watch, ...] = (*REFERENCE_WATCHES, "bid", "ask", "mid")

_Name = TypeVar("_Name", int, str)


class Book:
    def __init__(self, core: Core, market: Market, state: MarketState) -> None:
        self.core = core
        self.id = market.id
        self.spot = market.kind == "spot"
        self.state = state
        self.bids, self.asks = BookSide(1), BookSide(-1)
        self.version = 0
        """Rises whenever the levels may have changed. It is no part of the state."""
        self.prices = Prices(market, market.tick_value)
        self.funding_rate: int | None = None
        """The operator's fixed rate, if there is one."""
        self.triggers = Triggers(self._watched)
        self.armed = self.triggers.ladders
        """Empty while no trigger is armed."""
        self.waiting: dict[int, Order] = {}
        self.desks: dict[int, Desk] = {}
        self.shrunk: list[Position] = []
        """Positions that the present match reduced, and whose reduce-only orders may now be too large."""
        self.fee_wallet = core.accounts[FEES].wallet(market.quote)
        self.market = market
        self.configure(market)

    def configure(self, market: Market) -> None:
        highest = self.market.max_leverage
        self.market = self.prices.market = market
        self.min_lots, self.max_lots = market.min_lots, market.max_lots or MAX_STEPS
        maker, taker = market.tick_value * market.maker_fee, market.tick_value * market.taker_fee
        common = gcd(maker, taker, ONE)
        self.maker_fee, self.taker_fee, self.fee_divisor = maker // common, taker // common, ONE // common
        """The fees for each lot and tick of price, as fractions."""
        self.prices.set_index(self.prices.index, self.prices.index_time)
        for desk in self.desks.values():
            # A desk that merely follows its account's default must end up like one that is made afterwards.
            default = desk.account.leverage
            self.set_leverage(desk, default if desk.leverage == min(default, highest) else desk.leverage)

    def side(self, side: Side) -> BookSide:
        return self.bids if side == "buy" else self.asks

    def leverage(self, account: Account) -> int:
        desk = self.desks.get(account.id)
        return desk.leverage if desk else min(account.leverage, self.market.max_leverage)

    def desk(self, account: Account) -> Desk:
        """An account's desk, made if need be."""
        if account.id not in self.desks:
            quote = account.wallet(self.market.quote)
            sold = account.wallet(self.market.base) if self.spot else quote
            desk = Desk(account, self.id, self.prices, 1, quote, Holds(quote), Holds(sold))
            if not self.spot:
                desk.positions = {side: Position(desk, side) for side in ("both", "long", "short")}
            self.set_leverage(desk, account.leverage)
            self.desks[account.id] = account.desks[self.id] = desk
        return self.desks[account.id]

    def set_leverage(self, desk: Desk, leverage: int) -> None:
        market = self.market
        desk.leverage = min(leverage, market.max_leverage)
        share = Fraction(1, 1 if self.spot else desk.leverage) + Fraction(max(market.maker_fee, market.taker_fee), ONE)
        desk.hold_ratio = (market.tick_value * share).as_integer_ratio()
        per_tick = desk.hold_ratio[0] if desk.hold_ratio[1] == 1 and not market.max_position else 0
        desk.buys.per_tick, desk.sells.per_tick = per_tick, 0 if self.spot else per_tick
        desk.wallet.assured = 0

    # An order's life.

    def venue_order(self, account: int, side: Side, lots: int, position_side: PositionSide, terms: Terms) -> Order:
        """A market order that the exchange makes for an account. The account's own quotes give way to it."""
        core = self.core
        core.next_order += 1
        return Order(
            core.next_order - 1, account, self.id, side, "market", 0, lots, lots, "", "ioc", False, position_side,
            "cancel_maker", core.now, core.now, terms, "",
        )  # fmt: skip

    def enlist(self, account: Account, order: Order) -> None:
        account.orders[order.id] = order
        if order.client_id:
            account.client_ids[order.client_id] = order
        if order.extra is not None:
            self._attach(account, order, order.extra)

    def delist(self, account: Account, order: Order) -> None:
        del account.orders[order.id]
        if order.client_id:
            del account.client_ids[order.client_id]
        if order.extra is not None:
            self._detach(account, order, order.extra)

    def park(self, desk: Desk, order: Order) -> None:
        order.state = "waiting"
        self.waiting[order.id] = order
        hold(desk, order, order.open)

    def rest(self, desk: Desk, order: Order) -> None:
        order.state = "open"
        terms = order.extra
        if terms is not None:
            order.tip = order.tip or min(terms.display or 0, order.open)
            if terms.reduce_only:
                position = desk.positions[order.position_side]
                position.closers[order.id] = order
                if position.resting_closers is None:
                    position.resting_closers = SortedList()
                position.resting_closers.add(_closer_rank(order))
                position.reserved += order.open
        (self.bids if order.side == "buy" else self.asks).add(order)
        hold(desk, order, order.open)
        self.version += 1

    def lift(self, desk: Desk, order: Order) -> None:
        """Undo `park` or `rest`."""
        if order.state == "open":
            (self.bids if order.side == "buy" else self.asks).remove(order)
            self.version += 1
            if order.extra is not None:
                order.tip = 0
                if order.extra.reduce_only:
                    position = desk.positions[order.position_side]
                    assert position.resting_closers is not None
                    position.resting_closers.remove(_closer_rank(order))
                    position.reserved -= order.open
        elif order.state == "waiting":
            del self.waiting[order.id]
            self.triggers.disarm(order)
        else:
            return
        hold(desk, order, -order.open)
        order.state = "new"

    def reduce(self, desk: Desk, order: Order, lots: int, *, traded: bool) -> None:
        """Take some, not all, of a resting order's lots. Only an iceberg whose slice has traded loses its place."""
        level = (self.bids if order.side == "buy" else self.asks).levels[order.price]
        hold(desk, order, -lots)
        self.version += 1
        terms = order.extra
        if terms is None:
            order.open -= lots
            level.shown -= lots
            return
        level.shown -= order.shown
        order.open -= lots
        if terms.reduce_only:
            desk.positions[order.position_side].reserved -= lots
        if terms.display:
            order.tip = order.tip - lots if traded else min(order.tip, order.open)
            if not order.tip:
                order.tip = min(terms.display, order.open)
                level.queue.move_to_end(order.id)
        level.shown += order.shown

    def trim(self, desk: Desk, order: Order, lots: int) -> None:
        """Cut a resting reduce-only order down to `lots`."""
        if lots <= 0:
            self.cancel(order, "reduce_only")
        elif lots < order.open:
            order.lots -= order.open - lots
            self.reduce(desk, order, order.open - lots, traded=False)
            self.tell(desk.account, "amended", order)

    def cancel(self, order: Order, cause: Cause) -> None:
        desk = self.desks[order.account]
        account = desk.account
        order.cause, order.updated = cause, self.core.now
        self.end(desk, order, "cancelled")
        if account.watchers:
            self.tell(account, "cancelled", order)
        if account.dependents:
            for child in account.dependents.get(order.id, {}).values():
                if child.terms.parent == order.id and not child.terms.released:
                    self.core.post(("cancel", child, 0))

    def end(self, desk: Desk, order: Order, state: Literal["filled", "cancelled"]) -> None:
        """Free what an order holds, and move it from the open orders to the recent ones."""
        core = self.core
        recent = core.recent
        if order.extra is None and order.state != "waiting":
            if order.state == "open":
                levels, holds = (self.bids, desk.buys) if order.side == "buy" else (self.asks, desk.sells)
                levels.remove(order)
                amount = order.hold * order.open
                holds.lots -= order.open
                holds.held -= amount
                holds.wallet.held -= amount
                self.version += 1
            del desk.account.orders[order.id]
            if order.client_id:
                del desk.account.client_ids[order.client_id]
        else:
            self.lift(desk, order)
            self.delist(desk.account, order)
            if order.terms.alias:
                recent[order.account, order.terms.alias] = order
        order.state, order.open, order.hold = state, 0, 0
        core.events.ended.append(order)
        recent[order.id] = order
        if order.client_id:
            recent[order.account, order.client_id] = order
        if len(recent) >= RECENT:
            core.older, core.recent = recent, {}

    def tell(
        self,
        account: Account,
        change: Literal["accepted", "started", "fill", "amended", "cancelled"],
        order: Order,
        fill: Fill | None = None,
    ) -> None:
        if order.open:
            order.updated = self.core.now
        if account.watchers:
            self.core.events.changes.append(OrderChanged(change, self.view(order), fill))

    def view(self, order: Order) -> Order:
        """A copy of an order as it stands."""
        copy = order.__copy__()
        if copy.state == "waiting":
            self.triggers.refresh(copy)
        return copy

    def poll(self, watches: tuple[Watch, ...] = EVERY_WATCH) -> None:
        """Post the triggers that the present prices fire."""
        if self.armed and self.state == "open":
            triggers, prices = self.triggers, self.prices
            present = (prices.last, prices.mark, prices.index)
            if present != triggers.checked_at or triggers.watch_quotes:
                triggers.checked_at = present
                for order in triggers.fire(watches, prices.diverged):
                    self.core.post(("fire", order, 0))

    # What an order's terms tie it to.

    def retie(self, account: Account, order: Order, client_id: str, terms: Terms | None) -> None:
        """Give an order an amended client id and terms. Of what ties it to others, only the expiry can change."""
        if client_id != order.client_id:
            account.client_ids.pop(order.client_id, None)
            if client_id:
                account.client_ids[client_id] = order
        expired_at = order.terms.expires_at
        order.client_id, order.extra = client_id, terms
        if order.terms.expires_at != expired_at:
            self.core.timers.discard((expired_at, "expire", account.id, order.id))
            if order.terms.expires_at:
                self.core.timers.add((order.terms.expires_at, "expire", account.id, order.id))

    def _attach(self, account: Account, order: Order, terms: Terms) -> None:
        core = self.core
        if terms.expires_at:
            core.timers.add((terms.expires_at, "expire", account.id, order.id))
        if order.created + terms.delay > core.now:
            core.timers.add((order.created + terms.delay, "start", account.id, order.id))
        if terms.link:
            account.groups.setdefault(terms.link.name, {})[order.id] = order
        for other in _leaders(terms):
            _followers(account, terms).setdefault(other, {})[order.id] = order
        if terms.session:
            core.sessions[terms.session].orders[order.id] = order
        if terms.alias:
            account.client_ids[terms.alias] = order

    def _detach(self, account: Account, order: Order, terms: Terms) -> None:
        core = self.core
        if terms.expires_at:
            core.timers.discard((terms.expires_at, "expire", account.id, order.id))
        if terms.delay:
            core.timers.discard((order.created + terms.delay, "start", account.id, order.id))
        if terms.link:
            _leave(account.groups, terms.link.name, order)
        for other in _leaders(terms):
            _leave(_followers(account, terms), other, order)
        if terms.session:
            del core.sessions[terms.session].orders[order.id]
        if terms.alias:
            del account.client_ids[terms.alias]
        if terms.reduce_only:
            self.desks[account.id].positions[order.position_side].closers.pop(order.id, None)

    def _watched(self, watch: Watch) -> int:
        if watch in REFERENCE_WATCHES:
            price: int = getattr(self.prices, watch)
            return 2 * price
        bid, ask = self.bids.shown_price(), self.asks.shown_price()
        if watch == "mid":
            return bid + ask if bid and ask else 0
        return 2 * (bid if watch == "bid" else ask)


def hold(desk: Desk, order: Order, lots: int) -> None:
    """Set funds aside for so many of an order's lots, or if negative free them."""
    if amount := order.hold * lots:
        holds = desk.buys if order.side == "buy" else desk.sells
        holds.lots += lots
        holds.held += amount
        holds.wallet.held += amount


def _closer_rank(order: Order) -> tuple[int, int]:
    return -order.price if order.side == "buy" else order.price, order.id


def _leaders(terms: Terms) -> list[int]:
    return [other for other in dict.fromkeys((terms.parent, terms.cancelled_by)) if other and isinstance(other, int)]


def _followers(account: Account, terms: Terms) -> dict[int, dict[int, Order]]:
    return account.dependents if terms.source == "user" else account.exits


def _leave(groups: dict[_Name, dict[int, Order]], name: _Name, order: Order) -> None:
    del groups[name][order.id]
    if not groups[name]:
        del groups[name]

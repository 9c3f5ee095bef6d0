"""The actor that owns a market's book and its waiting orders."""

from msgspec.structs import replace

from wsx.engine import links
from wsx.engine.accounts import Account, Desk, Position
from wsx.engine.admission import admit, prepare
from wsx.engine.amending import amend, set_aside
from wsx.engine.auction import uncross
from wsx.engine.book import Book, hold
from wsx.engine.commands import INSURANCE
from wsx.engine.core import Message
from wsx.engine.funds import fund
from wsx.engine.instructions import Amend, BlockTrade, Place
from wsx.engine.markets import Market, MarketState
from wsx.engine.matching import execute, match, trim_closers
from wsx.engine.orders import PLAIN, Cause, Order, Side, Terms, opposite
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.settlement import trade
from wsx.engine.units import ONE
from wsx.engine.validation import joins_auction

LIQUIDATION_REACH = ONE * 5 // 100
"""How far from the index a liquidation may trade in a market that has no price band."""

_CAUSES: dict[Reason, Cause] = {
    Reason.NO_PRICE: "no_price",
    Reason.BAD_PRICE: "no_price",
    Reason.NO_POSITION: "reduce_only",
    Reason.REDUCE_ONLY: "reduce_only",
    Reason.EXCEEDS_POSITION: "reduce_only",
}
"""Why an order is cancelled when it cannot enter after its wait. Any other reason is a want of funds."""


class BookActor:
    """Handles one message at a time.

    An instruction arrives when the mailbox is empty, so it is handed over as a call. Whatever it sets off (a fired
    stop, a child order, the next slice) is posted, and comes back through `receive`; cascades need no recursion.
    """

    def __init__(self, book: Book) -> None:
        self.book = book

    # Instructions.

    def place(self, account: Account, place: Place) -> Order | Refusal:
        """The general way. `plain.place_plain` is the short one."""
        book = self.book
        desk = book.desk(account)
        order = admit(book, desk, place)
        if isinstance(order, Order):
            book.core.next_order += 1
            book.enlist(account, order)
            self._begin(desk, order)
            book.poll()
        return order

    def cancel(self, order: Order, cause: Cause) -> None:
        book = self.book
        book.cancel(order, cause)
        if book.armed:
            book.poll()

    def amend(self, order: Order, change: Amend) -> Refusal | None:
        refusal = amend(self.book, self.book.desks[order.account], order, change)
        self.book.poll()
        return refusal

    def replace(self, old: Order, place: Place) -> Order | Refusal:
        book = self.book
        desk = book.desks[old.account]
        account = desk.account
        terms = place.terms or PLAIN
        if old.id in (terms.parent, terms.cancelled_by) or (terms.parent and old.id in account.dependents):
            return Refusal(Reason.BAD_LINK, "a replacement cannot depend on the order it replaces, or on its children")
        with set_aside(desk, old):
            new = admit(book, desk, place, leaving=old)
        if isinstance(new, Order):
            book.core.next_order += 1
            links.hand_over(account, old, new)
            book.cancel(old, "replaced")
            book.enlist(account, new)
            self._begin(desk, new)
            book.poll()
        return new

    def reserve(self, account: Account, place: Place) -> Order | Refusal:
        """Admit and fund an order of an all-or-none batch without running it. `withdraw` undoes this."""
        book = self.book
        desk = book.desk(account)
        order = admit(book, desk, place)
        if isinstance(order, Order):
            book.core.next_order += 1
            book.enlist(account, order)
            book.park(desk, order)
        return order

    def confirm(self, order: Order) -> None:
        """Announce a reserved order. One that waits only for its turn in the batch is told of like any new order."""
        order.state = "waiting" if order.terms.waits else "new"
        self.book.tell(self.book.desks[order.account].account, "accepted", order)
        order.state = "waiting"

    def withdraw(self, order: Order) -> None:
        desk = self.book.desks[order.account]
        self.book.lift(desk, order)
        self.book.delist(desk.account, order)
        self.book.core.next_order = order.id

    def block_trade(self, account: Account, counterparty: Account, report: BlockTrade) -> list[Order] | Refusal:
        book, terms = self.book, Terms(source="block")
        ours = Place(account.id, book.id, report.side, report.lots, report.price, report.client_id, terms=terms)
        theirs = Place(counterparty.id, book.id, opposite(report.side), report.lots, report.price, terms=terms)
        taker = admit(book, book.desk(account), replace(ours, tag=report.tag))
        if isinstance(taker, Refusal):
            return taker
        maker = admit(book, book.desk(counterparty), theirs)
        if isinstance(maker, Refusal):
            return Refusal(maker.reason, f"for the counterparty, {maker.message}")
        maker.id += 1
        book.core.next_order += 2
        self._announce(taker)
        self._announce(maker)
        trade(book, book.desk(counterparty), maker, book.desk(account), taker, report.price, report.lots, "block")
        trim_closers(book)
        book.poll()
        return [taker, maker]

    # The operator, and risk.

    def set_state(self, state: MarketState) -> None:
        book = self.book
        was, book.state = book.state, state
        if state == "open" and was != "open":
            uncross(book)
        for order_id in sorted(book.waiting):
            book.core.post(("advance", book.waiting[order_id], 0))
        book.poll()

    def configure(self, market: Market) -> None:
        """Take new settings. A spot buy that cannot also hold a higher fee is cancelled, or it would overdraw."""
        book, old = self.book, self.book.market
        book.configure(market)
        if not book.spot or max(market.maker_fee, market.taker_fee) <= max(old.maker_fee, old.taker_fee):
            return
        resting = (order for level in book.bids.best_first() for order in level.orders())
        waiting = (order for order in book.waiting.values() if order.side == "buy" and order.price and order.hold)
        for order in sorted((*resting, *waiting), key=lambda order: -order.id):
            desk = book.desks[order.account]
            hold(desk, order, -order.open)
            refusal = fund(book, desk, order, order.price)
            hold(desk, order, order.open)
            if refusal:
                book.cancel(order, "unfunded")
        book.poll()

    def liquidate(self, position: Position) -> None:
        """Close a position in the book, near the index. The insurance fund takes over the rest, at the index."""
        book, desk = self.book, position.desk
        side: Side = "sell" if position.lots > 0 else "buy"
        terms = Terms(reduce_only=True, source="liquidation")
        order = book.venue_order(desk.account.id, side, abs(position.lots), position.side, terms)
        self._announce(order)
        index = book.prices.index
        if book.state == "open":
            slippage = index * (book.market.price_band or LIQUIDATION_REACH) // ONE
            match(book, desk, order, index + slippage if side == "buy" else index - slippage)
        if order.open:
            insurer = book.desk(book.core.accounts[INSURANCE])
            takeover = book.venue_order(INSURANCE, opposite(side), order.open, "both", Terms(source="liquidation"))
            self._announce(takeover)
            trade(book, insurer, takeover, desk, order, index, order.open, "takeover")
            trim_closers(book)
        book.poll()

    # The mailbox.

    def receive(self, message: Message) -> None:
        action, order, lots = message
        book = self.book
        desk = book.desks[order.account]
        if action == "protect":
            self._protect(desk, order, lots)
        elif action == "cancel" and not order.ended:
            book.cancel(order, "linked")
        elif order.state == "waiting":
            if action == "fire":
                links.cancel_alternatives(book, desk.account, order)
            self._advance(desk, order)
        book.poll()

    def _announce(self, order: Order) -> None:
        account = self.book.desks[order.account].account
        self.book.enlist(account, order)
        self.book.tell(account, "accepted", order)

    def _begin(self, desk: Desk, order: Order) -> None:
        book = self.book
        if order.extra is not None and order.extra.waits:
            book.park(desk, order)
            book.tell(desk.account, "accepted", order)
            self._advance(desk, order)
        else:
            book.tell(desk.account, "accepted", order)
            execute(book, desk, order)

    def _advance(self, desk: Desk, order: Order) -> None:
        """Move a waiting order past each thing that it no longer waits for: parent, time, trigger and the market."""
        book, terms = self.book, order.terms
        if terms.parent and not terms.released:
            return
        if terms.reduce_only:
            position = desk.positions[order.position_side]
            if not position.closable(order.side):
                book.cancel(order, "reduce_only")
                return
            position.closers[order.id] = order
        if book.core.now < order.created + terms.delay:
            return
        if terms.trigger and not terms.fired:
            book.triggers.arm(order)
        elif book.state == "open" or (book.state == "auction" and joins_auction(order)):
            self._enter(desk, order)

    def _enter(self, desk: Desk, order: Order) -> None:
        book, had = self.book, order.hold * order.open
        book.lift(desk, order)
        if refusal := prepare(book, desk, order, waited=True, had=had):
            book.cancel(order, _CAUSES.get(refusal.reason, "unfunded"))
            return
        if order.terms.waits or order.terms.parent:
            book.tell(desk.account, "started", order)
        execute(book, desk, order)

    def _protect(self, desk: Desk, parent: Order, lots: int) -> None:
        """Make the take-profit and stop-loss of `parent` cover `lots` more."""
        book = self.book
        exits = links.waiting_exits(desk.account, parent)
        for order in exits:
            order.lots = order.open = order.open + lots
            book.tell(desk.account, "amended", order)
        if not exits:
            for order in links.new_exits(book, parent, lots):
                book.enlist(desk.account, order)
                book.park(desk, order)
                book.tell(desk.account, "accepted", order)
                self._advance(desk, order)

"""Whether an order makes sense, whatever the account holds."""

from wsx.engine.book import Book
from wsx.engine.orders import Exit, Order, Peg, Terms, Trigger, opposite
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.units import MAX_STEPS, ONE

MAX_REFILLS = 1000
"""Bounds the fills that one iceberg can cause."""
MAX_TIME = 253_402_300_799_999
"""The end of the year 9999."""
MAX_PEG_LEVEL = 1000


def price_refusal(book: Book, price: int, what: str = "price", reason: Reason = Reason.BAD_PRICE) -> Refusal | None:
    if 0 < price <= MAX_STEPS:
        return None
    bound = "above 0" if price <= 0 else f"at most {book.market.format_price(MAX_STEPS)}"
    return Refusal(reason, f"the {what} is {book.market.format_price(price)}, and must be {bound}")


def size_refusal(book: Book, lots: int, terms: Terms) -> Refusal | None:
    if terms.close_position or terms.budget:
        sized_by = "the position" if terms.close_position else "its budget"
        return Refusal(Reason.CONFLICT, f"an order that is sized by {sized_by} takes no size") if lots else None
    smallest = 1 if terms.reduce_only else book.min_lots
    if smallest <= lots <= book.max_lots:
        return None
    reason, bound, limit = (
        (Reason.BAD_SIZE, "smallest", smallest) if lots < smallest else (Reason.SIZE_LIMIT, "largest", book.max_lots)
    )
    size = book.market.format_size
    return Refusal(reason, f"the size is {size(lots)} {book.market.base}, and the {bound} order is {size(limit)}")


def state_refusal(book: Book, order: Order) -> Refusal | None:
    symbol = book.market.symbol
    if book.state == "halted":
        return Refusal(Reason.MARKET_HALTED, f"{symbol} is halted, and takes only cancels")
    if book.state == "open" and order.tif == "opening":
        return Refusal(Reason.MARKET_STATE, f"an at-the-open order needs an auction, and {symbol} is open")
    waits = order.terms.waits and order.state != "open"
    if book.state == "auction" and not waits and not joins_auction(order):
        return Refusal(Reason.MARKET_STATE, f"{symbol} is in auction: no market, immediate or post-only orders")
    return None


def joins_auction(order: Order) -> bool:
    return order.type == "limit" and order.tif not in ("ioc", "fok") and not order.post_only


def terms_refusal(book: Book, order: Order, *, exits: bool = True) -> Refusal | None:
    """An amend that leaves the price alone skips the `exits`, which the market may have moved past by now."""
    terms = order.terms
    if conflict := _conflict(book, order, terms):
        return Refusal(Reason.CONFLICT, conflict)
    if order.tif == "gtd" and not terms.expires_at:
        return Refusal(Reason.BAD_EXPIRY, "a good-till-time order needs an expiry")
    if terms.expires_at and not book.core.now < terms.expires_at <= MAX_TIME:
        problem = "too far off" if terms.expires_at > MAX_TIME else f"not after the present time, {book.core.now}"
        return Refusal(Reason.BAD_EXPIRY, f"the expiry {terms.expires_at} is {problem}")
    if not 0 <= terms.delay <= MAX_TIME:
        return Refusal(Reason.BAD_FIELD, f"the delay of {terms.delay} ms is out of range")
    if terms.budget < 0:
        return Refusal(Reason.BAD_SIZE, "the budget must be above 0")
    if terms.display and not (terms.display > 0 and order.open <= terms.display * MAX_REFILLS):
        return Refusal(Reason.BAD_SIZE, f"the shown size must be 0, or at least 1/{MAX_REFILLS} of the order")
    refusal = (
        (price_refusal(book, terms.cap, "price cap") if terms.cap else None)
        or _peg_refusal(terms.peg)
        or _trigger_refusal(book, terms.trigger)
    )
    if refusal or not exits:
        return refusal
    return _exit_refusal(book, order, terms.take_profit, Reason.BAD_TAKE_PROFIT) or _exit_refusal(
        book, order, terms.stop_loss, Reason.BAD_STOP_LOSS
    )


def _conflict(book: Book, order: Order, terms: Terms) -> str:
    market = order.type == "market"
    immediate = market or order.tif in ("ioc", "fok")
    if order.post_only and (immediate or order.tif == "opening"):
        return "a post-only order must be a limit order that can rest: not market, IOC, FOK or at the open"
    if terms.display is not None and immediate:
        return "an iceberg or hidden order must be a limit order that can rest: not market, IOC or FOK"
    if order.tif == "opening" and (market or terms.waits):
        return "an at-the-open order must be a limit order, with no trigger, parent or delay"
    if terms.reduce_only and book.spot:
        return "a spot market has no positions, so an order there cannot be reduce-only or close one"
    if terms.allow_borrow and not book.spot:
        return "only spot orders can borrow"
    if (terms.cap or terms.budget) and not market:
        return "only a market order can have a price cap or be sized in the quote asset"
    if terms.budget and (terms.close_position or terms.waits):
        return "an order that is sized in the quote asset cannot close a position or have a trigger, parent or delay"
    if terms.peg and terms.peg.to == "trigger" and not terms.trigger:
        return "a price pegged to the trigger needs a trigger"
    if terms.on_first_fill and not terms.parent:
        return "starting at the parent's first fill needs a parent"
    if terms.session and terms.session not in book.core.sessions:
        return "the order's session has ended"
    return ""


def _peg_refusal(peg: Peg | None) -> Refusal | None:
    if peg is None or 1 <= peg.level <= MAX_PEG_LEVEL:
        return None
    return Refusal(Reason.BAD_PRICE, f"the peg's level is {peg.level}, and must be from 1 to {MAX_PEG_LEVEL}")


def _trigger_refusal(book: Book, trigger: Trigger | None) -> Refusal | None:
    if trigger is None:
        return None
    if not trigger.trails:
        return price_refusal(book, trigger.price, "trigger price", Reason.BAD_TRIGGER)
    if (trigger.trail and trigger.trail_rate) or (trigger.price and not trigger.peak):
        return Refusal(Reason.CONFLICT, "a trigger has one of a price, a trailing amount and a trailing rate")
    if trigger.trail:
        return price_refusal(book, trigger.trail, "trailing amount", Reason.BAD_TRIGGER)
    if 0 < trigger.trail_rate < ONE:
        return None
    return Refusal(Reason.BAD_TRIGGER, "the trailing rate must be above 0% and below 100%")


def _exit_refusal(book: Book, order: Order, plan: Exit | None, reason: Reason) -> Refusal | None:
    if plan is None:
        return None
    name = "take-profit" if reason is Reason.BAD_TAKE_PROFIT else "stop-loss"
    terms, format_price = order.terms, book.market.format_price
    if terms.reduce_only:
        return Refusal(Reason.EXIT_ON_CLOSING_ORDER, f"a {name} can be attached only to an opening order")
    if (plan.price is not None and plan.peg) or plan.tif not in ("gtc", "ioc", "fok"):
        return Refusal(Reason.CONFLICT, f"a {name} has a price or a peg but not both, and is GTC, IOC or FOK")
    refusal = (
        price_refusal(book, plan.trigger_price, f"{name} trigger price", reason)
        or (None if plan.price is None else price_refusal(book, plan.price, f"{name} price", reason))
        or _peg_refusal(plan.peg)
    )
    if refusal or order.filled:
        return refusal
    entry = order.price or (terms.trigger.price if terms.trigger else book.side(opposite(order.side)).shown_price())
    above = (order.side == "buy") == (reason is Reason.BAD_TAKE_PROFIT)
    if entry and (plan.trigger_price <= entry if above else plan.trigger_price >= entry):
        return Refusal(
            reason,
            f"the {name} of a {order.side} at {format_price(entry)} must trigger {'above' if above else 'below'} "
            f"that price, not at {format_price(plan.trigger_price)}",
        )
    return None

"""Changing an order. The change is tried on a copy first, so that a refusal leaves the order exactly as it was."""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from wsx.engine.accounts import Desk
from wsx.engine.admission import duplicate_client_id, prepare, prepare_to_wait
from wsx.engine.book import Book, hold
from wsx.engine.instructions import Amend
from wsx.engine.matching import execute
from wsx.engine.orders import PLAIN, Order, opposite
from wsx.engine.preview import preview
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.validation import price_refusal, size_refusal, state_refusal, terms_refusal


def amend(book: Book, desk: Desk, order: Order, change: Amend) -> Refusal | None:
    draft = book.view(order)
    refusal = _conditions(order, change) or _edit(book, draft, change) or _check(book, desk, order, draft, change)
    if refusal:
        return refusal

    account = desk.account
    keeps_place = _keeps_place(order, draft)
    if not keeps_place:
        book.lift(desk, order)
    elif draft.open < order.open:
        book.reduce(desk, order, order.open - draft.open, traded=False)
    book.retie(account, order, draft.client_id, draft.extra)
    order.price, order.lots, order.open, order.hold = draft.price, draft.lots, draft.open, draft.hold
    order.tif, order.post_only, order.tag = draft.tif, draft.post_only, draft.tag

    if draft.state == "waiting":
        book.park(desk, order)
        book.core.post(("advance", order, 0))
    book.tell(account, "amended", order)
    if order.state == "new":
        execute(book, desk, order)
    return None


@contextmanager
def set_aside(desk: Desk, order: Order) -> Iterator[int]:
    """Let a successor be checked as if `order` held no funds and reserved no position. Gives what it held."""
    reserved = order.open if order.state == "open" and order.terms.reduce_only else 0
    hold(desk, order, -order.open)
    if reserved:
        desk.positions[order.position_side].reserved -= reserved
    yield order.hold * order.open
    hold(desk, order, order.open)
    if reserved:
        desk.positions[order.position_side].reserved += reserved


def _keeps_place(order: Order, draft: Order) -> bool:
    return order.state == "open" and draft.price == order.price and draft.open <= order.open


def _conditions(order: Order, change: Amend) -> Refusal | None:
    if "resting" in change.only_if and (order.state != "open" or order.terms.trigger):
        return Refusal(Reason.NOT_RESTING, f"order {order.id} is not a plain limit order on the book")
    if "unfilled" in change.only_if and order.filled:
        return Refusal(Reason.PARTLY_FILLED, f"order {order.id} has already been filled in part")
    return None


def _edit(book: Book, draft: Order, change: Amend) -> Refusal | None:
    if change.price is not None:
        if draft.type == "market" or not draft.price:
            return Refusal(Reason.CONFLICT, "a market order, or a pegged one that is waiting, has no price to change")
        if refusal := price_refusal(book, change.price):
            return refusal
        draft.price = change.price
    if change.post_only is not None:
        draft.post_only = change.post_only
    if change.client_id is not None:
        draft.client_id = change.client_id
    if change.tag is not None:
        draft.tag = change.tag
    return _edit_size(book, draft, change) or _edit_terms(book, draft, change)


def _edit_size(book: Book, draft: Order, change: Amend) -> Refusal | None:
    if change.lots is not None and change.open is not None:
        return Refusal(Reason.CONFLICT, "give the total size or the open size, not both")
    lots = change.lots if change.open is None else draft.filled + change.open
    if lots is None:
        return None
    size = book.market.format_size
    if lots <= draft.filled:
        return Refusal(Reason.BAD_SIZE, f"a size of {size(lots)} with {size(draft.filled)} filled leaves nothing open")
    if "smaller" in change.only_if and lots > draft.lots:
        return Refusal(Reason.BAD_SIZE, f"the open size may only fall from {size(draft.open)}")
    if draft.terms.close_position:
        draft.extra = replace(draft.terms, close_position=False)  # It now has a size of its own.
    draft.lots, draft.open = lots, lots - draft.filled
    return size_refusal(book, lots, draft.terms)


def _edit_terms(book: Book, draft: Order, change: Amend) -> Refusal | None:
    terms = draft.terms
    if change.expires_at is not None:
        if draft.tif in ("gtc", "gtd", "day"):
            draft.tif = "gtd" if change.expires_at else "gtc"
        terms = replace(terms, expires_at=change.expires_at)
    if change.peg_offset is not None:
        if not terms.peg:
            return Refusal(Reason.CONFLICT, "the order has no peg")
        if draft.price and change.price is None:
            draft.price += change.peg_offset - terms.peg.offset
            if refusal := price_refusal(book, draft.price, "pegged price"):
                return refusal
        terms = replace(terms, peg=replace(terms.peg, offset=change.peg_offset))
    given = [value for value in (change.trigger_price, change.trail, change.trail_rate) if value is not None]
    if given:
        if not terms.trigger or terms.fired:
            return Refusal(Reason.CONFLICT, "the order has no trigger that is still waiting")
        if len(given) > 1:
            return Refusal(Reason.CONFLICT, "a trigger has one of a price, a trailing amount and a trailing rate")
        trigger = replace(
            terms.trigger,
            price=change.trigger_price or 0,
            trail=change.trail or 0,
            trail_rate=change.trail_rate or 0,
            peak=0 if change.trigger_price else terms.trigger.peak,
        )
        terms = replace(terms, trigger=trigger)
    draft.extra = None if terms is PLAIN or terms == PLAIN else terms
    return None


def _check(book: Book, desk: Desk, order: Order, draft: Order, change: Amend) -> Refusal | None:
    holder = desk.account.client_ids.get(draft.client_id)
    if holder is not None and (holder is not order or draft.client_id == order.terms.alias):
        return duplicate_client_id(holder)
    keeps_place = _keeps_place(order, draft)
    restated = book.state == "halted" or not keeps_place or (draft.post_only and not order.post_only)
    if restated and (refusal := state_refusal(book, draft)):
        return refusal
    if (draft.extra or draft.post_only) and (refusal := terms_refusal(book, draft, exits=draft.price != order.price)):
        return refusal
    if keeps_place:
        return None
    with set_aside(desk, order) as held:
        # What closing lots hold was never paid for, so an order that grows is checked in full.
        had = held if draft.open <= order.open else 0
        if order.state == "waiting":
            refusal = prepare_to_wait(book, desk, draft, had)
        else:
            refusal = prepare(book, desk, draft, waited=False, had=had)
    if refusal or order.state == "waiting" or book.state != "open":
        return refusal
    makers, format_price = book.side(opposite(order.side)), book.market.format_price
    if draft.post_only and makers.best and makers.sign * makers.best.price >= makers.sign * draft.price:
        return Refusal(Reason.WOULD_TRADE, f"a post-only {order.side} at {format_price(draft.price)} would trade")
    if "no_self_trade" in change.only_if and preview(book, draft).self_trade:
        return Refusal(Reason.WOULD_SELF_TRADE, f"at {format_price(draft.price)} the order would meet one of your own")
    return None

"""From a `Place` to a funded order, or a refusal. Nothing here changes the exchange."""

from msgspec.structs import replace

from wsx.engine.accounts import Desk
from wsx.engine.book import Book
from wsx.engine.funds import bankruptcy_refusal, fund, fund_market
from wsx.engine.instructions import Place
from wsx.engine.orders import PLAIN, Order, Peg, Terms, opposite
from wsx.engine.preview import Preview, preview
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.units import format_units
from wsx.engine.validation import price_refusal, size_refusal, state_refusal, terms_refusal

DAY = 86_400_000
_CLOSING = Terms(reduce_only=True)
_HEDGED = frozenset(("long", "short"))


def admit(book: Book, desk: Desk, place: Place, leaving: Order | None = None) -> Order | Refusal:
    """`leaving` is an order that the new one replaces, and whose client id and place in the count it may have."""
    core, account = book.core, desk.account
    lots, price, client_id = place.lots, place.price, place.client_id
    if client_id and account.client_ids.get(client_id, leaving) is not leaving:
        return duplicate_client_id(account.client_ids[client_id])
    if len(account.orders) >= core.open_order_limit and leaving is None:
        return Refusal(Reason.TOO_MANY_ORDERS, f"the account is at its limit of {core.open_order_limit} open orders")

    now = core.now
    order = Order(
        core.next_order, account.id, book.id, place.side, "limit", price or 0, lots, lots, client_id, place.tif,
        place.post_only, "both", place.self_trade, now, now, place.terms, place.tag,
    )  # fmt: skip
    hedged = account.position_mode == "hedge" and not book.spot
    if (hedged or place.position_side in _HEDGED) and (refusal := _set_position_side(book, order, place, hedged)):
        return refusal
    if (alias := order.terms.alias) and (alias == client_id or account.client_ids.get(alias, leaving) is not leaving):
        return Refusal(Reason.ALREADY_EXISTS, f"an open order already has the name {alias}")
    return _complete(book, order, place) or _check(book, desk, order) or order


def duplicate_client_id(holder: Order) -> Refusal:
    return Refusal(Reason.DUPLICATE_CLIENT_ID, f"client id {holder.client_id} belongs to the open order {holder.id}")


def _set_position_side(book: Book, order: Order, place: Place, hedged: bool) -> Refusal | None:
    side = place.position_side
    if not hedged:
        where = "a spot market" if book.spot else "an account in one-way mode"
        return Refusal(Reason.NOT_HEDGE_MODE, f"the position side is {side}, and {where} has no such side")
    if side == "both":
        return Refusal(Reason.NEEDS_POSITION_SIDE, "an account in hedge mode needs the position side long or short")
    terms = order.terms
    reduces = terms.reduce_only or terms.close_position
    order.position_side = side or ("long" if (order.side == "buy") != reduces else "short")
    closes = (order.side == "buy") == (order.position_side == "short")
    if reduces and not closes:
        return Refusal(Reason.CONFLICT, f"a {order.side} opens a {side} position, so it cannot be reduce-only")
    if closes:
        order.extra = _CLOSING if order.extra is None else replace(terms, reduce_only=True)
    return None


def _complete(book: Book, order: Order, place: Place) -> Refusal | None:
    """Fill in what an order's terms imply."""
    terms = order.terms
    if place.price is None:
        if not terms.peg:
            order.type = "market"
    elif terms.peg:
        return Refusal(Reason.CONFLICT, "an order has a price or a peg, not both")
    elif refusal := price_refusal(book, place.price):
        return refusal
    if order.tif == "day":
        if terms.expires_at:
            return Refusal(Reason.CONFLICT, "a day order ends at 00:00 UTC, and takes no other expiry")
        terms = replace(terms, expires_at=(order.created // DAY + 1) * DAY)
    if terms.close_position:
        terms = replace(terms, reduce_only=True)
    order.extra = None if terms == PLAIN else terms
    return None


def _check(book: Book, desk: Desk, order: Order) -> Refusal | None:
    terms = order.terms
    if refusal := state_refusal(book, order) or size_refusal(book, order.lots, terms) or terms_refusal(book, order):
        return refusal
    return prepare_to_wait(book, desk, order) if terms.waits else prepare(book, desk, order, waited=False)


def prepare(book: Book, desk: Desk, order: Order, *, waited: bool, had: int = 0) -> Refusal | None:
    """Give an order that is about to enter the book its price, its size and its funds.

    One that has `waited` was accepted earlier, so it is cut down to its position and held to the price band
    rather than refused.
    """
    terms = order.terms
    if terms.peg and not order.price and (refusal := _peg(book, order, terms.peg)):
        return refusal
    if order.price and not waited and (refusal := _band_refusal(book, order)):
        return refusal
    expected: Preview | None = None
    if terms.budget:
        expected = preview(book, order, terms.budget)
        if refusal := _size_by_budget(book, order, expected):
            return refusal
    if terms.reduce_only:
        order.hold = 0
        return _fit_position(desk, order, trim=waited or terms.trim) or bankruptcy_refusal(book, desk, order)
    if order.price:
        return fund(book, desk, order, order.price, had)
    return fund_market(book, desk, order, expected or preview(book, order))


def prepare_to_wait(book: Book, desk: Desk, order: Order, had: int = 0) -> Refusal | None:
    """Fund an order that starts off the book, at the price that it is likely to trade at."""
    terms = order.terms
    parent = desk.account.orders.get(terms.parent) if isinstance(terms.parent, int) else None
    held_back = parent is not None and not terms.released
    if terms.reduce_only:
        closable = desk.positions[order.position_side].closable(order.side)
        if not closable and not held_back:
            return _nothing_to_close(order)
        if terms.close_position:
            order.lots = order.open = closable or (parent.lots if parent else 0)
        return None
    if terms.source != "user" or (held_back and parent and parent.side != order.side):
        return None  # An exit is paid for by what its parent brings in, so it is funded when it enters.
    likely = order.price or terms.cap or (terms.trigger and terms.trigger.price) or book.prices.mark
    return fund(book, desk, order, likely, had, waits=True)


def _band_refusal(book: Book, order: Order) -> Refusal | None:
    prices, format_price = book.prices, book.market.format_price
    if order.side == "buy" and order.price > prices.band_high:
        edge = f"above the highest allowed, {format_price(prices.band_high)}"
    elif order.side == "sell" and order.price < prices.band_low:
        edge = f"below the lowest allowed, {format_price(prices.band_low)}"
    else:
        return None
    return Refusal(Reason.PRICE_BAND, f"a {order.side} at {format_price(order.price)} is {edge}")


def _peg(book: Book, order: Order, peg: Peg) -> Refusal | None:
    if peg.to == "trigger":
        reference = order.terms.trigger.price if order.terms.trigger else 0
    else:
        side = order.side if peg.to == "same" else opposite(order.side)
        reference = book.side(side).shown_price(peg.level)
        if not reference:
            return Refusal(Reason.NO_PRICE, f"there is no {'bid' if side == 'buy' else 'ask'} to take a price from")
    if refusal := price_refusal(book, reference + peg.offset, "pegged price"):
        return refusal
    order.price = reference + peg.offset
    return None


def _size_by_budget(book: Book, order: Order, expected: Preview) -> Refusal | None:
    # What the book cannot supply still counts in the size, so that the order ends as partly filled.
    order.lots = order.open = expected.lots + expected.short_by if expected.priced else book.min_lots
    if book.min_lots <= order.lots <= book.max_lots:
        return None
    too_small = order.lots < book.min_lots
    return Refusal(
        Reason.BAD_SIZE if too_small else Reason.SIZE_LIMIT,
        f"{format_units(order.terms.budget)} {book.market.quote} comes to "
        f"{'less than the smallest' if too_small else 'more than the largest'} order",
    )


def _fit_position(desk: Desk, order: Order, *, trim: bool) -> Refusal | None:
    position = desk.positions[order.position_side]
    closable = position.closable(order.side)
    if not closable:
        return _nothing_to_close(order)
    if trim or order.terms.close_position:
        order.open = closable if order.terms.close_position else min(order.open, closable)
        order.lots = order.filled + order.open
    elif order.open > closable - position.reserved:
        return Refusal(
            Reason.REDUCE_ONLY if order.position_side == "both" else Reason.EXCEEDS_POSITION,
            f"the order would close {order.open} lots, and {closable - position.reserved} of the position's "
            f"{closable} are free to close",
        )
    return None


def _nothing_to_close(order: Order) -> Refusal:
    if order.terms.close_position:
        reason = Reason.NO_POSITION
    else:
        reason = Reason.REDUCE_ONLY if order.position_side == "both" else Reason.EXCEEDS_POSITION
    return Refusal(reason, f"there is no {'short' if order.side == 'buy' else 'long'} position to close")

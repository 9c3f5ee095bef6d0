"""Whether an account can pay for an order, and what the order must hold."""

from msgspec.structs import replace

from wsx.engine import margin
from wsx.engine.accounts import Desk
from wsx.engine.book import Book
from wsx.engine.orders import Order
from wsx.engine.preview import Preview, preview, reach
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.units import divide_up, format_units


def fund(book: Book, desk: Desk, order: Order, price: int, had: int = 0, waits: bool = False) -> Refusal | None:
    """Set `order.hold` for trading at `price`, and check that the account can afford it.

    `had` is what the order held until just now: it may keep that much unchecked. An order that `waits` is not
    measured against the index, which will have moved by the time it enters.
    """
    sells = order.side == "sell"
    if sells and book.spot:
        wallet, hold = desk.sells.wallet, book.market.lot
    else:
        if sells and (bid := book.bids.best) is not None and bid.price > price:
            price = bid.price  # A sell priced through the book opens its position at the bid, not at its limit.
        numerator, denominator = desk.hold_ratio
        wallet = desk.wallet
        hold = price * numerator if denominator == 1 else divide_up(price * numerator, denominator)
        if index := book.prices.index:
            worse_by = index - order.price if sells else order.price - index
            if worse_by > 0 and not (waits or book.spot):
                hold += min(worse_by, book.prices.band_high - index) * book.prices.tick_value
                had = 0  # A loss is real money, and what closing lots held was never paid for.
    order.hold = hold
    need = hold * order.open
    if book.market.max_position and (refusal := _position_limit(book, desk, order)):
        return refusal
    if need + wallet.held <= wallet.assured:
        return None
    wallet.assured = margin.assured(wallet)
    if need + wallet.held <= wallet.assured or need <= had:
        return None
    return _shortfall(book, desk, order, need, order.open, waits)


def fund_market(book: Book, desk: Desk, order: Order, expected: Preview) -> Refusal | None:
    """The same for a market order, which needs only the cost of the trades that it is about to make."""
    if book.spot and order.side == "sell":
        return fund(book, desk, order, 0)
    numerator, denominator = desk.hold_ratio
    need = divide_up(expected.notional * numerator, denominator) + _loss(book, order, expected.lots, expected.notional)
    if denominator > 1:
        need += expected.lots  # Each fill's fee may be rounded up.
    order.hold = divide_up(need, order.open)
    return _position_limit(book, desk, order) or _shortfall(book, desk, order, need, expected.lots)


def bankruptcy_refusal(book: Book, desk: Desk, order: Order) -> Refusal | None:
    """Closing needs no margin, but not at a price at which the whole position would cost more than the equity.

    Otherwise two accounts could trade the one into debt and the other into as much profit.
    """
    size = abs(desk.positions[order.position_side].lots)
    limit = reach(book, order)
    worst = _loss(book, order, size, size * limit)
    if not worst or worst <= (equity := max(margin.equity(desk.wallet), 0)):
        return None
    expected = preview(book, order) if book.state == "open" and order.terms.source != "block" else Preview()
    resting = order.open - expected.lots if limit == order.price and order.tif not in ("ioc", "fok") else 0
    lots = expected.lots + resting
    loss = _loss(book, order, lots, expected.notional + resting * limit)
    if loss * size <= equity * lots:
        return None
    return Refusal(
        Reason.INSUFFICIENT_FUNDS,
        f"closing the position that far from the index would lose {format_units(divide_up(loss * size, lots))} "
        f"{desk.wallet.asset}, and the equity is {format_units(equity)}",
    )


def _loss(book: Book, order: Order, lots: int, notional: int) -> int:
    """What a perpetual order loses at once against the index, by trading `lots` for `notional` ticks."""
    prices = book.prices
    if book.spot or not prices.index:
        return 0
    above = (notional - lots * prices.index) * prices.tick_value
    return max(0, above if order.side == "buy" else -above)


def _shortfall(book: Book, desk: Desk, order: Order, need: int, lots: int, waits: bool = False) -> Refusal | None:
    holds = desk.buys if order.side == "buy" else desk.sells
    wallet, credit = holds.wallet, 0
    if book.spot:
        have = margin.spendable(wallet)
        credit = wallet.credit if order.terms.allow_borrow else 0
    else:
        have = margin.available(wallet)
        closing = min(lots, desk.positions["both"].closable(order.side) - holds.lots)
        if closing > 0 and need > have:
            if not waits and (refusal := bankruptcy_refusal(book, desk, order)):
                return refusal
            need -= need * closing // lots  # Lots that only close a one-way position need no margin.
    if need <= max(have, 0):
        return None
    if need <= have + credit:
        order.extra = replace(order.terms, borrowed=need - max(have, 0))
        return None
    what = "" if book.spot else " of margin"
    return Refusal(
        Reason.INSUFFICIENT_FUNDS,
        f"the order needs {format_units(need)} {wallet.asset}{what}, and "
        f"{format_units(max(have + credit, 0))} is available{' with credit' if credit else ''}",
    )


def _position_limit(book: Book, desk: Desk, order: Order) -> Refusal | None:
    market = book.market
    if book.spot or not market.max_position:
        return None
    held = desk.positions[order.position_side].lots
    lots = order.open + (desk.buys.lots + held if order.side == "buy" else desk.sells.lots - held)
    if lots <= market.max_position:
        return None
    return Refusal(
        Reason.LONG_LIMIT if order.side == "buy" else Reason.SHORT_LIMIT,
        f"the position and its orders would come to {lots} lots, and the limit is {market.max_position}",
    )

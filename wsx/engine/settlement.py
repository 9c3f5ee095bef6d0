"""What a trade does to two accounts: balances, positions, fees and realised profit."""

from wsx.engine import links
from wsx.engine.accounts import Desk, Position
from wsx.engine.book import Book
from wsx.engine.core import DIGEST_FACTOR, DIGEST_MODULUS
from wsx.engine.events import Fill, TradeKind
from wsx.engine.orders import Order
from wsx.engine.units import divide_up


def trade(
    book: Book, maker_desk: Desk, maker: Order, taker_desk: Desk, taker: Order, price: int, lots: int, kind: TradeKind
) -> None:
    """Trade `lots` between two orders, resting or not."""
    core, prices = book.core, book.prices
    if kind == "match":
        prices.last = price
        if price != prices.mark and not prices.index:
            prices.set_mark(price)
    elif not prices.mark:
        prices.set_mark(price)

    notional = price * lots
    if kind == "takeover":
        maker_fee = taker_fee = 0
    else:
        numerator, denominator = book.maker_ratio
        maker_fee = notional * numerator if denominator == 1 else divide_up(notional * numerator, denominator)
        numerator, denominator = book.taker_ratio
        taker_fee = notional * numerator if denominator == 1 else divide_up(notional * numerator, denominator)
    fees = maker_fee + taker_fee
    book.fee_wallet.balance += fees

    value = notional * prices.tick_value
    maker_closed = _settle(book, maker_desk, maker, taker.id, True, price, lots, value, maker_fee, kind)
    taker_closed = _settle(book, taker_desk, taker, maker.id, False, price, lots, value, taker_fee, kind)
    core.next_trade += 1
    outcome = (maker.id + price) * (taker.id + lots) + fees
    core.digest = (core.digest * DIGEST_FACTOR + outcome) % DIGEST_MODULUS

    if maker.extra is not None or maker_desk.account.dependents:
        links.after_fill(book, maker_desk.account, maker, lots - maker_closed)
    if taker.extra is not None or taker_desk.account.dependents:
        links.after_fill(book, taker_desk.account, taker, lots - taker_closed)


def _settle(
    book: Book,
    desk: Desk,
    order: Order,
    other_order: int,
    is_maker: bool,
    price: int,
    lots: int,
    value: int,
    fee: int,
    kind: TradeKind,
) -> int:
    """Book one side of a trade, and return how many of the lots reduced a position."""
    core, account = book.core, desk.account
    now = core.now
    signed, paid = (lots, value) if order.side == "buy" else (-lots, -value)
    profit = closed = 0

    if book.spot:
        desk.wallet.balance -= paid + fee
        desk.sells.wallet.balance += signed * book.market.lot
    else:
        position = desk.positions[order.position_side]
        before = position.lots
        after = position.lots = before + signed
        if not before:
            _open(position, now)
        elif (before > 0) != (signed > 0):
            size = abs(before)
            closed = lots if lots < size else size
            # The closed lots' share of the cost is rounded up. The remainder stays in the cost, so nothing is lost.
            profit = -position.cost * closed // size - paid // lots * closed
            position.profit += profit
            order.profit += profit
            if position.closers:
                book.shrunk.append(position)
            if not after:
                del desk.wallet.positions[position], desk.prices.holders[position]
            elif closed < lots:
                _open(position, now)
            position.cost += profit
            desk.wallet.balance += profit
        position.cost += paid
        position.fee += fee
        position.updated = now
        desk.wallet.balance -= fee
        desk.prices.refloor(position)

    if lots == order.open:
        if order.state == "open":
            book.lift(desk, order)
        order.state, order.open = "filled", 0
        book.retire(account, order)
    elif order.state == "open":
        book.reduce(desk, order, lots, traded=True)
    else:
        order.open -= lots
    order.filled += lots
    order.value += value
    order.fee += fee
    order.updated = now

    fill = Fill(
        core.next_trade, now, book.id, account.id, order.id, other_order, order.side, is_maker, price, lots, fee,
        profit, closed, order.open, order.client_id, order.type, order.post_only, order.position_side, kind,
        order.extra,
    )  # fmt: skip
    core.events.fills.append(fill)
    if account.watchers:
        book.tell(account, "fill", order, fill)
    return closed


def _open(position: Position, now: int) -> None:
    position.desk.wallet.positions[position] = position.desk.prices.holders[position] = None
    position.created, position.profit, position.fee, position.funding = now, 0, 0, 0

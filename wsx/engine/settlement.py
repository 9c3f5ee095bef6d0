"""What a trade does to two accounts: balances, positions, fees and realised profit."""

from wsx.engine import links
from wsx.engine.accounts import Desk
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
        if not prices.index:
            prices.mark = price
    if price < prices.range_low or price > prices.range_high:
        prices.set_mark(prices.mark or price)
        maker_desk.wallet.assured = taker_desk.wallet.assured = 0

    notional = price * lots
    if kind == "takeover":
        maker_fee = taker_fee = 0
    elif book.fee_divisor == 1:
        maker_fee, taker_fee = notional * book.maker_fee, notional * book.taker_fee
    else:
        maker_fee = divide_up(notional * book.maker_fee, book.fee_divisor)
        taker_fee = divide_up(notional * book.taker_fee, book.fee_divisor)
    fees = maker_fee + taker_fee
    book.fee_wallet.balance += fees

    value = notional * prices.tick_value
    made = _settle(book, maker_desk, maker, taker.id, True, price, lots, value, maker_fee, kind)
    taken = _settle(book, taker_desk, taker, maker.id, False, price, lots, value, taker_fee, kind)
    core.events.fills += made, taken
    core.next_trade += 1
    core.digest = (core.digest * DIGEST_FACTOR + (maker.id + price) * (taker.id + lots) + fees) % DIGEST_MODULUS

    if maker.extra is not None or maker_desk.account.dependents:
        links.after_fill(book, maker_desk.account, maker, lots - made.closed)
    if taker.extra is not None or taker_desk.account.dependents:
        links.after_fill(book, taker_desk.account, taker, lots - taken.closed)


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
) -> Fill:
    """Book one side of a trade."""
    wallet, side, now = desk.wallet, order.side, book.core.now
    profit = closed = 0
    # Within the mark's range, the loss against the mark, the new margin and the rounding come to less than this.
    wallet.assured -= 3 * value + fee

    if book.spot:
        base, amount = desk.sells.wallet, lots * book.market.lot
        if side == "buy":
            wallet.balance -= value + fee
            base.balance += amount
        else:
            wallet.balance += value - fee
            base.balance -= amount
            base.assured -= amount
    else:
        position = desk.positions[order.position_side]
        if side == "buy":
            against, paid = -position.lots, value
            position.lots += lots
        else:
            against, paid = position.lots, -value
            position.lots -= lots
        if against > 0:
            closed = lots if lots < against else against
            # The closed lots' share of the cost is rounded up. The remainder stays in the cost, so nothing is lost.
            profit = -position.cost * closed // against - paid // lots * closed
            if profit:
                position.profit += profit
                order.profit += profit
                wallet.balance += profit
                paid += profit
            if position.closers:
                book.shrunk.append(position)
            if lots == against:
                del wallet.positions[position], book.prices.holders[position]
        if not against or 0 < against < lots:  # It opens, or turns round.
            wallet.positions[position] = book.prices.holders[position] = None
            position.created = now
            position.profit = position.fee = position.funding = 0
        position.cost += paid
        position.fee += fee
        position.updated = now
        wallet.balance -= fee

    left = order.open - lots
    if not left:
        book.end(desk, order, "filled")
    elif order.state == "open":
        book.reduce(desk, order, lots, traded=True)
    else:
        order.open = left
    if order.filled:
        order.filled += lots
        order.value += value
        order.fee += fee
    else:
        order.filled, order.value, order.fee = lots, value, fee
    if order.updated != now:  # Storing into a Struct costs several times what reading does.
        order.updated = now

    fill = Fill(
        book.core.next_trade, now, order.market, order.account, order.id, other_order, side, is_maker, price, lots, fee,
        profit, closed, left, order.client_id, order.type, order.post_only, order.position_side, kind, order.extra,
    )  # fmt: skip
    if desk.account.watchers:
        book.tell(desk.account, "fill", order, fill)
    return fill

"""The short way for a plain limit order, which most orders are.

It does just what `BookActor.place` would, without asking after features that such an order cannot have. It never
explains a refusal: it gives None, having changed nothing, and the order takes the general way.
"""

from wsx.engine.accounts import Desk
from wsx.engine.book import Book
from wsx.engine.funds import fund
from wsx.engine.instructions import Place
from wsx.engine.matching import match
from wsx.engine.orders import Order, PositionSide
from wsx.engine.units import MAX_STEPS


def place_plain(book: Book, desk: Desk, place: Place) -> Order | None:
    """`place` has no terms."""
    core, account, prices = book.core, desk.account, book.prices
    price, lots, client_id = place.price, place.lots, place.client_id
    rests = place.tif == "gtc"
    if (
        price is None
        or price <= 0
        or price > MAX_STEPS
        or lots < book.min_lots
        or lots > book.max_lots
        or book.state != "open"
        or not (rests or (place.tif == "ioc" and not place.post_only))
        or len(account.orders) >= core.open_order_limit
        or (client_id and client_id in account.client_ids)
    ):
        return None

    position_side: PositionSide
    if place.side == "buy":
        holds, position_side, best = desk.buys, "long", book.asks.best
        hold = holds.per_tick * price
        crosses = best is not None and best.price <= price
    else:
        holds, position_side, best = desk.sells, "short", book.bids.best
        if best is not None and best.price >= price:
            crosses, hold = True, holds.per_tick * best.price
        else:
            crosses, hold = False, holds.per_tick * price
    if prices.index and (price > prices.index if place.side == "buy" else price < prices.index):
        if not prices.band_low <= price <= prices.band_high:
            return None
        hold = 0  # `fund` knows what an order holds that is priced worse than the index.
    if account.position_mode == "one-way" or book.spot:
        position_side = "both"
    if place.position_side != position_side and place.position_side is not None:
        return None

    id, now, wallet = core.next_order, core.now, holds.wallet
    order = Order(
        id, place.account, place.market, place.side, "limit", price, lots, lots, client_id, place.tif, place.post_only,
        position_side, place.self_trade, now, now, None, place.tag, "new", "", hold,
    )  # fmt: skip
    if (not hold or hold * lots + wallet.held > wallet.assured) and fund(book, desk, order, price):
        return None
    core.next_order = id + 1
    account.orders[id] = order
    if client_id:
        account.client_ids[client_id] = order
    if account.watchers:
        book.tell(account, "accepted", order)

    if crosses:
        if place.post_only:
            book.cancel(order, "post_only")
        elif match(book, desk, order, price):
            rests = False
    if order.open and rests:
        order.state = "open"
        (book.bids if place.side == "buy" else book.asks).add(order)
        amount = order.hold * order.open
        holds.lots += order.open
        holds.held += amount
        wallet.held += amount
        book.version += 1
    elif order.open:
        book.cancel(order, "unfilled")
    if book.armed:
        book.poll()
    return order

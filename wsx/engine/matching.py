"""Price-time matching. `preview.py` foretells what `match` will do: change the two together."""

from wsx.engine.accounts import Desk
from wsx.engine.book import Book
from wsx.engine.events import TradeKind
from wsx.engine.levels import Level
from wsx.engine.orders import Order
from wsx.engine.preview import MAX_TRADES, preview, reach
from wsx.engine.settlement import trade
from wsx.engine.triggers import REFERENCE_WATCHES


def execute(book: Book, desk: Desk, order: Order) -> None:
    """Trade what a funded order can at once, then rest or cancel what is left."""
    limit = reach(book, order)
    if order.side == "buy":
        best = book.asks.best
        crosses = best is not None and best.price <= limit
    else:
        best = book.bids.best
        crosses = best is not None and best.price >= limit

    tif = order.tif
    if tif == "fok" and preview(book, order).lots < order.open:
        book.cancel(order, "fill_or_kill")
    elif crosses and book.state == "open":
        if order.post_only:
            book.cancel(order, "post_only")
        elif match(book, desk, order, limit) and order.open:
            book.cancel(order, "unfilled")

    if not order.open:
        return
    if tif == "ioc" or not order.price:
        book.cancel(order, "unfilled")
    elif limit != order.price:
        book.cancel(order, "price_band")
    else:
        book.rest(desk, order)
        if order.extra is not None and order.extra.reduce_only:
            book.shrunk.append(desk.positions[order.position_side])
            trim_closers(book)


def match(book: Book, desk: Desk, taker: Order, limit: int) -> bool:
    """Trade against the other side at its prices, as far as `limit`. Says whether `MAX_TRADES` cut it short."""
    makers = book.asks if taker.side == "buy" else book.bids
    first, cut_short = book.core.next_trade, False
    while (level := makers.best) is not None and (level.price >= limit if makers.sign > 0 else level.price <= limit):
        for maker in level.queue.values():  # noqa: B007 (the quickest way to the first)
            break
        else:
            maker = front(level)
        maker_desk = book.desks[maker.account]
        if maker.extra is None and maker_desk.account.user != desk.account.user:
            lots = maker.open if maker.open < taker.open else taker.open
            trade(book, maker_desk, maker, desk, taker, level.price, lots, "match")
        else:
            meet(book, maker, desk, taker, level.price, taker.open)
        if book.armed:
            book.poll(REFERENCE_WATCHES)  # Quotes are looked at only once the taker is done.
        if not taker.open or (cut_short := book.core.next_trade - first == MAX_TRADES):
            break
    if book.shrunk:
        trim_closers(book)
    return cut_short


def front(level: Level) -> Order:
    """The order whose turn it is."""
    for order in (level.queue or level.hidden or {}).values():
        return order
    raise AssertionError("an empty level was left on the book")


def meet(book: Book, maker: Order, taker_desk: Desk, taker: Order, price: int, lots: int) -> None:
    """Take one step between two crossing orders: trade up to `lots`, or remove what stands in the way."""
    maker_desk = book.desks[maker.account]
    kind: TradeKind = "match"
    if maker_desk.account.user == taker_desk.account.user:
        if taker.self_trade != "allow":
            if taker.self_trade != "cancel_taker":
                book.cancel(maker, "self_trade")
            if taker.self_trade != "cancel_maker":
                book.cancel(taker, "self_trade")
            return
        kind = "self"
    offered = maker.open if maker.extra is None else offer(book, maker_desk, maker)
    if offered:
        trade(book, maker_desk, maker, taker_desk, taker, price, offered if offered < lots else lots, kind)


def offer(book: Book, desk: Desk, order: Order) -> int:
    """How much a resting order may trade in one turn. A reduce-only order is first cut down to its position."""
    if order.terms.reduce_only:
        book.trim(desk, order, desk.positions[order.position_side].closable(order.side))
    return order.shown or order.open


def trim_closers(book: Book) -> None:
    """Shrink the reduce-only orders of positions that shrank, the least likely to trade first."""
    while book.shrunk:
        position = book.shrunk.pop()
        if not position.closers:
            continue
        # All of them are on one side, so one tells whether the position has closed or turned round.
        if not position.closable(next(iter(position.closers.values())).side):
            for order in sorted(position.closers.values(), key=lambda order: order.id):
                book.cancel(order, "reduce_only")
        while position.resting_closers and (excess := position.reserved - abs(position.lots)) > 0:
            order = position.closers[position.resting_closers[-1][1]]
            book.trim(position.desk, order, order.open - excess)

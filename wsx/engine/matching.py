"""Price-time matching. `preview.py` foretells what `match` will do: change the two together."""

from wsx.engine.accounts import Desk
from wsx.engine.book import Book
from wsx.engine.events import TradeKind
from wsx.engine.levels import Level
from wsx.engine.orders import Order
from wsx.engine.preview import MAX_TRADES, preview, reach
from wsx.engine.settlement import trade


def execute(book: Book, desk: Desk, order: Order) -> None:
    """Trade what a funded order can at once, then rest or cancel what is left."""
    limit = reach(book, order)
    if book.state != "open":
        crosses = False
    elif order.side == "buy":
        best = book.asks.best
        crosses = best is not None and best.price <= limit
    else:
        best = book.bids.best
        crosses = best is not None and best.price >= limit

    if order.tif == "fok" and preview(book, order).lots < order.open:
        book.cancel(order, "fill_or_kill")
    elif crosses and order.post_only:
        book.cancel(order, "post_only")
    elif crosses:
        crosses = match(book, desk, order, limit)

    if not order.open:
        return
    if crosses or order.tif == "ioc" or order.type == "market":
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
    sign = makers.sign
    worst = sign * limit
    core = book.core
    end = core.next_trade + MAX_TRADES
    while taker.open and core.next_trade < end:
        level = makers.best
        if level is None or sign * level.price < worst:
            break
        meet(book, front(level), desk, taker, level.price, taker.open)
        if book.triggers.ladders:
            book.poll(("last", "mark"))
    if book.shrunk:
        trim_closers(book)
    return core.next_trade == end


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

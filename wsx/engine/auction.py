"""Opening a market whose book may be crossed."""

from wsx.engine.book import Book
from wsx.engine.matching import front, meet, offer, trim_closers


def uncross(book: Book) -> None:
    """Trade the crossed orders at one price, in price-time order.

    Of each pair the newer is the taker, unless it is post-only. If self-trade prevention or a link cancels orders on
    the way and leaves the book crossed at other prices, those are uncrossed in turn.
    """
    while price := opening_price(book):
        while (bids := book.bids.best) and (asks := book.asks.best) and bids.price >= price >= asks.price:
            maker, taker = sorted((front(bids), front(asks)), key=lambda order: (not order.post_only, order.id))
            desk = book.desks[taker.account]
            if lots := offer(book, desk, taker):
                meet(book, maker, desk, taker, price, lots)
    trim_closers(book)
    for side in (book.bids, book.asks):
        for order in [order for level in side.best_first() for order in level.orders() if order.tif == "opening"]:
            book.cancel(order, "unfilled")


def opening_price(book: Book) -> int:
    """The limit price that trades the most, or 0 if the book is not crossed.

    Ties go to the least left unmatched at that price, then to the nearest to the mark, then to the lowest.
    """
    if not (book.bids.best and book.asks.best and book.bids.best.price >= book.asks.best.price):
        return 0
    low, high = book.asks.best.price, book.bids.best.price
    bids, asks = (
        {
            price: sum(order.open for order in level.orders())
            for price, level in side.levels.items()
            if low <= price <= high
        }
        for side in (book.bids, book.asks)
    )
    demand, supply, candidates = sum(bids.values()), 0, []
    for price in sorted(bids.keys() | asks.keys()):
        supply += asks.get(price, 0)
        candidates.append((-min(demand, supply), abs(demand - supply), abs(price - book.prices.mark), price))
        demand -= bids.get(price, 0)
    return min(candidates)[-1]

"""Checks that must hold between commands. They walk the whole state, so they are for `wsx verify` and for tests."""

from collections import Counter
from collections.abc import Iterator

from wsx.engine import margin
from wsx.engine.accounts import Account
from wsx.engine.book import Book
from wsx.engine.exchange import Exchange
from wsx.engine.units import format_units


def audit(exchange: Exchange) -> list[str]:
    """Every broken invariant, in words."""
    found = list(_money(exchange))
    for book in exchange.books.values():
        found += (f"{book.market.symbol}: {fault}" for fault in _book(exchange, book))
    for account in exchange.accounts.values():
        found += (f"account {account.id}: {fault}" for fault in _account(exchange, account))
    return found


def _money(exchange: Exchange) -> Iterator[str]:
    surplus: Counter[str] = Counter()
    for account in exchange.accounts.values():
        for wallet in account.wallets.values():
            surplus[wallet.asset] += margin.equity(wallet) - wallet.deposited
    for asset, amount in surplus.items():
        if amount:
            yield f"accounts hold {format_units(amount)} {asset} more than was deposited"


def _book(exchange: Exchange, book: Book) -> Iterator[str]:
    if sum(position.lots for position in book.prices.holders):
        yield "longs and shorts differ"
    if book.state == "open" and book.bids.best and book.asks.best and book.bids.best.price >= book.asks.best.price:
        yield "the book is crossed"
    for side in (book.bids, book.asks):
        if side.best is not next(side.best_first(), None):
            yield "the best level is out of date"
        for level in side.best_first():
            if level.shown != sum(order.shown for order in level.orders()):
                yield f"the level at {level.price} ticks shows the wrong size"
            for order in level.orders():
                if order.state != "open" or exchange.accounts[order.account].orders.get(order.id) is not order:
                    yield f"order {order.id} is on the book but not open"


def _account(exchange: Exchange, account: Account) -> Iterator[str]:
    held: Counter[str] = Counter()
    reserved: Counter[tuple[int, str]] = Counter()
    for order in account.orders.values():
        book, desk = exchange.books[order.market], account.desks[order.market]
        held[(desk.buys if order.side == "buy" else desk.sells).wallet.asset] += order.hold * order.open
        if order.open <= 0 or order.filled + order.open != order.lots:
            yield f"the sizes of order {order.id} do not add up"
        if order.state == "open":
            level = book.side(order.side).levels.get(order.price)
            if level is None or not (order.id in level.queue or order.id in (level.hidden or {})):
                yield f"order {order.id} is open but not on the book"
            if order.terms.reduce_only:
                reserved[order.market, order.position_side] += order.open
                if reserved[order.market, order.position_side] > desk.positions[order.position_side].closable(
                    order.side
                ):
                    yield f"reduce-only order {order.id} could grow a position"
        elif order.state != "waiting" or order.id not in book.waiting:
            yield f"order {order.id} is neither resting nor waiting"
    names = {name: order for order in account.orders.values() for name in (order.client_id, order.terms.alias) if name}
    if account.client_ids != names:
        yield "its client ids are not those of its open orders"
    for wallet in account.wallets.values():
        if wallet.held != held[wallet.asset]:
            yield f"it holds {format_units(wallet.held)} {wallet.asset} for orders that need another amount"
        if wallet.assured > max(0, margin.assured(wallet)):
            yield f"it is assured of more {wallet.asset} than it has"
    for desk in account.desks.values():
        for position in desk.positions.values():
            if position.reserved != reserved[desk.market, position.side]:
                yield f"its {position.side} position in market {desk.market} reserves the wrong size"
            if position.lots * {"both": 0, "long": 1, "short": -1}[position.side] < 0:
                yield f"its {position.side} position in market {desk.market} points the wrong way"

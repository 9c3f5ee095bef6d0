"""What several venues report, worked out from the exchange's records."""

from collections.abc import Iterator
from typing import Literal

from wsx.engine.book import Book
from wsx.engine.events import Fill
from wsx.engine.markets import Market
from wsx.engine.orders import Order, Side
from wsx.engine.units import ONE
from wsx.feeds.depth import Depth, Level

LevelAction = Literal["insert", "update", "delete"]


def average_price(order: Order, market: Market) -> int:
    """Of an order's fills, in units rather than ticks; 0 if it has none."""
    return order.value * ONE // (order.filled * market.lot) if order.filled else 0


def fill_value(fill: Fill, market: Market) -> int:
    """In units of the quote asset."""
    return fill.price * fill.lots * market.tick_value


def open_lots(book: Book) -> int:
    """The open interest: the lots held long, which equal those held short."""
    return sum(position.lots for position in book.prices.holders if position.lots > 0)


def level_changes(depth: Depth) -> Iterator[tuple[LevelAction, Side, Level]]:
    """What a delivery did to each level: the bids, and then the asks."""
    for level in depth.bid_changes:
        yield _action(level, level[0] in depth.added), "buy", level
    for level in depth.ask_changes:
        yield _action(level, -level[0] in depth.added), "sell", level


def _action(level: Level, is_new: bool) -> LevelAction:
    return "delete" if not level[1] else "insert" if is_new else "update"

"""One side of a book: queues of orders by price."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import islice

from msgspec import Struct
from sortedcontainers import SortedList

from wsx.engine.orders import Order


class Level(Struct, gc=False):
    """The orders at one price. Queues are `OrderedDict`s because a plain `dict` is slow to pop from the front."""

    price: int
    queue: OrderedDict[int, Order]
    shown: int = 0
    hidden: OrderedDict[int, Order] | None = None
    """Orders that show nothing. They trade once `queue` is empty."""

    def orders(self) -> Iterator[Order]:
        yield from self.queue.values()
        if self.hidden:
            yield from self.hidden.values()


class BookSide:
    __slots__ = ("_ranks", "best", "levels", "sign")

    def __init__(self, sign: int) -> None:
        self.sign = sign
        """1 for bids and -1 for asks, so that a higher `sign * price` is a better price on either side."""
        self.levels: dict[int, Level] = {}
        self.best: Level | None = None
        """The best level, shown or not."""
        self._ranks: SortedList[int] = SortedList()

    def add(self, order: Order) -> None:
        """Put an order at the back of its queue."""
        price = order.price
        level = self.levels.get(price)
        if level is None:
            level = self.levels[price] = Level(price, OrderedDict())
            rank = self.sign * price
            self._ranks.add(rank)
            if self.best is None or rank > self.sign * self.best.price:
                self.best = level
        shown = order.open if order.extra is None else order.shown
        if shown:
            level.queue[order.id] = order
            level.shown += shown
        else:
            if level.hidden is None:
                level.hidden = OrderedDict()
            level.hidden[order.id] = order

    def remove(self, order: Order) -> None:
        level = self.levels[order.price]
        if level.queue.pop(order.id, None) is not None:
            level.shown -= order.open if order.extra is None else order.shown
        elif level.hidden:
            del level.hidden[order.id]
        if not level.queue and not level.hidden:
            del self.levels[level.price]
            if level is self.best:
                self._ranks.pop()
                self.best = self.levels[self.sign * self._ranks[-1]] if self.levels else None
            else:
                self._ranks.remove(self.sign * level.price)

    def best_first(self) -> Iterator[Level]:
        levels, sign = self.levels, self.sign
        return (levels[sign * rank] for rank in reversed(self._ranks))

    def depth(self, limit: int | None = None) -> list[tuple[int, int, int]]:
        """What the public sees, best first: each level's price, lots and number of orders."""
        return list(islice(self.shown_levels(), limit))

    def shown_levels(self) -> Iterator[tuple[int, int, int]]:
        return ((level.price, level.shown, len(level.queue)) for level in self.best_first() if level.shown)

    def shown_price(self, level: int = 1) -> int:
        """The price of the nth shown level, or of the deepest if there are fewer; 0 if nothing is shown."""
        if level == 1 and self.best is not None and self.best.shown:
            return self.best.price
        found = self.depth(level)
        return found[-1][0] if found else 0

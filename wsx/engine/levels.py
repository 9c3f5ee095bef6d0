"""One side of a book: queues of orders by price."""

from collections import OrderedDict
from collections.abc import Iterator
from heapq import merge
from itertools import groupby, islice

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
    __slots__ = ("_hidden_ranks", "_ranks", "best", "levels", "sign")

    def __init__(self, sign: int) -> None:
        self.sign = sign
        """1 for bids and -1 for asks, so that a higher `sign * price` is a better price on either side."""
        self.levels: dict[int, Level] = {}
        self.best: Level | None = None
        """The best level, shown or not."""
        self._ranks: SortedList[int] = SortedList()
        self._hidden_ranks: SortedList[int] = SortedList()
        """Kept apart from those of the levels that show something, so that a read of the book steps over none."""

    def add(self, order: Order) -> None:
        """Put an order at the back of its queue."""
        price = order.price
        level = self.levels.get(price)
        if level is None:
            level = self.levels[price] = Level(price, OrderedDict())
            if self.best is None or self.sign * price > self.sign * self.best.price:
                self.best = level
        shown = order.open if order.extra is None else order.shown
        if shown:
            if not level.queue:
                self._ranks.add(self.sign * price)
            level.queue[order.id] = order
            level.shown += shown
        else:
            if not level.hidden:
                level.hidden = OrderedDict()
                self._hidden_ranks.add(self.sign * price)
            level.hidden[order.id] = order

    def remove(self, order: Order) -> None:
        level = self.levels[order.price]
        if level.queue.pop(order.id, None) is not None:
            level.shown -= order.open if order.extra is None else order.shown
            if level.queue:
                return
            ranks = self._ranks
        else:
            assert level.hidden is not None
            del level.hidden[order.id]
            if level.hidden:
                return
            ranks = self._hidden_ranks
        if level is self.best:
            ranks.pop()
        else:
            ranks.remove(self.sign * level.price)
        if level.queue or level.hidden:
            return
        del self.levels[level.price]
        if level is not self.best:
            return
        if self._hidden_ranks:
            self.best = next(self.best_first())
        else:
            self.best = self.levels[self.sign * self._ranks[-1]] if self.levels else None

    def best_first(self) -> Iterator[Level]:
        ranks: Iterator[int] = reversed(self._ranks)
        if self._hidden_ranks:
            ranks = (rank for rank, _ in groupby(merge(ranks, reversed(self._hidden_ranks), reverse=True)))
        return self._levels_of(ranks)

    def _levels_of(self, ranks: Iterator[int]) -> Iterator[Level]:
        levels, sign = self.levels, self.sign
        return (levels[sign * rank] for rank in ranks)

    def depth(self, limit: int | None = None) -> list[tuple[int, int, int]]:
        """What the public sees, best first: each level's price, lots and number of orders."""
        return list(islice(self.shown_levels(), limit))

    def shown_levels(self) -> Iterator[tuple[int, int, int]]:
        return ((level.price, level.shown, len(level.queue)) for level in self._levels_of(reversed(self._ranks)))

    def shown_price(self, level: int = 1) -> int:
        """The price of the nth shown level, or of the deepest if there are fewer; 0 if nothing is shown."""
        if level == 1 and self.best is not None and self.best.shown:
            return self.best.price
        found = self.depth(level)
        return found[-1][0] if found else 0

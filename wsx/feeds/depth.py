"""What the public sees of the books."""

from collections.abc import Callable
from typing import Final

from msgspec import Struct

from wsx.engine.book import Book
from wsx.engine.exchange import Exchange
from wsx.feeds.subscriptions import Listener, Views, ViewSubscription

Level = tuple[int, int, int]
"""A price in ticks, the lots shown there, and the number of orders that show them."""

NO_LEVEL: Final[Level] = (0, 0, 0)


class Best(Struct, frozen=True, gc=False):
    """The best bid and offer. An empty side is `NO_LEVEL`."""

    market: int
    bid: Level
    ask: Level


class Depth(Struct, frozen=True, gc=False):
    """The top of a book, best first, and how it differs from the view before it."""

    market: int
    time: int
    sequence: int
    """How many commands the exchange had applied. It rises across views, restarts and nodes."""
    bids: list[Level]
    asks: list[Level]
    version: int = 1
    """Rises by exactly 1 with each delivery of a subscription."""
    bid_changes: list[Level] = []
    """Levels that are new or different, best first. One that has left the view has 0 lots and 0 orders."""
    ask_changes: list[Level] = []
    added: frozenset[int] = frozenset()
    """The prices that were not in the view before: a bid's as it is, and an ask's negated."""


class Books:
    """A `bucket` is a number of ticks. Bids are merged down to a multiple of it, and asks up."""

    def __init__(self, exchange: Exchange, views: Views) -> None:
        self._exchange = exchange
        self._views = views

    def best(self, market: int) -> Best:
        return _best(self._exchange.books[market])

    def depth(self, market: int, limit: int, bucket: int = 1) -> Depth:
        """The best `limit` levels of each side, as they are now."""
        return _DepthView(self._exchange, market, limit, bucket).latest

    def watch_best(self, market: int, listener: Listener[Best], *, interval: int = 0) -> ViewSubscription[Best]:
        """Hear of each change. Those within one turn of the event loop, or within `interval` ms, come as one."""
        return self._views.watch(("best", market), lambda: _BestView(self._exchange.books[market]), listener, interval)

    def watch_depth(
        self, market: int, limit: int, listener: Listener[Depth], *, bucket: int = 1, interval: int = 30
    ) -> ViewSubscription[Depth]:
        """Hear when the best `limit` levels change, at most once in `interval` ms.

        Give a joiner the subscription's `latest`, not a fresh `depth()`: the next changes apply to `latest`.
        """
        key = ("depth", market, limit, bucket)
        return self._views.watch(key, lambda: _DepthView(self._exchange, market, limit, bucket), listener, interval)


class _BestView:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._seen = book.version
        self.latest = _best(book)

    def changes(self) -> list[Best]:
        if self._seen == self._book.version:
            return []
        self._seen = self._book.version
        before, self.latest = self.latest, _best(self._book)
        return [] if self.latest == before else [self.latest]


class _DepthView:
    def __init__(self, exchange: Exchange, market: int, limit: int, bucket: int) -> None:
        self._exchange = exchange
        self._book = exchange.books[market]
        self._limit, self._bucket = max(limit, 0), max(bucket, 1)
        self._seen = self._book.version
        self.latest = Depth(market, exchange.now, exchange.sequence, *self._sides())

    def _sides(self) -> tuple[list[Level], list[Level]]:
        book, limit, bucket = self._book, self._limit, self._bucket
        if bucket == 1:
            return book.bids.depth(limit), book.asks.depth(limit)
        return _merged(book.bids.depth, limit, bucket), _merged(book.asks.depth, limit, -bucket)

    def changes(self) -> list[Depth]:
        if self._seen == self._book.version:
            return []
        self._seen = self._book.version
        old = self.latest
        bids, asks = self._sides()
        if bids == old.bids and asks == old.asks:
            return []
        bid_changes, new_bids = _difference(old.bids, bids)
        ask_changes, new_asks = _difference(old.asks, asks)
        self.latest = Depth(
            market=old.market,
            time=self._exchange.now,
            sequence=self._exchange.sequence,
            bids=bids,
            asks=asks,
            version=old.version + 1,
            bid_changes=bid_changes[::-1],
            ask_changes=ask_changes,
            added=frozenset(new_bids + [-price for price in new_asks]),
        )
        return [self.latest]


def _best(book: Book) -> Best:
    bids, asks = book.bids.depth(1), book.asks.depth(1)
    return Best(book.market.id, bids[0] if bids else NO_LEVEL, asks[0] if asks else NO_LEVEL)


def _merged(read: Callable[[int], list[Level]], limit: int, bucket: int) -> list[Level]:
    """The best `limit` buckets of a side, each whole. A negative bucket rounds up."""
    count = 4 * limit + 1
    while True:
        levels = read(count)
        merged: list[Level] = []
        for price, lots, orders in levels:
            edge = price - price % bucket
            if merged and merged[-1][0] == edge:
                merged[-1] = (edge, merged[-1][1] + lots, merged[-1][2] + orders)
            elif len(merged) == limit:
                return merged
            else:
                merged.append((edge, lots, orders))
        if len(levels) < count:
            return merged
        count *= 4


def _difference(old: list[Level], new: list[Level]) -> tuple[list[Level], list[int]]:
    """The levels that turn `old` into `new`, by rising price, and the prices that only `new` has."""
    before, after = set(old), set(new)
    changed = after - before
    old_prices = {level[0] for level in before - after}
    new_prices = {level[0] for level in changed}
    changed.update((price, 0, 0) for price in old_prices - new_prices)
    return sorted(changed), list(new_prices - old_prices)

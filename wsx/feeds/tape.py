"""Public trades."""

from collections import defaultdict, deque
from collections.abc import Callable
from itertools import groupby, islice
from operator import attrgetter
from typing import Final

from msgspec import Struct

from wsx.engine.events import Fill
from wsx.engine.orders import Side
from wsx.feeds.subscriptions import Listener, Subscription, Topics

KEPT_TRADES: Final = 2000


class Trade(Struct, array_like=True, gc=False):
    """A match on a book. It is stored as an array, so add fields only at the end, with defaults."""

    id: int
    time: int
    market: int
    price: int
    lots: int
    side: Side
    """The taker's."""
    maker_order: int
    taker_order: int


def public_trades(fills: list[Fill]) -> list[Trade]:
    return [
        Trade(fill.trade, fill.time, fill.market, fill.price, fill.lots, fill.side, fill.other_order, fill.order)
        for fill in fills
        if not fill.maker and fill.kind == "match"
    ]


class Tape:
    def __init__(self, catch_up: Callable[[], None]) -> None:
        self._catch_up = catch_up
        self._recent: defaultdict[int, deque[Trade]] = defaultdict(lambda: deque(maxlen=KEPT_TRADES))
        self._topics: Topics[int, list[Trade]] = Topics()

    def recent(self, market: int, limit: int = KEPT_TRADES) -> list[Trade]:
        """The latest of a market's last 2,000 trades, newest first. `History.trades` has the older ones too."""
        self._catch_up()
        return list(islice(reversed(self._recent.get(market, ())), max(0, min(limit, KEPT_TRADES))))

    def watch(self, market: int, listener: Listener[list[Trade]]) -> Subscription:
        """Hear of trades as they happen: one list for each taker, oldest first."""
        return self._topics.subscribe(market, listener)

    def publish(self, fills: list[Fill]) -> None:
        if topics := self._topics:
            heard = public_trades([fill for fill in fills if fill.market in topics])
            for (market, _), trades in groupby(heard, attrgetter("market", "taker_order")):
                topics.deliver(market, list(trades))

    def add(self, market: int, trades: list[Trade]) -> None:
        self._recent[market] += trades[-KEPT_TRADES:]

"""The frames that each connection sends, built once and then sent round and round.

Makers quote both sides of a fixed price, and takers, who are other users, hit both sides with immediate-or-cancel
orders. Sizes are chosen so that the takers lift exactly what the makers leave, and the orders that will be cancelled
lie out of the takers' reach. So every crossing order trades, every cancel finds its order, and the book stays small.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate, count, islice

import orjson
from websockets.frames import Frame, Opcode

from wsx.engine.markets import Market

LEVELS = 10
"""Takers reach this many ticks from the price. Orders that will be cancelled lie as many again beyond."""

_Order = dict[str, object]


class LoadError(Exception):
    """A load that cannot be run, or that broke off. The message is fit to print."""


@dataclass(frozen=True)
class Mix:
    """The relative numbers of orders that rest, orders that cross, and cancels."""

    passive: int = 1
    crossing: int = 1
    cancel: int = 0

    def __post_init__(self) -> None:
        if self.passive < max(1, self.cancel + bool(self.crossing)):
            raise LoadError("the mix needs a passive order for each cancel, and some left over for crossing orders")


@dataclass(frozen=True)
class Trader:
    key: str
    secret: str = field(repr=False)
    hedged: bool = False
    """Whether the default account is in hedge mode."""


class Script:
    """A cycle of masked WebSocket frames."""

    def __init__(self, messages: list[bytes]) -> None:
        frames = [masked(message) for message in messages]
        self._cycle = b"".join(frames)
        self._offsets = [0, *accumulate(map(len, frames))]
        self.length = len(frames)

    def cut(self, start: int, stop: int) -> bytes:
        """The frames numbered from `start` up to `stop`, counting on through later cycles."""
        (lap, first), (last_lap, last) = divmod(start, self.length), divmod(stop, self.length)
        cycle, offsets = self._cycle, self._offsets
        if lap == last_lap:
            return cycle[offsets[first] : offsets[last]]
        return b"".join((cycle[offsets[first] :], cycle * (last_lap - lap - 1), cycle[: offsets[last]]))


def masked(payload: bytes, opcode: Opcode = Opcode.TEXT) -> bytes:
    return Frame(opcode, payload).serialize(mask=True)


class ScriptWriter:
    """Writes the scripts of one run. `price` is in ticks, and client ids count up from `first_client_id`."""

    def __init__(self, market: Market, price: int, mix: Mix, batch: int, first_client_id: int = 1) -> None:
        if price <= 2 * LEVELS:
            raise LoadError(f"the price must be above {market.format_price(2 * LEVELS)}, to leave room for the bids")
        self._market, self._price, self._batch = market, price, batch
        self._client_ids = count(first_client_id)
        shares = (mix.passive - mix.cancel, mix.crossing, mix.cancel)
        unit = math.gcd(*shares)
        # An even number of frames of each kind keeps the two sides level.
        repeats = 2 * math.ceil(LEVELS * unit / mix.passive)
        self._kept, self._crossing, self._cancelled = (share // unit * repeats for share in shares)

    def maker(self, trader: Trader) -> Script:
        kept = self._frames(self._orders(trader, self._kept, lambda pair: 1 + pair % LEVELS))
        # Frames are sorted by their place in the cycle. Placing ends at 0.9, and each cancel comes 0.1 after its order.
        timed = [(0.9 * index / self._kept, self._place(orders)) for index, orders in enumerate(kept)]
        doomed = self._frames(self._orders(trader, self._cancelled, lambda pair: 1 + LEVELS + pair % LEVELS))
        for index, orders in enumerate(doomed):
            ids = [str(next(self._client_ids)) for _ in orders]
            named = [order | {"client_order_id": id} for order, id in zip(orders, ids, strict=True)]
            placed = 0.9 * index / self._cancelled
            timed += [(placed, self._place(named)), (placed + 0.1, self._cancel(ids))]
        return Script([message for _, message in sorted(timed)])

    def taker(self, trader: Trader) -> Script:
        orders = (order | {"time_in_force": "ioc"} for order in self._orders(trader, self._crossing, lambda _: -LEVELS))
        return Script([self._place(frame) for frame in self._frames(orders)])

    def _orders(self, trader: Trader, frames: int, distance: Callable[[int], int]) -> Iterator[_Order]:
        """Pairs of a buy and a sell, each `distance` ticks on its own side of the price."""
        pairs = frames * self._batch // 2
        total = max(max(self._kept, self._crossing) * self._batch // 2, pairs)
        for pair in range(pairs):
            lots = (total * (pair + 1) // pairs - total * pair // pairs) * self._market.min_lots
            for side, position_side, sign in (("buy", "long", -1), ("sell", "short", 1)):
                yield {
                    "contract_code": self._market.symbol,
                    "margin_mode": "cross",
                    "position_side": position_side if trader.hedged else "both",
                    "side": side,
                    "type": "limit",
                    "price": self._market.format_price(self._price + sign * distance(pair)),
                    "volume": str(lots),
                }

    def _frames(self, orders: Iterator[_Order]) -> Iterator[list[_Order]]:
        return iter(lambda: list(islice(orders, self._batch)), [])

    def _place(self, orders: list[_Order]) -> bytes:
        return _request("place_order", orders[0]) if self._batch == 1 else _request("place_batch_orders", orders)

    def _cancel(self, ids: list[str]) -> bytes:
        op, named = ("cancel_order", ids[0]) if self._batch == 1 else ("cancel_batch_orders", ids)
        return _request(op, {"contract_code": self._market.symbol, "client_order_id": named})


def _request(op: str, data: object) -> bytes:
    return orjson.dumps({"op": op, "cid": "load", "data": data})

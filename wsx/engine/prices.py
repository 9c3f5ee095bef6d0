"""A market's reference prices."""

from dataclasses import dataclass, field

from wsx.engine.accounts import Position
from wsx.engine.markets import Market
from wsx.engine.units import ONE, divide_up

NO_LIMIT = 1 << 200
"""Above any price."""


@dataclass(slots=True, eq=False)
class Prices:
    """The last, index and mark price in ticks, each 0 while there is none.

    Revaluing every position at every trade would be slow, so each position keeps a floor: its worth at the worse edge
    of a range around the mark. A wallet whose floors already cover an order needs no closer look, and floors are
    worked out again only when the mark leaves the range. The range speeds checks up and never changes their answer.
    """

    market: Market
    tick_value: int
    last: int = 0
    index: int = 0
    index_time: int = 0
    mark: int = 0
    band_low: int = 0
    band_high: int = NO_LIMIT
    range_low: int = 0
    range_high: int = 0
    holders: dict[Position, None] = field(default_factory=dict)
    """The positions that are not flat."""

    def set_index(self, price: int, now: int) -> None:
        self.index, self.index_time = price, now
        band = self.market.price_band
        if price and band and self.market.kind == "perpetual":
            self.band_low, self.band_high = divide_up(price * (ONE - band), ONE), price * (ONE + band) // ONE
        else:
            self.band_low, self.band_high = 0, NO_LIMIT
        self.set_mark(price or self.last or self.mark)

    def set_mark(self, price: int) -> None:
        self.mark = price
        if not self.range_low <= price <= self.range_high:
            self.range_low, self.range_high = price - price // 16, price + price // 16
            for position in self.holders:
                self.refloor(position)

    def refloor(self, position: Position) -> None:
        lots, desk = position.lots, position.desk
        worth = lots * (self.range_low if lots > 0 else self.range_high) * self.tick_value
        floor = worth - position.cost + -abs(worth) // desk.leverage
        desk.wallet.floor += floor - position.floor
        position.floor = floor

    @property
    def diverged(self) -> bool:
        """Whether the last price is more than 5% from the mark."""
        return bool(self.last) and abs(self.last - self.mark) * 20 > self.mark

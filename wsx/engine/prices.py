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

    The range lies around the mark, and moves only when the mark leaves it; see `margin.assured`.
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
                position.desk.wallet.assured = 0

    @property
    def diverged(self) -> bool:
        """Whether the last price is more than 5% from the mark."""
        return bool(self.last) and abs(self.last - self.mark) * 20 > self.mark

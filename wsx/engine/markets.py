"""What is traded, and on which terms."""

from typing import Literal

from msgspec import Struct

from wsx.engine.units import MAX_AMOUNT, MAX_STEPS, ONE, PLACES, format_units

MarketState = Literal["open", "halted", "auction"]
MAX_LEVERAGE = 200


class Market(Struct, frozen=True, cache_hash=True):
    """A market's definition. Amounts and rates are in units.

    Its id, symbol, kind, assets, tick and lot never change, so text may be turned into ticks and lots before a
    command is logged.
    """

    id: int
    symbol: str
    kind: Literal["perpetual", "spot"]
    base: str
    quote: str
    tick: int
    lot: int
    maker_fee: int = 0
    """Negative for a rebate."""
    taker_fee: int = 0
    min_lots: int = 1
    max_lots: int = 0
    """The largest order, or 0 for no limit."""
    max_position: int = 0
    """The most lots that an account may hold and have on order in one direction, or 0 for no limit."""
    max_leverage: int = MAX_LEVERAGE
    maintenance_rate: int = ONE * 4 // 1000
    price_band: int = ONE * 5 // 100
    """How far above the index a buy, or below it a sell, may be priced; 0 for no band."""
    funding_interval: int = 8 * 3_600_000
    """Milliseconds between payments, counted from the epoch; 0 for no funding."""
    funding_cap: int = ONE * 375 // 100_000

    @property
    def tick_value(self) -> int:
        """What one lot is worth at a price of one tick."""
        return self.tick * self.lot // ONE

    def format_price(self, ticks: int) -> str:
        return format_units(ticks * self.tick)

    def format_size(self, lots: int) -> str:
        """A size in the base asset."""
        return format_units(lots * self.lot)

    def flaw(self) -> str:
        """Why this definition cannot be traded, or nothing."""
        rules = (
            (self.id > 0, "id must be above 0"),
            (self.base != self.quote, "base and quote must differ"),
            (self.tick > 0, "tick must be above 0"),
            (self.lot > 0, "lot must be above 0"),
            (max(self.tick, self.lot) <= MAX_AMOUNT, f"tick and lot must be at most {format_units(MAX_AMOUNT)}"),
            (self.tick * self.lot % ONE == 0, f"tick times lot must have at most {PLACES} decimal places"),
            (0 <= self.taker_fee < ONE, "taker_fee must be at least 0 and below 1"),
            (-self.taker_fee <= self.maker_fee < ONE, "maker_fee must be below 1, and a rebate at most the taker_fee"),
            (self.min_lots > 0, "the smallest order must be at least one lot"),
            (not self.max_lots or self.max_lots >= self.min_lots, "the largest order must not be below the smallest"),
            (max(self.min_lots, self.max_lots) <= MAX_STEPS, f"an order must be at most {MAX_STEPS} lots"),
            (self.max_position >= 0, "max_position must not be negative"),
            (1 <= self.max_leverage <= MAX_LEVERAGE, f"max_leverage must be from 1 to {MAX_LEVERAGE}"),
            (
                0 <= self.maintenance_rate * self.max_leverage < ONE,
                "maintenance_rate must be at least 0 and below 1 / max_leverage",
            ),
            (0 <= self.price_band < ONE, "price_band must be at least 0 and below 1"),
            (not self.funding_interval or self.funding_interval >= 1000, "funding_interval must be at least a second"),
            (0 <= self.funding_cap < ONE, "funding_cap must be at least 0 and below 1"),
        )
        return next((complaint for holds, complaint in rules if not holds), "")

    def fixed_difference(self, other: "Market") -> str:
        """The name of a field that may never change and differs in `other`, or nothing."""
        fixed = ("symbol", "kind", "base", "quote", "tick", "lot")
        return next((name for name in fixed if getattr(self, name) != getattr(other, name)), "")

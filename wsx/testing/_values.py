"""What a test gives and gets. Sizes are in the base asset, whatever a dialect counts in."""

from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, TypeVar

from wsx.engine.units import NumberError, format_units, to_units

Number = Decimal | int | str | float
"""A float is read as it prints, so 0.1 is exactly a tenth."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class VenueError(Exception):
    """The venue would not do what the test asked."""


@dataclass(frozen=True, kw_only=True)
class Order:
    id: int
    client_id: str
    market: str
    side: Literal["buy", "sell"]
    price: Decimal | None
    """None for a market order."""
    size: Decimal
    filled: Decimal
    state: Literal["waiting", "open", "filled", "cancelled"]
    cause: str | None
    """Why it was cancelled, such as "user", "expired" or "liquidation"."""


@dataclass(frozen=True, kw_only=True)
class Fill:
    order: int
    client_id: str
    market: str
    side: Literal["buy", "sell"]
    price: Decimal
    size: Decimal
    fee: Decimal
    role: Literal["maker", "taker"]
    source: Literal["user", "take_profit", "stop_loss", "liquidation", "block"]
    time: datetime


@dataclass(frozen=True, kw_only=True)
class Depth:
    """The size shown at each price, best first."""

    bids: dict[Decimal, Decimal]
    asks: dict[Decimal, Decimal]


Value = TypeVar("Value", Order, Fill)


def value_of(kind: type[Value], report: dict[str, Any]) -> Value:
    """From the operator API's report of the same thing."""
    given = {field.name: report[field.name] for field in fields(kind)}
    for name in given.keys() & {"price", "size", "filled", "fee"}:
        given[name] = given[name] and Decimal(given[name])
    if "time" in given:
        given["time"] = moment(given["time"])
    return kind(**given)


def units(number: Number, what: str) -> int:
    try:
        return to_units(str(number))
    except NumberError as error:
        raise VenueError(f"the {what} {number!r} {error}") from None


def decimal(amount: int) -> Decimal:
    return Decimal(format_units(amount))


def moment(milliseconds: int) -> datetime:
    return EPOCH + timedelta(milliseconds=milliseconds)

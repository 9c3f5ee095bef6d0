"""What the venue says, as frozen structs. Volumes are in contracts, and times in epoch milliseconds."""

from decimal import Decimal
from typing import Any, Literal, NamedTuple, Self, TypeVar

from msgspec import Struct, convert, field

from wsx.client._errors import Refused
from wsx.client._fields import OrderState, OrderType, PositionMode, PositionSide, Side
from wsx.client._requests import Json

T = TypeVar("T")

SUCCESS = 200


class Ack(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """The answer to one order, amend or cancel. `ok` means accepted: the order may have ended since."""

    code: int = SUCCESS
    message: str = "Success"
    order_id: int = 0
    """0 if it failed without naming one."""
    client_order_id: int | str | None = None
    replaces_order_id: int | None = None
    order_ids: tuple[int, ...] = ()
    """What a `CancelAll` in a bulk cancelled."""

    @property
    def ok(self) -> bool:
        return self.code == SUCCESS

    def check(self) -> Self:
        """Raise `Refused` unless it is `ok`."""
        if not self.ok:
            raise Refused(self.code, self.message)
        return self


class Order(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    order_id: int
    client_order_id: int | str | None = None
    """Text only if the order came through another dialect."""
    account_id: int
    contract_code: str
    contract_type: str
    side: Side
    position_side: PositionSide
    type: OrderType
    price: Decimal
    """0 for a market order."""
    volume: int
    open_volume: int
    state: OrderState
    waiting: bool = False
    """For a trigger, a parent or a time."""
    cancel_cause: str | None = None
    cancel_reason: str | None = None
    trade_volume: int
    trade_avg_price: Decimal
    trade_turnover: Decimal
    fee: Decimal
    fee_currency: str
    profit: Decimal
    lever_rate: int
    order_source: str
    time_in_force: str
    self_match_prevent: str
    created_time: int
    updated_time: int
    expire_time: int | None = None
    delay: int | None = None
    price_match: str | None = None
    price_offset: Decimal | None = None
    price_cap: Decimal | None = None
    quote_volume: Decimal | None = None
    display_volume: int | None = None
    reduce_only: bool = False
    trim_to_position: bool = False
    close_position: bool = False
    allow_borrow: bool = False
    cancel_on_disconnect: bool = False
    trigger_price: Decimal | None = None
    trigger_type: str | None = None
    trigger_price_type: str | None = None
    trail_amount: Decimal | None = None
    trail_rate: Decimal | None = None
    triggered: bool = False
    price_protect: bool = False
    tp_trigger_price: Decimal | None = None
    tp_trigger_price_type: str | None = None
    tp_type: str | None = None
    tp_order_price: Decimal | None = None
    sl_trigger_price: Decimal | None = None
    sl_trigger_price_type: str | None = None
    sl_type: str | None = None
    sl_order_price: Decimal | None = None
    parent_order_id: int | None = None
    on_first_fill: bool = False
    canceled_by_order_id: int | None = None
    replaces_order_id: int | None = None
    group: str | None = None
    group_role: str | None = None

    @property
    def is_open(self) -> bool:
        """Resting or waiting."""
        return self.state in ("new", "partially_filled")


class Fill(Struct, frozen=True, kw_only=True):
    id: int
    trade_id: int
    order_id: int
    client_order_id: int | str | None = None
    account_id: int
    contract_code: str
    side: Side = field(name="direction")
    position_side: PositionSide
    role: Literal["maker", "taker"]
    trade_price: Decimal
    trade_volume: int
    trade_turnover: Decimal
    trade_fee: Decimal
    fee_currency: str
    profit: Decimal
    created_time: int
    order_source: str | None = None
    """Pushes do not have it."""


class Position(Struct, frozen=True, kw_only=True):
    account_id: int
    contract_code: str
    position_mode: PositionMode
    position_side: PositionSide
    direction: Side
    volume: int
    available: int
    open_avg_price: Decimal
    last_price: Decimal
    mark_price: Decimal
    liquidation_price: Decimal
    lever_rate: int
    margin_currency: str
    initial_margin: Decimal
    maintenance_margin: Decimal
    margin_rate: Decimal
    profit_unreal: Decimal
    profit_rate: Decimal
    profit: Decimal
    fee: Decimal
    funding_fee: Decimal
    created_time: int
    updated_time: int
    version: int

    @property
    def signed_volume(self) -> int:
        """Negative for a short."""
        return self.volume if self.direction == "buy" else -self.volume


class _Margin(Struct, frozen=True, kw_only=True):
    equity: Decimal
    available_margin: Decimal
    initial_margin: Decimal
    maintenance_margin: Decimal
    maintenance_margin_rate: Decimal
    profit_unreal: Decimal


class Asset(_Margin, frozen=True, kw_only=True):
    currency: str
    balance: Decimal
    held: Decimal
    credit: Decimal
    available: Decimal
    withdraw_available: Decimal
    initial_margin_rate: Decimal


class Balance(_Margin, frozen=True, kw_only=True):
    """The totals are those of the first asset, as assets are never converted."""

    account_id: int
    assets: dict[str, Asset]
    updated_time: int
    version: int


class Account(Struct, frozen=True, kw_only=True):
    account_id: int
    position_mode: PositionMode
    lever_rate: int
    lever_rates: dict[str, int]
    cancel_after_time: int


class Contract(Struct, frozen=True, kw_only=True):
    contract_code: str
    contract_type: str
    base: str = field(name="symbol")
    quote: str = field(name="trade_partition")
    contract_size: Decimal
    price_tick: Decimal
    contract_status: int
    """1 open, 2 auction, 3 halted."""
    min_volume: int
    max_volume: int
    """0 for no limit."""
    max_lever: int
    maker_fee: Decimal
    taker_fee: Decimal
    settlement_date: int | None = None
    """The next funding."""
    settlement_period: Decimal
    """Hours between fundings."""


class Trade(Struct, frozen=True, kw_only=True):
    """A public trade. `side` is the taker's."""

    id: int
    time: int
    side: Side
    price: Decimal
    volume: int


class Candle(Struct, frozen=True, kw_only=True):
    start_time: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: int
    turnover: Decimal
    count: int


class Level(NamedTuple):
    price: Decimal
    volume: int


class Book(Struct, frozen=True, kw_only=True):
    """A book at one moment, best levels first."""

    bids: tuple[Level, ...]
    asks: tuple[Level, ...]
    version: int
    time: int

    @property
    def mid(self) -> Decimal | None:
        return (self.bids[0].price + self.asks[0].price) / 2 if self.bids and self.asks else None


def read(kind: type[T], data: Json) -> T:
    """The wire has numbers in strings, "" for what is absent, and an order's id where it has no client id."""
    values = {name: value for name, value in data.items() if value != ""}
    client_id = values.pop("client_order_id", None)
    if client_id and values.get("has_client_order_id", True):
        is_number = client_id.isascii() and client_id.isdecimal() and not client_id.startswith("0")
        values["client_order_id"] = int(client_id) if is_number else client_id
    if kind is Fill:
        values["role"] = values["role"].lower()
    elif kind is Balance:
        values["assets"] = {asset["currency"]: asset for asset in values["details"]}
    elif kind is Ack and not str(values.get("order_id", 0)).removeprefix("-").isdecimal():
        del values["order_id"]  # A failed item repeats whatever its request gave.
    return convert(values, kind, strict=False)


def read_all(kind: type[T], data: Json | list[Json]) -> list[T]:
    return [read(kind, item) for item in (data if isinstance(data, list) else [data])]


# On the wire, public volumes and counts add up both sides of each trade. Here a trade counts once.


def read_trades(tick: Json) -> list[Trade]:
    return [
        Trade(
            id=row["id"], time=row["ts"], side=row["direction"], price=Decimal(row["price"]), volume=row["amount"] // 2
        )
        for row in tick["data"]
    ]


def read_candle(bar: Json) -> Candle:
    prices: dict[str, Any] = {name: Decimal(bar[name]) for name in ("open", "high", "low", "close")}
    return Candle(
        start_time=bar["id"] * 1000,
        **prices,
        volume=int(bar["vol"]) // 2,
        turnover=Decimal(bar["trade_turnover"]) / 2,
        count=int(bar["count"]) // 2,
    )

"""The keyword arguments of requests. Each has the name and meaning of its field on the wire."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal, TypedDict

Number = Decimal | int | str
Side = Literal["buy", "sell"]
PositionSide = Literal["both", "long", "short"]
PositionMode = Literal["single_side", "dual_side"]
OrderType = Literal["limit", "market", "post_only"]
OrderState = Literal["new", "partially_filled", "filled", "partially_canceled", "canceled"]
TimeInForce = Literal["gtc", "ioc", "fok", "gtd", "day", "opening"]
PriceType = Literal["last", "mark", "index", "bid", "ask", "mid"]
OnFailure = Literal["continue", "stop", "all_or_none"]
Period = Literal["1min", "5min", "15min", "30min", "60min", "4hour", "1day", "1week", "1mon"]
Series = Literal["trade", "index", "mark"]


class _ExitFields(TypedDict, total=False):
    account_id: int | None
    position_side: PositionSide | None
    self_match_prevent: Literal["cancel_taker", "cancel_maker", "cancel_both", "allow"] | None
    tp_trigger_price: Number | None
    tp_trigger_price_type: PriceType | None
    tp_type: str | None
    tp_order_price: Number | None
    sl_trigger_price: Number | None
    sl_trigger_price_type: PriceType | None
    sl_type: str | None
    sl_order_price: Number | None
    price_protect: bool | None


class TpslFields(_ExitFields, total=False):
    tp_client_order_id: int | None
    sl_client_order_id: int | None


class OrderFields(_ExitFields, total=False):
    """All that a new order may have besides its contract, side, volume and price. None means absent."""

    type: OrderType | None
    client_order_id: int | None
    margin_mode: Literal["cross"] | None
    time_in_force: TimeInForce | None
    expire_time: int | None
    delay: int | None
    price_match: str | None
    price_offset: Number | None
    price_cap: Number | None
    quote_volume: Number | None
    display_volume: int | None
    reduce_only: bool | None
    trim_to_position: bool | None
    close_position: bool | None
    allow_borrow: bool | None
    trigger_price: Number | None
    trigger_type: Literal["stop", "touch"] | None
    trigger_price_type: PriceType | None
    trail_amount: Number | None
    trail_rate: Number | None
    parent_order_id: int | None
    parent_client_order_id: int | None
    on_first_fill: bool | None
    canceled_by_order_id: int | None
    canceled_by_client_order_id: int | None
    group: str | None
    group_role: Literal["oco", "primary", "slice", "member"] | None


class AmendFields(TypedDict, total=False):
    """What an amend may change, and on which conditions. None leaves a thing as it is."""

    account_id: int | None
    client_order_id: int | None
    new_client_order_id: int | None
    price: Number | None
    price_offset: Number | None
    volume: int | None
    open_volume: int | None
    trigger_price: Number | None
    trail_amount: Number | None
    trail_rate: Number | None
    expire_time: int | None
    type: Literal["limit", "post_only"] | None
    only_if: Sequence[Literal["unfilled", "resting", "smaller", "no_self_trade"]] | None


class SearchFields(TypedDict, total=False):
    account_id: int | None
    order_id: int | None
    client_order_id: int | None
    start_time: int | None
    end_time: int | None
    from_id: int | None
    """`from` on the wire."""
    direct: Literal["next", "prev"] | None
    limit: int | None


class HistoryFields(SearchFields, total=False):
    states: Sequence[OrderState] | None
    type: OrderType | None
    price_match: str | None
    time_in_force: TimeInForce | None

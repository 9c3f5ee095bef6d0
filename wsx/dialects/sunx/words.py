"""SunX's words for the engine's values. Requests are read by these tables, and replies are written by them."""

from typing import Literal, get_args

from wsx.engine.instructions import PositionMode
from wsx.engine.orders import Cause, PositionSide, SelfTrade, Side, TimeInForce, Watch

DIALECT = "sunx"

Json = dict[str, object]

CONTRACT_TYPES = {"perpetual": "swap", "spot": "spot"}
SIDES: dict[str, Side] = {side: side for side in get_args(Side)}
POSITION_SIDES: dict[str, PositionSide] = {side: side for side in get_args(PositionSide)}
TIMES_IN_FORCE: dict[str, TimeInForce] = {tif: tif for tif in get_args(TimeInForce)}
SELF_TRADES: dict[str, SelfTrade] = {mode: mode for mode in get_args(SelfTrade)}
WATCHES: dict[str, Watch] = {watch: watch for watch in get_args(Watch)} | {"market": "mark"}
TYPES = {name: name for name in ("limit", "market", "post_only")}
MARGIN_MODES = {"cross": "cross"}
TRIGGER_TYPES: dict[str, Literal["stop", "touch"]] = {"stop": "stop", "touch": "touch"}
GROUP_ROLES: dict[str, Literal["oco", "primary", "slice", "member"]] = {
    "oco": "oco",
    "primary": "primary",
    "slice": "slice",
    "member": "member",
}
POSITION_MODES: dict[str, PositionMode] = {"single_side": "one-way", "dual_side": "hedge"}
POSITION_MODE_NAMES = {mode: name for name, mode in POSITION_MODES.items()}

_BY_CLIENT = "Limit order cancelation by the client"
_BY_SYSTEM = "Order cancelation by system"
_NO_MATCH = "Order cancelation due to no matching orders"
_TIMEOUT = "Order cancelation due to API timeout"

CANCEL_REASONS: dict[Cause, str] = {
    "": "",
    "user": _BY_CLIENT,
    "replaced": _BY_CLIENT,
    "expired": _BY_SYSTEM,
    "unfilled": _NO_MATCH,
    "fill_or_kill": _NO_MATCH,
    "post_only": _BY_SYSTEM,
    "self_trade": "Self trading prevention",
    "linked": _BY_SYSTEM,
    "reduce_only": _BY_SYSTEM,
    "unfunded": _BY_SYSTEM,
    "no_price": _NO_MATCH,
    "price_band": "Market order circuit-breaker",
    "liquidation": _BY_SYSTEM,
    "timeout": _TIMEOUT,
    "disconnect": _TIMEOUT,
}

"""From a `newOrder` to a `Place`."""

from typing import Any, Literal

from wsx.dialects.common.fields import MAX_INT64, Fields
from wsx.dialects.common.formats import write_tag
from wsx.dialects.common.venue import Refused
from wsx.dialects.nekuti.ids import LINK_PREFIX, read_order_id
from wsx.engine.instructions import Place
from wsx.engine.markets import Market
from wsx.engine.orders import PLAIN, Link, Peg, Side, Terms, TimeInForce, Trigger, Watch
from wsx.engine.refusals import Reason
from wsx.engine.units import ONE

DIALECT = "nekuti"
CLIENT_ID_LENGTH = 36

SIDES: dict[str, Side] = {"Buy": "buy", "Sell": "sell"}
ORDER_TYPES: dict[str, tuple[bool, Literal["stop", "touch"] | None]] = {
    "Market": (False, None),
    "Limit": (True, None),
    "Stop": (False, "stop"),
    "StopLimit": (True, "stop"),
    "MarketIfTouched": (False, "touch"),
    "LimitIfTouched": (True, "touch"),
    "Pegged": (False, None),
}
"""Whether each takes a price, and the kind of its trigger."""
TIMES_IN_FORCE: dict[str, TimeInForce | None] = {
    "Day": "day",
    "GoodTillCancel": "gtc",
    "GoodTillDate": "gtd",
    "ImmediateOrCancel": "ioc",
    "FillOrKill": "fok",
    "None": None,
}
WATCHES: dict[str, Watch] = {"MarkPrice": "mark", "IndexPrice": "index", "LastPrice": "last", "LastWithinMark": "last"}
CONTINGENCIES: dict[str, Literal["oco", "primary"] | None] = {
    "OneCancelsTheOther": "oco",
    "OneTriggersTheOther": "primary",
    "None": None,
}

_TYPE_NAMES = {name: name for name in ORDER_TYPES} | {"None": ""}
_PEGS = {name: name for name in ("PrimaryPeg", "MarketPeg", "TrailingStopPeg")} | {"None": ""}
_EXEC_INSTS = {name.lower(): name for name in ("ParticipateDoNotInitiate", "Close", "ReduceOnly", "Fixed", *WATCHES)}


def read_place(fields: Fields, account: int, market: Market) -> Place:
    instructions = _exec_insts(fields)
    closes = "Close" in instructions
    side, lots = _side_and_size(fields, closes)
    price, stop = fields.price_unless_zero("price", market), fields.price_unless_zero("stopPx", market)
    peg_type = fields.choice("pegPriceType", _PEGS) or ""
    offset = read_offset(fields, market) or 0
    ord_type = fields.choice("ordType", _TYPE_NAMES) or _implied_type(price, stop, peg_type)
    priced, kind = ORDER_TYPES[ord_type]
    if priced:
        fields.required("price", price, Reason.BAD_PRICE)
    elif price:
        raise fields.bad("price", f"cannot go with the ordType {ord_type}", Reason.CONFLICT)
    if kind:
        trigger = _trigger(fields, side, kind, stop, offset, peg_type, instructions)
    elif stop or peg_type == "TrailingStopPeg" or instructions & WATCHES.keys():
        raise _conflict(f"a {ord_type} order has no trigger: no stopPx, TrailingStopPeg or reference price in execInst")
    else:
        trigger = None
    peg = _peg(ord_type, peg_type, offset, instructions)

    expires_at = fields.integer("expireTime", reason=Reason.BAD_EXPIRY) or 0
    tif = fields.choice("timeInForce", TIMES_IN_FORCE) or ("gtd" if expires_at else "gtc" if price or peg else "ioc")
    display = fields.integer("displayQty", reason=Reason.BAD_SIZE)
    rests = bool(price or peg) and tif not in ("ioc", "fok")
    reduces = closes or "ReduceOnly" in instructions
    terms = Terms(
        reduce_only=reduces,
        trim=reduces,
        close_position=not lots,
        display=display if rests and display is not None and (display < lots or not lots) else None,
        expires_at=expires_at,
        peg=peg,
        trigger=trigger,
        link=_link(fields),
        alias=_alias(fields),
    )
    echoed = read_notes(fields) | ({"close": True} if closes else {})
    return Place(
        account,
        market.id,
        side,
        lots,
        price,
        fields.text("clOrdID", CLIENT_ID_LENGTH) or "",
        tif,
        post_only="ParticipateDoNotInitiate" in instructions,
        self_trade="allow",
        terms=None if terms == PLAIN else terms,
        tag=write_tag(DIALECT, echoed),
    )


def read_offset(fields: Fields, market: Market) -> int | None:
    return fields.steps("pegOffsetValue", market.tick, Reason.BAD_PRICE, Reason.OFF_TICK)


def read_notes(fields: Fields) -> dict[str, Any]:
    """The fields that are stored with an order and have no other effect."""
    notes = {
        "text": fields.text("text"),
        "binaryData": fields.text("binaryData", 1024),
        "signer": fields.address("signer"),
        "nonce": fields.integer("nonce", -MAX_INT64),
    }
    return {name: value for name, value in notes.items() if value}


def trail_sign(side: Side, kind: str) -> int:
    """The sign of a trailing trigger's pegOffsetValue: negative where the trigger lies below the market."""
    return -1 if (side == "sell") == (kind == "stop") else 1


def read_trail(fields: Fields, offset: int, side: Side, kind: str) -> int:
    trail = offset * trail_sign(side, kind)
    if trail <= 0:
        where = "below" if trail_sign(side, kind) < 0 else "above"
        raise fields.bad("pegOffsetValue", f"must be {where} 0 for this trailing {side}", Reason.BAD_TRIGGER)
    return trail


def _exec_insts(fields: Fields) -> set[str]:
    given = {part.strip().lower() for part in (fields.text("execInst") or "").split(",")} - {"", "none"}
    if not given <= _EXEC_INSTS.keys():
        raise fields.bad("execInst", f"must be some of {', '.join(_EXEC_INSTS.values())}, joined by commas")
    return {_EXEC_INSTS[name] for name in given}


def _side_and_size(fields: Fields, closes: bool) -> tuple[Side, int]:
    side, quantity = fields.choice("side", SIDES), fields.steps("orderQty", ONE, Reason.BAD_SIZE)
    if not quantity:
        if closes:
            return fields.required("side", side), 0
        fields.required("orderQty", quantity, Reason.BAD_SIZE)
        raise fields.bad("orderQty", "must not be 0", Reason.BAD_SIZE)
    if side == "buy" and quantity < 0:
        raise fields.bad("orderQty", "is negative, which sells, and the side is Buy", Reason.BAD_SIZE)
    return side or ("buy" if quantity > 0 else "sell"), abs(quantity)


def _implied_type(price: int | None, stop: int | None, peg_type: str) -> str:
    if stop or peg_type == "TrailingStopPeg":
        return "StopLimit" if price else "Stop"
    return "Pegged" if peg_type else "Limit" if price else "Market"


def _trigger(
    fields: Fields,
    side: Side,
    kind: Literal["stop", "touch"],
    stop: int | None,
    offset: int,
    peg_type: str,
    instructions: set[str],
) -> Trigger:
    watches = {WATCHES[name] for name in instructions & WATCHES.keys()}
    if len(watches) > 1:
        raise fields.bad("execInst", "names more than one reference price", Reason.CONFLICT)
    watch: Watch = watches.pop() if watches else "mark"
    protect = "LastWithinMark" in instructions
    if peg_type != "TrailingStopPeg":
        return Trigger(fields.required("stopPx", stop, Reason.BAD_TRIGGER), kind, watch, protect=protect)
    if stop:
        raise fields.bad("stopPx", "cannot go with TrailingStopPeg, which sets it", Reason.CONFLICT)
    return Trigger(0, kind, watch, read_trail(fields, offset, side, kind), protect=protect)


def _peg(ord_type: str, peg_type: str, offset: int, instructions: set[str]) -> Peg | None:
    parts = (ord_type == "Pegged", peg_type in ("PrimaryPeg", "MarketPeg"), "Fixed" in instructions)
    if all(parts):
        return Peg("same" if peg_type == "PrimaryPeg" else "opposite", offset=offset)
    if any(parts):
        raise _conflict("ordType Pegged, execInst Fixed and a pegPriceType of PrimaryPeg or MarketPeg go only together")
    if offset and not peg_type:
        raise _conflict("pegOffsetValue needs a pegPriceType")
    return None


def _link(fields: Fields) -> Link | None:
    name, role = fields.text("clOrdLinkID", CLIENT_ID_LENGTH), fields.choice("contingencyType", CONTINGENCIES)
    if role and not name:
        raise fields.bad("contingencyType", "needs a clOrdLinkID", Reason.BAD_LINK)
    return Link(LINK_PREFIX + name, role or "member") if name else None


def _alias(fields: Fields) -> str:
    name = "orderId" if fields.has("orderId") else "orderID"
    ref = read_order_id(fields, name)
    if isinstance(ref, int):
        raise fields.bad(name, "is of the kind that the exchange gives out", Reason.ALREADY_EXISTS)
    return ref or ""


def _conflict(message: str) -> Refused:
    return Refused(Reason.CONFLICT, message)

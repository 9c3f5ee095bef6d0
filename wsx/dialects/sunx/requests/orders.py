"""Reading one order, or one change to an order, with every field that it may have."""

import re
from typing import Literal

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.formats import write_tag
from wsx.dialects.common.venue import Refused
from wsx.dialects.sunx import words
from wsx.dialects.sunx.requests.caller import Caller, client_id, named_order, optional_order
from wsx.engine.instructions import Amend, Cancel, CancelAll, Place, Replace
from wsx.engine.markets import Market
from wsx.engine.orders import PLAIN, Exit, Link, Peg, Terms, Trigger
from wsx.engine.refusals import Reason
from wsx.engine.units import MAX_STEPS, ONE, format_units
from wsx.engine.validation import MAX_TIME

LONGEST_GROUP = 64
PROTECTED = write_tag(words.DIALECT, {"price_protect": True})
"""The tag of an order that asks for price protection but has no trigger for it to act on."""
_LEVEL_PEG = re.compile(r"(optimal|same)_([0-9]{1,4})")
_PEGS = {"opponent": Peg("opposite"), "same": Peg("same"), "trigger": Peg("trigger")}
_PEG_NAMES = "opponent, optimal_N (such as optimal_5), same, same_N, trigger"
_CONDITIONS: dict[str, Literal["unfilled", "resting", "smaller", "no_self_trade"]] = {
    "unfilled": "unfilled",
    "resting": "resting",
    "smaller": "smaller",
    "no_self_trade": "no_self_trade",
}
_LARGEST_QUOTE_VOLUME = 10**18 * ONE

_COMMON_FIELDS = frozenset(
    (
        *("contract_code", "margin_mode", "side", "position_side", "type", "price", "volume", "time_in_force"),
        *("client_order_id", "self_match_prevent", "account_id", "lever_rate", "channel_code"),
    )
)
"""An order with no other fields has no terms to read."""


def read_place(caller: Caller, fields: Fields) -> Place:
    market = caller.contracts.required(fields).market
    fields.choice("margin_mode", words.MARGIN_MODES)
    side = fields.required("side", fields.choice("side", words.SIDES))
    kind = fields.required("type", fields.choice("type", words.TYPES))
    tif = fields.choice("time_in_force", words.TIMES_IN_FORCE)
    terms, tag = Terms(session=caller.session), ""
    if not fields.values.keys() <= _COMMON_FIELDS:
        terms = _terms(fields, market, caller.session)
        if fields.flag("price_protect") and not (terms.trigger or terms.take_profit or terms.stop_loss):
            tag = PROTECTED

    price = None if kind == "market" else fields.price("price", market)
    if terms.peg and price:
        raise Refused(Reason.CONFLICT, "price and price_match exclude each other", "price_match")
    if kind != "market" and not terms.peg:
        fields.required("price", price)
    if kind == "market" and terms.peg and tif != "fok":
        tif = "ioc"  # It takes a limit price from the book, and still never rests.
    lots = fields.lots("volume")
    if not (terms.close_position or terms.budget):
        fields.required("volume", lots)
    return Place(
        account=caller.account(fields).id,
        market=market.id,
        side=side,
        lots=lots or 0,
        price=price,
        client_id=client_id(fields),
        tif=tif or ("gtd" if terms.expires_at else "gtc"),
        post_only=kind == "post_only",
        position_side=fields.choice("position_side", words.POSITION_SIDES) or "both",
        self_trade=fields.choice("self_match_prevent", words.SELF_TRADES) or "cancel_taker",
        terms=None if terms == PLAIN else terms,
        tag=tag,
    )


def read_replace(caller: Caller, fields: Fields) -> Replace:
    old = optional_order(fields, "replaces_")
    if not old:
        raise Refused(Reason.MISSING_FIELD, "replaces_order_id or replaces_client_order_id is missing")
    return Replace(old, read_place(caller, fields))


def read_amend(caller: Caller, fields: Fields) -> Amend:
    market, order = caller.contracts.required(fields).market, named_order(fields)
    change = Amend(
        account=caller.holder(fields, order),
        order=order,
        market=market.id,
        price=fields.price("price", market),
        lots=fields.lots("volume"),
        open=fields.lots("open_volume"),
        trigger_price=fields.price("trigger_price", market),
        trail=fields.price("trail_amount", market),
        trail_rate=_trail_rate(fields),
        peg_offset=_offset(fields, market),
        expires_at=fields.integer("expire_time", 0, MAX_TIME, Reason.BAD_EXPIRY),
        post_only=fields.choice("type", {"limit": False, "post_only": True}),
        client_id=client_id(fields, "new_client_order_id") or None,
    )
    if change == Amend(change.account, order, market.id):
        raise Refused(Reason.MISSING_FIELD, "an amend needs something to change, such as price or volume")
    conditions = (Fields({"only_if": value}).choice("only_if", _CONDITIONS) for value in listed(fields, "only_if"))
    change.only_if = tuple(dict.fromkeys(filter(None, conditions)))
    return change


def read_cancel(caller: Caller, fields: Fields) -> Cancel:
    market, order = caller.contracts.filter(fields), named_order(fields)
    return Cancel(caller.holder(fields, order), order, market)


def read_cancel_all(caller: Caller, fields: Fields) -> CancelAll:
    return CancelAll(
        account=caller.account(fields).id,
        market=caller.contracts.filter(fields),
        side=fields.choice("side", words.SIDES),
        position_side=fields.choice("position_side", words.POSITION_SIDES),
    )


def read_exit(fields: Fields, market: Market, prefix: Literal["tp", "sl"]) -> Exit | None:
    reason = Reason.BAD_TAKE_PROFIT if prefix == "tp" else Reason.BAD_STOP_LOSS
    trigger_name, price_name, type_name = f"{prefix}_trigger_price", f"{prefix}_order_price", f"{prefix}_type"
    if not fields.has(trigger_name) and not fields.has(price_name):
        return None
    kind = (fields.text(type_name) or "market").lower()
    peg = None if kind in ("market", "limit") else _peg(fields, type_name, f"market, limit, {_PEG_NAMES}")
    try:
        trigger_price = fields.price(trigger_name, market)
        price = fields.price(price_name, market) if kind == "limit" else None
    except Refused as refused:
        raise Refused(reason, refused.refusal.message, refused.refusal.field) from None
    return Exit(
        trigger_price=fields.required(trigger_name, trigger_price),
        watch=fields.choice(f"{prefix}_trigger_price_type", words.WATCHES) or "last",
        price=fields.required(price_name, price) if kind == "limit" else None,
        peg=peg,
        protect=bool(fields.flag("price_protect")),
    )


def listed(fields: Fields, name: str) -> list[object]:
    """A field's values: an array, a single value, or a string with commas."""
    value = fields.get(name)
    if not fields.has(name):
        return []
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return value if isinstance(value, list) else [value]


def _terms(fields: Fields, market: Market, session: str) -> Terms:
    peg, offset = _peg(fields, "price_match", _PEG_NAMES), _offset(fields, market)
    if offset:
        peg = fields.required("price_match", peg)
        peg = Peg(peg.to, peg.level, offset)
    budget = fields.amount("quote_volume", Reason.BAD_SIZE)
    if budget is not None and not 0 < budget <= _LARGEST_QUOTE_VOLUME:
        complaint = f"must be above 0 and at most {format_units(_LARGEST_QUOTE_VOLUME)}"
        raise fields.bad("quote_volume", complaint, Reason.BAD_SIZE)
    group, role = fields.text("group", LONGEST_GROUP), fields.choice("group_role", words.GROUP_ROLES)
    trim = bool(fields.flag("trim_to_position"))
    return Terms(
        reduce_only=bool(fields.flag("reduce_only")) or trim,
        trim=trim,
        close_position=bool(fields.flag("close_position")),
        allow_borrow=bool(fields.flag("allow_borrow")),
        display=fields.integer("display_volume", 0, MAX_STEPS, Reason.BAD_SIZE),
        expires_at=fields.integer("expire_time", 0, MAX_TIME, Reason.BAD_EXPIRY) or 0,
        cap=fields.price("price_cap", market) or 0,
        budget=budget or 0,
        peg=peg,
        trigger=_trigger(fields, market),
        link=Link(fields.required("group", group), role or "oco") if group or role else None,
        cancelled_by=optional_order(fields, "canceled_by_"),
        parent=optional_order(fields, "parent_"),
        on_first_fill=bool(fields.flag("on_first_fill")),
        delay=fields.integer("delay", 0, MAX_TIME) or 0,
        take_profit=read_exit(fields, market, "tp"),
        stop_loss=read_exit(fields, market, "sl"),
        session=session,
    )


def _trigger(fields: Fields, market: Market) -> Trigger | None:
    price, trail, rate = (
        fields.price("trigger_price", market),
        fields.price("trail_amount", market),
        _trail_rate(fields),
    )
    kind, watch = fields.choice("trigger_type", words.TRIGGER_TYPES), fields.choice("trigger_price_type", words.WATCHES)
    if not (price or trail or rate):
        if kind:  # It was meant to wait, so it must not trade at once.
            raise Refused(Reason.MISSING_FIELD, "trigger_type needs trigger_price, trail_amount or trail_rate")
        return None
    protect = bool(fields.flag("price_protect"))
    return Trigger(price or 0, kind or "stop", watch or "last", trail or 0, rate or 0, protect)


def _trail_rate(fields: Fields) -> int | None:
    rate = fields.amount("trail_rate", Reason.BAD_TRIGGER)
    if rate is not None and not 0 < rate < ONE:
        raise fields.bad("trail_rate", "must be above 0 and below 1: 0.01 is 1%", Reason.BAD_TRIGGER)
    return rate


def _offset(fields: Fields, market: Market) -> int | None:
    return fields.steps("price_offset", market.tick, Reason.BAD_PRICE, Reason.OFF_TICK)


def _peg(fields: Fields, name: str, choices: str) -> Peg | None:
    text = fields.text(name)
    if text is None:
        return None
    if level := _LEVEL_PEG.fullmatch(text.lower()):
        return Peg("opposite" if level[1] == "optimal" else "same", int(level[2]))
    if text.lower() not in _PEGS:
        raise fields.bad(name, f"must be one of {choices}")
    return _PEGS[text.lower()]

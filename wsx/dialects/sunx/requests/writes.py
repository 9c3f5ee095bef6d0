"""The ops that change something. Each turns a request's data into a plan: what to run, and how to report it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from msgspec.structs import replace

from wsx.dialects.common.fields import Fields, show
from wsx.dialects.common.results import succeeded
from wsx.dialects.common.venue import Refused
from wsx.dialects.sunx import words
from wsx.dialects.sunx.requests.acks import SUCCESS, Spell, failed_item, ids_of, items
from wsx.dialects.sunx.requests.caller import Caller, client_id
from wsx.dialects.sunx.requests.orders import (
    listed,
    read_amend,
    read_cancel,
    read_cancel_all,
    read_exit,
    read_place,
    read_replace,
)
from wsx.dialects.sunx.words import Json
from wsx.engine.commands import Batch
from wsx.engine.instructions import (
    BlockTrade,
    CancelAfter,
    CancelAll,
    ClosePositions,
    Instruction,
    Place,
    Replace,
    Result,
    SetLeverage,
    SetPositionMode,
)
from wsx.engine.markets import MAX_LEVERAGE
from wsx.engine.orders import PLAIN, Link, Order, Terms, Trigger
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.validation import MAX_TIME

OnFailure = Literal["continue", "stop", "all_or_none"]
Read = Callable[[Caller, Fields], Instruction]

_ON_FAILURE: dict[str, OnFailure] = {"continue": "continue", "stop": "stop", "all_or_none": "all_or_none"}
_SWITCH = {"1": True, "0": False, "on": True, "off": False, "true": True, "false": False}
DEFAULT_TIME_OUT = 5000
EXITS_GROUP = "#tpsl"


@dataclass(slots=True)
class Plan:
    instructions: list[Instruction]
    report: Callable[[list[Result], Spell], object]
    """Makes the reply's data from the results. It may raise `Refused`."""
    on_failure: OnFailure = "continue"

    def batch(self, caller: Caller) -> Batch:
        return Batch(caller.key.user, self.instructions, self.on_failure, caller.key.is_operator)


Write = Callable[[Caller, object], Plan]


# One instruction.


def _single(read: Read, caller: Caller, data: object) -> Plan:
    instruction = read(caller, caller.fields(data))
    return Plan([instruction], lambda results, spell: _acknowledge(instruction, results[0], spell))


def _acknowledge(instruction: Instruction, result: Result, spell: Spell) -> Json:
    if isinstance(instruction, Replace):
        old, new = succeeded(result, list)
        return ids_of(new, spell) | {"replaces_order_id": str(old.id)}
    if isinstance(instruction, CancelAll):
        return {"order_ids": [str(order.id) for order in succeeded(result, list)]}
    return ids_of(succeeded(result, Order), spell)


def _each_order(results: list[Result], spell: Spell) -> list[Json]:
    """The report on an instruction that gives a list of orders."""
    return items(succeeded(results[0], list), spell)


def cancel_all_orders(caller: Caller, data: object) -> Plan:
    return Plan([read_cancel_all(caller, caller.fields(data))], _each_order)


def close_positions(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    fields.choice("margin_mode", words.MARGIN_MODES)
    side = fields.choice("position_side", words.POSITION_SIDES)
    close = ClosePositions(caller.account(fields).id, caller.contracts.filter(fields), side, client_id(fields))
    return Plan([close], _each_order)


def block_trade(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    market = caller.contracts.required(fields).market
    report = BlockTrade(
        account=caller.account(fields).id,
        counterparty=fields.required("counterparty_account_id", fields.integer("counterparty_account_id", 1)),
        market=market.id,
        side=fields.required("side", fields.choice("side", words.SIDES)),
        lots=fields.required("volume", fields.lots("volume")),
        price=fields.required("price", fields.price("price", market)),
        client_id=client_id(fields),
    )
    return Plan([report], _each_order)


def switch(fields: Fields) -> bool:
    return fields.required("on_off", fields.choice("on_off", _SWITCH))


def cancel_after(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    delay = (fields.integer("time_out", 1, MAX_TIME) or DEFAULT_TIME_OUT) if switch(fields) else 0

    def report(results: list[Result], spell: Spell) -> Json:
        due = succeeded(results[0], int)
        return {"current_time": str(due - delay if due else caller.venue.now()), "trigger_time": str(due)}

    return Plan([CancelAfter(caller.account(fields).id, delay)], report)


def set_leverage(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    book = caller.contracts.named(fields)
    fields.choice("margin_mode", words.MARGIN_MODES)
    leverage = fields.required("lever_rate", fields.integer("lever_rate", 1, MAX_LEVERAGE, Reason.BAD_LEVERAGE))
    setting = {"contract_code": book.market.symbol if book else "", "margin_mode": "cross", "lever_rate": leverage}
    return _setting(SetLeverage(caller.account(fields).id, leverage, book.id if book else 0), setting)


def set_position_mode(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    mode = fields.required("position_mode", fields.choice("position_mode", words.POSITION_MODES))
    change = SetPositionMode(caller.account(fields).id, mode)
    return _setting(change, {"position_mode": words.POSITION_MODE_NAMES[mode]})


def _setting(instruction: Instruction, setting: object) -> Plan:
    return Plan([instruction], lambda results, spell: succeeded(results[0], type(None)) or setting)


# Lists, in which each item succeeds or fails by itself.


def place_batch_orders(caller: Caller, data: object) -> Plan:
    orders = array(data, "data")
    caller.venue.check_size(orders=len(orders))
    return _itemised(caller, [(read_place, order) for order in orders])


def cancel_batch_orders(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    caller.contracts.named(fields)
    name = "order_id" if listed(fields, "order_id") else "client_order_id"
    ids = listed(fields, name)
    if not ids:
        raise Refused(Reason.MISSING_FIELD, "order_id or client_order_id is missing")
    caller.venue.check_size(cancels=len(ids))
    shared = {field: fields.get(field) for field in ("contract_code", "account_id")}
    return _itemised(caller, [(read_cancel, {**shared, name: id}) for id in ids])


def bulk_orders(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    on_failure = fields.choice("on_failure", _ON_FAILURE) or "continue"
    requests = array(fields.required("requests", fields.get("requests")), "requests")
    caller.venue.check_size(total=len(requests))
    return _itemised(caller, [_bulk_step(request) for request in requests], on_failure)


def _bulk_step(request: object) -> tuple[Read, object]:
    try:
        fields = Fields(request, "a request")
        return fields.required("op", fields.choice("op", _BULK_OPS)), fields.get("data")
    except Refused as refused:
        refusal = refused.refusal
        return lambda caller, fields: refusal, None


def _itemised(caller: Caller, steps: list[tuple[Read, object]], on_failure: OnFailure = "continue") -> Plan:
    instructions: list[Instruction] = []
    for read, data in steps:
        try:
            instructions.append(read(caller, caller.fields(data, "an item")))
        except Refused as refused:
            instructions.append(refused.refusal)

    def report(results: list[Result], spell: Spell) -> list[Json]:
        return [
            failed_item(result, data, spell, places=read in (read_place, read_replace))
            if isinstance(result, Refusal)
            else SUCCESS | _acknowledge(instruction, result, spell)
            for (read, data), instruction, result in zip(steps, instructions, results, strict=True)
        ]

    return Plan(instructions, report, on_failure)


def array(value: object, name: str) -> list[object]:
    if not isinstance(value, list):
        raise Refused(Reason.MALFORMED, f"{name} must be an array, not {show(value)}", name)
    if not value:
        raise Refused(Reason.MISSING_FIELD, f"{name} is empty", name)
    return value


# One request that becomes several linked orders, all placed or none.


def place_sliced_order(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    whole = read_place(caller, fields)
    count = fields.required("slices", fields.integer("slices", 1))
    caller.venue.check_size(orders=count)
    interval = fields.integer("slice_interval", 1, MAX_TIME // count)
    terms = whole.terms or PLAIN
    if terms.link or terms.parent or terms.budget or terms.close_position:
        raise Refused(Reason.CONFLICT, "a sliced order takes no group, parent, quote_volume or close_position")
    if whole.lots < count:
        raise fields.bad("slices", f"is more than the volume, {whole.lots}", Reason.BAD_SIZE)
    lots, larger = divmod(whole.lots, count)
    terms = replace(terms, link=Link("#slices", "slice"))
    slices = [replace(whole, lots=lots + (larger > 0), terms=terms)]
    for index in range(1, count):
        later = replace(terms, delay=terms.delay + index * interval) if interval else replace(terms, parent=-1)
        slices.append(replace(whole, lots=lots + (index < larger), client_id="", terms=later))
    return Plan([*slices], all_placed, "all_or_none")


def place_tpsl_orders(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    book = caller.contracts.required(fields)
    lots = fields.required("volume", fields.lots("volume")) if book.spot else fields.lots("volume")
    closing = Place(
        account=caller.account(fields).id,
        market=book.id,
        side=fields.required("side", fields.choice("side", words.SIDES)),
        lots=lots or 0,
        price=None,
        position_side=fields.choice("position_side", words.POSITION_SIDES) or "both",
        self_trade=fields.choice("self_match_prevent", words.SELF_TRADES) or "cancel_maker",
    )
    orders: list[Instruction] = []
    prefixes: tuple[Literal["tp", "sl"], ...] = ("tp", "sl")
    for prefix in prefixes:
        if plan := read_exit(fields, book.market, prefix):
            terms = Terms(
                reduce_only=not book.spot,
                close_position=lots is None,
                peg=plan.peg,
                trigger=Trigger(
                    plan.trigger_price, "touch" if prefix == "tp" else "stop", plan.watch, protect=plan.protect
                ),
                link=Link(EXITS_GROUP, "oco"),
                session=caller.session,
            )
            named = client_id(fields, f"{prefix}_client_order_id")
            orders.append(replace(closing, price=plan.price, client_id=named, terms=terms))
    if not orders:
        raise Refused(Reason.MISSING_FIELD, "tp_trigger_price or sl_trigger_price is missing")
    return Plan(orders, all_placed, "all_or_none")


def all_placed(results: list[Result], spell: Spell) -> list[Json]:
    for result in results:
        if isinstance(result, Refusal) and result.reason is not Reason.SKIPPED:
            raise Refused(result)
    return items((succeeded(result, Order) for result in results), spell)


_BULK_OPS: dict[str, Read] = {
    "place_order": read_place,
    "amend_order": read_amend,
    "replace_order": read_replace,
    "cancel_order": read_cancel,
    "cancel_all_orders": read_cancel_all,
}

WRITES: dict[str, Write] = {
    "place_order": partial(_single, read_place),
    "place_batch_orders": place_batch_orders,
    "cancel_order": partial(_single, read_cancel),
    "cancel_batch_orders": cancel_batch_orders,
    "cancel_all_orders": cancel_all_orders,
    "amend_order": partial(_single, read_amend),
    "replace_order": partial(_single, read_replace),
    "bulk_orders": bulk_orders,
    "place_sliced_order": place_sliced_order,
    "place_tpsl_orders": place_tpsl_orders,
    "close_positions": close_positions,
    "block_trade": block_trade,
    "cancel_after": cancel_after,
    "set_leverage": set_leverage,
    "set_position_mode": set_position_mode,
}

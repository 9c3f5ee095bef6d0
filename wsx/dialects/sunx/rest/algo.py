"""HTX's algo orders, which is how ccxt sends every trigger. Here they are ordinary orders, under the same ids."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from msgspec import structs

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused
from wsx.dialects.sunx.requests import writes
from wsx.dialects.sunx.requests.acks import Spell
from wsx.dialects.sunx.requests.caller import Caller
from wsx.dialects.sunx.requests.orders import listed, read_place
from wsx.dialects.sunx.requests.reads import find_order, search
from wsx.dialects.sunx.requests.writes import Plan
from wsx.dialects.sunx.views.orders import order_view
from wsx.dialects.sunx.words import TYPES, Json
from wsx.engine.instructions import Result
from wsx.engine.orders import Order
from wsx.engine.refusals import Reason, Refusal

_TYPES = {name: (name,) for name in ("trigger", "trailing_stop", "tp", "sl")} | {"tpsl": ("tp", "sl")}
_PLACED_TYPES = _TYPES | dict.fromkeys(TYPES, ("trigger",))
"""For a trigger order, ccxt sends the type of the order that is to follow."""
_STATES = ("active", "effective", "canceled", "failed")


def place(caller: Caller, data: object) -> Plan:
    fields = _as_order(caller, data)
    kinds = fields.required("type", fields.choice("type", _PLACED_TYPES))
    if kinds[0] in ("tp", "sl"):
        return _reported(writes.place_tpsl_orders(caller, {**fields.values, **_exit_fields(fields, kinds[0])}))
    values = {**fields.values, "type": "limit" if fields.has("price") or fields.has("price_match") else "market"}
    if str(fields.get("type")).lower() in TYPES:
        values["type"] = fields.get("type")
    if kinds[0] == "trigger":
        values["trigger_type"] = fields.get("trigger_type") or _trigger_type(caller, fields)
    elif fields.has("active_price"):
        raise fields.bad("active_price", "is not supported: a trailing stop trails from the start")
    else:
        values["trail_rate"] = fields.required("callback_rate", fields.text("callback_rate"))
    return _reported(Plan([read_place(caller, caller.fields(values))], writes.all_placed))


def cancel(caller: Caller, data: object) -> Plan:
    requests = [{"op": "cancel_order", "data": _as_order(caller, item).values} for item in writes.array(data, "data")]
    return _reported(writes.bulk_orders(caller, {"requests": requests}))


async def order(caller: Caller, fields: Fields) -> list[Json]:
    found = await find_order(caller, _as_order(caller, fields.values))
    if found.terms.trigger is None:
        raise Refused(Reason.UNKNOWN_ORDER, f"order {found.id} is not an algo order")
    return [_view(caller, found)]


async def open_orders(caller: Caller, fields: Fields) -> list[Json]:
    query = structs.replace(search(caller, _as_order(caller, fields.values)), where=_filter(fields, {"active"}))
    return [_view(caller, found) for found in caller.venue.feeds.history.open_orders(caller.account(fields).id, query)]


async def history(caller: Caller, fields: Fields) -> list[Json]:
    states = {Fields({"states": state}).word("states", _STATES) for state in listed(fields, "states")}
    wanted = _filter(fields, states or {"effective", "canceled"})
    query = structs.replace(search(caller, _as_order(caller, fields.values)), where=wanted)
    orders = await caller.venue.feeds.history.orders(caller.account(fields).id, query, include_open=True)
    return [_view(caller, found) for found in orders]


def _as_order(caller: Caller, data: object) -> Fields:
    fields = caller.fields(data)
    ids = {"order_id": fields.get("algo_id"), "client_order_id": fields.get("algo_client_order_id")}
    return caller.fields({**fields.values, **ids})


def _exit_fields(fields: Fields, first: str) -> Json:
    priced = [prefix for prefix in ("tp", "sl") if fields.has(f"{prefix}_order_price")]
    types = {f"{prefix}_type": fields.get(f"{prefix}_type") or "limit" for prefix in priced}
    return types | {f"{first}_client_order_id": fields.get("client_order_id")}


def _trigger_type(caller: Caller, fields: Fields) -> str:
    """HTX's trigger has no direction: it waits for the price to get there from where its sender last could see it.

    If commands ahead of this one carry the price past the trigger, it fires at once, which is what was asked for.
    """
    book = caller.contracts.required(fields)
    trigger, prices = fields.required("trigger_price", fields.price("trigger_price", book.market)), book.prices
    watched = (fields.text("trigger_price_type") or "last").lower()
    present = (prices.last if watched == "last" else 0) or prices.mark
    buys = (fields.text("side") or "").lower() == "buy"
    return "touch" if present and (trigger < present if buys else trigger > present) else "stop"


def _reported(plan: Plan) -> Plan:
    def report(results: list[Result], spell: Spell) -> Any:
        if len(results) == 1 and isinstance(results[0], Refusal):
            raise Refused(results[0])
        return plan.report(
            results, lambda order_id, client_id: {"algo_id": order_id, "algo_client_order_id": client_id}
        )

    return replace(plan, report=report)


def _filter(fields: Fields, states: set[str | None]) -> Callable[[Order], bool]:
    kinds = fields.choice("type", _TYPES) or tuple(_TYPES)
    return lambda order: _type(order) in kinds and _state(order) in states


def _type(order: Order) -> str:
    terms, trigger = order.terms, order.terms.trigger
    if trigger is None:
        return ""
    if terms.source != "user" or (terms.link and terms.link.name.endswith(writes.EXITS_GROUP)):
        return "tp" if trigger.kind == "touch" else "sl"
    return "trailing_stop" if trigger.trails else "trigger"


def _state(order: Order) -> str:
    return "effective" if order.terms.fired else "canceled" if order.ended else "active"


def _view(caller: Caller, order: Order) -> Json:
    view, kind = order_view(caller.venue.exchange, order), _type(order)
    if kind in ("tp", "sl"):
        view[f"{kind}_trigger_price"], view[f"{kind}_type"] = view["trigger_price"], view["type"]
    return view | {"algo_id": view["id"], "algo_client_order_id": order.client_id, "type": kind, "state": _state(order)}

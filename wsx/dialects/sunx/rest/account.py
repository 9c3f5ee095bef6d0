"""The signed routes that the trade socket has no twin of."""

from dataclasses import replace

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.formats import number
from wsx.dialects.common.results import succeeded
from wsx.dialects.sunx import words
from wsx.dialects.sunx.requests import writes
from wsx.dialects.sunx.requests.acks import Spell, ids_of
from wsx.dialects.sunx.requests.caller import Caller
from wsx.dialects.sunx.requests.writes import Plan
from wsx.dialects.sunx.views.markets import UNLIMITED, names, tier_view
from wsx.dialects.sunx.words import Json
from wsx.engine.book import Book
from wsx.engine.instructions import Result
from wsx.engine.units import format_units


def close_position(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    caller.contracts.required(fields)

    def report(results: list[Result], spell: Spell) -> Json:
        [order] = succeeded(results[0], list)
        return ids_of(order, spell) | {"order_id": order.id}

    side = fields.choice("position_side", words.POSITION_SIDES) or "both"
    return replace(writes.close_positions(caller, {**fields.values, "position_side": side}), report=report)


def set_leverage(caller: Caller, data: object) -> Plan:
    caller.contracts.required(caller.fields(data))
    return writes.set_leverage(caller, data)


async def leverages(caller: Caller, fields: Fields) -> list[Json]:
    account = caller.account(fields)
    return [
        {
            "contract_code": book.market.symbol,
            "contract_type": "swap",
            "margin_mode": "cross",
            "lever_rate": book.leverage(account),
            "available_lever": list(range(1, book.market.max_leverage + 1)),
        }
        for book in caller.contracts.perpetuals(fields)
    ]


async def position_mode(caller: Caller, fields: Fields) -> Json:
    return {"position_mode": words.POSITION_MODE_NAMES[caller.account(fields).position_mode]}


async def risk_limits(caller: Caller, fields: Fields) -> list[Json]:
    asked = fields.choice("position_side", words.POSITION_SIDES)
    sides = ("long", "short") if caller.account(fields).position_mode == "hedge" else ("both",)
    return [
        tier_view(book.market) | {"position_side": side}
        for book in caller.contracts.perpetuals(fields)
        for side in sides
        if asked in (None, side)
    ]


async def position_limits(caller: Caller, fields: Fields) -> Json:
    account = caller.account(fields)

    def view(book: Book) -> Json:
        market, mark = book.market, book.prices.mark
        lots = market.max_position or UNLIMITED
        return names(market) | {
            "margin_mode": "cross",
            "lever_rate": book.leverage(account),
            "mark_price": number(mark * market.tick),
            **dict.fromkeys(("buy_limit", "sell_limit"), lots),
            **dict.fromkeys(("buy_limit_value", "sell_limit_value"), number(lots * mark * market.tick_value)),
        }

    return {"data": [view(book) for book in caller.contracts.perpetuals(fields)]}


async def order_limits(caller: Caller, fields: Fields) -> Json:
    kind = fields.required("order_price_type", fields.text("order_price_type"))
    limits = [
        names(book.market) | dict.fromkeys(("open_limit", "close_limit"), book.market.max_lots or UNLIMITED)
        for book in caller.contracts.chosen(fields)
    ]
    return {"data": {"order_price_type": kind, "list": limits}}


async def fee_rates(caller: Caller, fields: Fields) -> Json:
    rates = [
        names(book.market)
        | dict.fromkeys(("open_maker_fee", "close_maker_fee"), format_units(book.market.maker_fee))
        | dict.fromkeys(("open_taker_fee", "close_taker_fee"), format_units(book.market.taker_fee))
        | {"delivery_fee": "0", "fee_asset": book.market.quote}
        for book in caller.contracts.chosen(fields)
    ]
    return {"data": rates}

"""Routes that only HTX has, and that ccxt calls for perpetuals."""

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.figures import open_lots
from wsx.dialects.sunx.requests import writes
from wsx.dialects.sunx.requests.caller import Caller, Visitor
from wsx.dialects.sunx.requests.orders import listed
from wsx.dialects.sunx.requests.reads import page
from wsx.dialects.sunx.requests.writes import Plan
from wsx.dialects.sunx.views import markets as views
from wsx.dialects.sunx.words import Json
from wsx.engine.units import format_units
from wsx.engine.validation import MAX_TIME


async def timestamp(visitor: Visitor, fields: Fields) -> Json:
    return {}  # The envelope has it.


async def heartbeat(visitor: Visitor, fields: Fields) -> Json:
    alive = int(not visitor.venue.node.problem)
    return {"data": {"heartbeat": alive, "linear_swap_heartbeat": alive, "linear_swap_estimated_recovery_time": None}}


async def currencies(visitor: Visitor, fields: Fields) -> list[Json]:
    markets = [book.market for book in visitor.contracts.listed().values()]
    assets = sorted({asset for market in markets for asset in (market.base, market.quote)})
    return [{"currency": asset.lower(), "assetType": 1, "instStatus": "normal", "chains": []} for asset in assets]


async def funding_rates(visitor: Visitor, fields: Fields) -> list[Json]:
    now, rates = visitor.venue.now(), []
    for book in visitor.contracts.perpetuals(fields):
        interval = book.market.funding_interval
        after_next = str((now // interval + 2) * interval) if interval else None
        rates.append(views.funding_view(book, now) | {"next_funding_time": after_next})
    return rates


async def funding_history(visitor: Visitor, fields: Fields) -> list[Json]:
    market = visitor.contracts.perpetual(fields).market
    paid = await visitor.venue.feeds.history.fundings(market.id, page(fields))
    return [views.paid_funding_view(market, funding) | {"id": str(funding.time)} for funding in paid]


async def open_interest(visitor: Visitor, fields: Fields) -> Json:
    book = visitor.contracts.perpetual(fields)
    market, lots = book.market, open_lots(book)
    return {
        "contract_code": market.symbol,
        "volume": str(lots),
        "amount": market.format_size(lots),
        "value": format_units(lots * book.prices.mark * market.tick_value),
    }


async def adjust_factors(visitor: Visitor, fields: Fields) -> Json:
    """The maintenance rate, given as a share of the initial margin at the highest leverage."""
    factors = []
    for book in visitor.contracts.perpetuals(fields):
        market = book.market
        factor = format_units(market.maintenance_rate * market.max_leverage)
        ladder = {"ladder": 0, "min_size": 0, "max_size": market.max_position or None, "adjust_factor": factor}
        levers = [{"lever_rate": market.max_leverage, "ladders": [ladder]}]
        factors.append(views.names(market) | {"margin_mode": "cross", "trade_partition": market.quote, "list": levers})
    return {"data": factors}


async def fee_rates(caller: Caller, fields: Fields) -> list[Json]:
    books = (caller.contracts.required(Fields({"contract_code": code})) for code in listed(fields, "symbols"))
    return [
        {"symbol": book.market.symbol}
        | dict.fromkeys(("makerFeeRate", "actualMakerRate"), format_units(book.market.maker_fee))
        | dict.fromkeys(("takerFeeRate", "actualTakerRate"), format_units(book.market.taker_fee))
        for book in books
    ]


def cancel_all_after(caller: Caller, data: object) -> Plan:
    fields = caller.fields(data)
    seconds = fields.required("timeout", fields.integer("timeout", 0, MAX_TIME // 1000))
    return writes.cancel_after(caller, {**fields.values, "on_off": bool(seconds), "time_out": 1000 * seconds})

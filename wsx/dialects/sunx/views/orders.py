"""Orders and fills. A field that wsx adds to requests comes back under the same name, and only if it is set."""

from functools import lru_cache

from wsx.dialects.common.figures import average_price, fill_value
from wsx.dialects.common.formats import read_tag
from wsx.dialects.sunx import words
from wsx.dialects.sunx.words import Json
from wsx.engine.events import Fill, OrderChanged
from wsx.engine.exchange import Exchange
from wsx.engine.markets import Market
from wsx.engine.orders import Exit, Order, Peg, Terms
from wsx.engine.units import format_units

_SOURCES = {"user": "api", "take_profit": "tpsl", "stop_loss": "tpsl", "liquidation": "risk", "block": "system"}
_EXIT_FIELDS = ("trigger_price", "order_price", "type", "trigger_price_type")
_EXIT_NAMES = [f"{prefix}_{name}" for prefix in ("tp", "sl") for name in _EXIT_FIELDS]
_MATCH_FIELDS = (
    *("id", "order_id", "client_order_id", "contract_code", "contract_type", "side", "position_side", "type"),
    *("price_match", "margin_mode", "price", "volume", "state", "order_source", "time_in_force", "self_match_prevent"),
    *("reduce_only", "cancel_reason", "created_time", "account_id", "has_client_order_id"),
)

_format_price = lru_cache(maxsize=4096)(format_units)


def order_view(exchange: Exchange, order: Order) -> Json:
    """This is pushed at every change of an order, so it fills in a copy, which is quicker than building it anew."""
    book = exchange.books[order.market]
    market = book.market
    view = _blank(market, order.account, order.side, order.position_side, type_of(order), order.tif).copy()
    view["id"] = view["order_id"] = view["client_order_id"] = f"{order.id}"
    view["price"] = _format_price(order.price * market.tick)
    view["volume"], view["open_volume"] = f"{order.lots}", f"{order.open}"
    view["state"], view["self_match_prevent"] = state_of(order), order.self_trade
    view["created_time"], view["updated_time"] = f"{order.created}", f"{order.updated}"
    if not book.spot:
        view["lever_rate"] = book.leverage(exchange.accounts[order.account])
    if order.client_id:
        view["client_order_id"], view["has_client_order_id"] = order.client_id, True
    if order.cause:
        view["cancel_reason"], view["cancel_cause"] = words.CANCEL_REASONS[order.cause], order.cause
    if order.filled:
        view["trade_avg_price"] = _format_price(average_price(order, market))
        view["trade_volume"], view["trade_turnover"] = f"{order.filled}", format_units(order.value)
        view["fee"], view["profit"] = format_units(order.fee), format_units(order.profit)
    if order.tag:
        view["price_protect"] = bool(read_tag(words.DIALECT, order.tag).get("price_protect"))
    if terms := order.extra:
        view["price_match"], view["order_source"] = peg_name(terms.peg), _source(terms)
        view["reduce_only"] = terms.reduce_only
        view |= _terms(market, terms)
    if order.state == "waiting":
        view["waiting"] = True
    return view


@lru_cache(maxsize=4096)
def _blank(market: Market, account: int, side: str, position_side: str, type: str, tif: str) -> Json:
    """The fields of a plain order to which nothing has happened. Never change what this returns."""
    return {
        **dict.fromkeys(("id", "order_id", "client_order_id", "price", "volume", "open_volume", "state"), ""),
        "contract_code": market.symbol,
        "contract_type": words.CONTRACT_TYPES[market.kind],
        "side": side,
        "position_side": position_side,
        "type": type,
        "time_in_force": tif,
        "margin_mode": "cross",
        "order_source": "api",
        "lever_rate": 1,
        "fee_currency": market.quote,
        "account_id": str(account),
        **dict.fromkeys(("trade_avg_price", "trade_volume", "trade_turnover", "fee", "profit"), "0"),
        **dict.fromkeys(("reduce_only", "price_protect", "waiting", "has_client_order_id"), False),
        **dict.fromkeys(("price_match", "self_match_prevent", "cancel_reason", "cancel_cause"), ""),
        **dict.fromkeys(("created_time", "updated_time", *_EXIT_NAMES), ""),
    }


def match_view(exchange: Exchange, change: OrderChanged) -> Json:
    """An item of the `match_orders` topic."""
    order, fill, book = change.order, change.fill, exchange.books[change.order.market]
    market = book.market
    whole = order_view(exchange, order)
    return {name: whole[name] for name in _MATCH_FIELDS} | {
        "lever_rate": "" if book.spot else str(whole["lever_rate"]),
        "trade_id": str(fill.trade) if fill else "",
        "trade_price": market.format_price(fill.price) if fill else "0",
        "trade_volume": str(fill.lots) if fill else "0",
        "trade_turnover": _turnover(market, fill) if fill else "0",
        "total_trade_volume": str(order.filled),
        "role": _role(fill) if fill else "",
        "match_time": str(order.updated),
    }


def fill_view(market: Market, fill: Fill) -> Json:
    liquidation = fill.terms.source == "liquidation" or fill.kind == "takeover"
    return trade_view(market, fill) | {
        "side": fill.side,
        "type": "post_only" if fill.post_only else fill.type,
        "margin_mode": "cross",
        "order_source": _source(fill.terms),
        "order_type": "3" if liquidation else "1",
        "role": _role(fill).upper(),
    }


def trade_view(market: Market, fill: Fill) -> Json:
    """An item of the `trade` topic."""
    return {
        "id": str(fill.id),
        "trade_id": str(fill.trade),
        "order_id": str(fill.order),
        "client_order_id": fill.client_id or str(fill.order),
        "contract_code": market.symbol,
        "contract_type": words.CONTRACT_TYPES[market.kind],
        "direction": fill.side,
        "position_side": fill.position_side,
        "role": _role(fill),
        "trade_price": market.format_price(fill.price),
        "trade_volume": str(fill.lots),
        "trade_turnover": _turnover(market, fill),
        "trade_fee": format_units(fill.fee),
        "fee_currency": market.quote,
        "profit": format_units(fill.profit),
        "created_time": str(fill.time),
        "updated_time": str(fill.time),
        "account_id": str(fill.account),
        "has_client_order_id": bool(fill.client_id),
    }


def state_of(order: Order) -> str:
    if order.state == "filled":
        return "filled"
    if order.state == "cancelled":
        return "partially_canceled" if order.filled else "canceled"
    return "partially_filled" if order.filled else "new"


def type_of(order: Order) -> str:
    return "post_only" if order.post_only else order.type


def peg_name(peg: Peg | None) -> str:
    if peg is None:
        return ""
    if peg.level == 1:
        return "opponent" if peg.to == "opposite" else peg.to
    return f"{'optimal' if peg.to == 'opposite' else peg.to}_{peg.level}"


def _terms(market: Market, terms: Terms) -> Json:
    price, trigger, link = market.format_price, terms.trigger, terms.link
    view: Json = {
        "price_protect": any(part and part.protect for part in (trigger, terms.take_profit, terms.stop_loss)),
        "trim_to_position": terms.trim,
        "close_position": terms.close_position,
        "allow_borrow": terms.allow_borrow,
        "on_first_fill": terms.on_first_fill,
        "cancel_on_disconnect": bool(terms.session),
        "display_volume": terms.display is not None and str(terms.display),
        "expire_time": terms.expires_at and str(terms.expires_at),
        "delay": terms.delay and str(terms.delay),
        "price_cap": terms.cap and price(terms.cap),
        "quote_volume": terms.budget and format_units(terms.budget),
        "price_offset": terms.peg and terms.peg.offset and price(terms.peg.offset),
        "group": link and link.name,
        "group_role": link and link.role,
        "parent_order_id": terms.parent and str(terms.parent),
        "canceled_by_order_id": terms.cancelled_by and str(terms.cancelled_by),
        "replaces_order_id": terms.replaces and str(terms.replaces),
        **_exit(market, "tp", terms.take_profit),
        **_exit(market, "sl", terms.stop_loss),
    }
    if trigger:
        view |= {
            "trigger_type": trigger.kind,
            "trigger_price_type": trigger.watch,
            "trigger_price": trigger.price and price(trigger.price),
            "trail_amount": trigger.trail and price(trigger.trail),
            "trail_rate": trigger.trail_rate and format_units(trigger.trail_rate),
            "triggered": terms.fired,
        }
    return {name: value for name, value in view.items() if value}


def _exit(market: Market, prefix: str, plan: Exit | None) -> Json:
    if plan is None:
        return {}
    return {
        f"{prefix}_trigger_price": market.format_price(plan.trigger_price),
        f"{prefix}_order_price": market.format_price(plan.price or 0),
        f"{prefix}_type": peg_name(plan.peg) or ("limit" if plan.price else "market"),
        f"{prefix}_trigger_price_type": plan.watch,
    }


def _source(terms: Terms) -> str:
    return "trigger" if terms.trigger and terms.source == "user" else _SOURCES[terms.source]


def _role(fill: Fill) -> str:
    return "maker" if fill.maker else "taker"


def _turnover(market: Market, fill: Fill) -> str:
    return format_units(fill_value(fill, market))

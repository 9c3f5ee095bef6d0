"""Orders and fills. A field that wsx adds to requests comes back under the same name, and only if it is set."""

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
_NO_EXITS: Json = {f"{prefix}_{name}": "" for prefix in ("tp", "sl") for name in _EXIT_FIELDS}


def order_view(exchange: Exchange, order: Order) -> Json:
    book = exchange.books[order.market]
    market = book.market
    view = _order_basics(market, order) | {
        "lever_rate": 1 if book.spot else book.leverage(exchange.accounts[order.account]),
        "trade_avg_price": format_units(average_price(order, market)),
        "trade_volume": str(order.filled),
        "trade_turnover": format_units(order.value),
        "fee": format_units(order.fee),
        "fee_currency": market.quote,
        "profit": format_units(order.profit),
        "updated_time": str(order.updated),
        "price_protect": bool(order.tag and read_tag(words.DIALECT, order.tag).get("price_protect")),
        **_NO_EXITS,
        "open_volume": str(order.open),
        "waiting": order.state == "waiting",
        "cancel_cause": order.cause,
    }
    return view if order.extra is None else view | _terms(market, order.extra)


def match_view(exchange: Exchange, change: OrderChanged) -> Json:
    """An item of the `match_orders` topic."""
    order, fill, book = change.order, change.fill, exchange.books[change.order.market]
    market = book.market
    return _order_basics(market, order) | {
        "lever_rate": "" if book.spot else str(book.leverage(exchange.accounts[order.account])),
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


def _order_basics(market: Market, order: Order) -> Json:
    id, terms = str(order.id), order.terms
    return {
        "id": id,
        "order_id": id,
        "client_order_id": order.client_id or id,
        "contract_code": market.symbol,
        "contract_type": words.CONTRACT_TYPES[market.kind],
        "side": order.side,
        "position_side": order.position_side,
        "type": type_of(order),
        "price_match": peg_name(terms.peg),
        "margin_mode": "cross",
        "price": market.format_price(order.price),
        "volume": str(order.lots),
        "state": state_of(order),
        "order_source": _source(terms),
        "time_in_force": order.tif,
        "self_match_prevent": order.self_trade,
        "reduce_only": terms.reduce_only,
        "cancel_reason": words.CANCEL_REASONS[order.cause],
        "created_time": str(order.created),
        "account_id": str(order.account),
        "has_client_order_id": bool(order.client_id),
    }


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

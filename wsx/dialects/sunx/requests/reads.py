"""The reads that the sockets and REST share."""

from collections.abc import Awaitable, Callable
from functools import partial

from msgspec.structs import replace

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.sunx import words
from wsx.dialects.sunx.requests.caller import Caller, client_id, named_order
from wsx.dialects.sunx.requests.orders import listed
from wsx.dialects.sunx.views.accounts import account_view, balance_view, position_view
from wsx.dialects.sunx.views.markets import contract_view, series_view
from wsx.dialects.sunx.views.orders import fill_view, order_view, peg_name, state_of, type_of
from wsx.dialects.sunx.words import Json
from wsx.engine.markets import Market
from wsx.engine.orders import Order
from wsx.engine.refusals import Reason
from wsx.feeds.candles import Series
from wsx.feeds.query import Query

Read = Callable[[Caller, Fields], Awaitable[object]]

USUAL_PAGE, LARGEST_PAGE = 10, 1000
_NEWEST_FIRST = {"prev": True, "next": False}
_STATES = ("new", "partially_filled", "filled", "partially_canceled", "canceled", "rejected")


def page(fields: Fields, start_name: str = "from") -> Query:
    """`next` goes up from an id and `prev` goes down. The default is up from a given id or time, or else down."""
    start, since = fields.integer(start_name), fields.integer("start_time")
    newest_first = fields.choice("direct", _NEWEST_FIRST)
    if newest_first is None:
        newest_first = not (start or since)
    end = fields.integer("end_time")
    return Query(
        after=None if newest_first else start,
        before=(start or None) if newest_first else None,
        since=since,
        until=end + 1 if end else None,
        newest_first=newest_first,
        limit=fields.integer("limit", 1, LARGEST_PAGE) or USUAL_PAGE,
    )


def search(caller: Caller, fields: Fields) -> Query:
    fields.choice("margin_mode", words.MARGIN_MODES)
    return replace(
        page(fields),
        market=caller.contracts.filter(fields),
        order=fields.integer("order_id", 1),
        client_id=client_id(fields) or None,
    )


async def find_order(caller: Caller, fields: Fields) -> Order:
    venue, market, ref = caller.venue, caller.contracts.filter(fields), named_order(fields)
    fields.choice("margin_mode", words.MARGIN_MODES)
    accounts = caller.holder(fields, ref) or venue.reachable(caller.key)
    await venue.node.drain()  # A socket that was lost may have left the order on its way to the log.
    found = await venue.feeds.history.order(accounts, ref)
    if found is None or market not in (0, found.market):
        raise Refused(Reason.UNKNOWN_ORDER, f"there is no order {'with client id ' * isinstance(ref, str)}{ref}")
    return found


async def order(caller: Caller, fields: Fields) -> Json:
    return order_view(caller.venue.exchange, await find_order(caller, fields))


async def open_orders(caller: Caller, fields: Fields) -> list[Json]:
    orders = caller.venue.feeds.history.open_orders(caller.account(fields).id, search(caller, fields))
    return [order_view(caller.venue.exchange, order) for order in orders]


async def order_history(caller: Caller, fields: Fields) -> list[Json]:
    name = "states" if fields.has("states") else "state"
    states = {Fields({name: state}).word(name, _STATES) for state in listed(fields, name)}
    kind, tif = fields.choice("type", words.TYPES), fields.choice("time_in_force", words.TIMES_IN_FORCE)
    peg = (fields.text("price_match") or "").lower()

    def wanted(order: Order) -> bool:
        return (
            (not states or state_of(order) in states)
            and kind in (None, type_of(order))
            and tif in (None, order.tif)
            and peg in ("", peg_name(order.terms.peg))
        )

    query = replace(
        search(caller, fields),
        traded=True if states and "canceled" not in states else None,
        where=wanted if states or kind or tif or peg else None,
    )
    orders = await caller.venue.feeds.history.orders(caller.account(fields).id, query)
    return [order_view(caller.venue.exchange, order) for order in orders]


async def fills(caller: Caller, fields: Fields) -> list[Json]:
    found = await caller.venue.feeds.history.fills(caller.account(fields).id, search(caller, fields))
    return [fill_view(caller.venue.exchange.books[fill.market].market, fill) for fill in found]


async def positions(caller: Caller, fields: Fields) -> list[Json]:
    market, view = caller.contracts.filter(fields), partial(position_view, caller.venue.exchange)
    return [view(held) for held in caller.account(fields).open_positions() if market in (0, held.desk.market)]


async def balance(caller: Caller, fields: Fields) -> Json:
    return balance_view(caller.venue.exchange, caller.account(fields), caller.venue.now())


async def accounts(caller: Caller, fields: Fields) -> list[Json]:
    exchange = caller.venue.exchange
    ids = [caller.account(fields).id] if fields.has("account_id") else exchange.users[caller.key.user].accounts
    return [account_view(exchange, exchange.accounts[id]) for id in ids]


async def contracts(caller: Caller, fields: Fields) -> list[Json]:
    book = caller.contracts.named(fields)
    return [
        contract_view(each, caller.venue.now()) for each in ([book] if book else caller.contracts.listed().values())
    ]


async def bars(venue: Venue, market: Market, period: int, series: Series, fields: Fields, limit: int) -> list[Json]:
    """Those that start from `from` to `to`, in seconds. Of too many: the oldest with a `from`, else the newest."""
    since, until = fields.integer("from"), fields.integer("to")
    candles = await venue.feeds.charts.candles(
        market.id,
        period,
        series,
        since=since and since * 1000,
        until=None if until is None else until * 1000 + 1,
        limit=limit,
        keep_oldest=bool(since),
    )
    return [series_view(market, series, candle) for candle in candles]


READS: dict[str, Read] = {
    "get_order": order,
    "get_open_orders": open_orders,
    "get_order_history": order_history,
    "get_fills": fills,
    "get_positions": positions,
    "get_balance": balance,
    "get_accounts": accounts,
    "get_contracts": contracts,
}

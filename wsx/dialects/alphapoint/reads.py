"""The calls that read a user's accounts, orders and fills."""

from collections.abc import Awaitable, Callable, Iterator
from typing import Any, Final

from msgspec.structs import replace

from wsx.dialects.alphapoint import objects
from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.objects import fill_object, order_object
from wsx.dialects.alphapoint.params import Params, enum
from wsx.dialects.alphapoint.replies import Json
from wsx.dialects.common.figures import fill_value
from wsx.dialects.common.venue import Refused
from wsx.engine.accounts import Account, Key, User
from wsx.engine.events import Fill
from wsx.engine.markets import Market
from wsx.engine.orders import Order
from wsx.engine.refusals import Reason
from wsx.feeds.query import Query, fills_of_trade

USUAL_DEPTH: Final = 1000
MAX_DEPTH: Final = 5000
MAX_ACCOUNT_TRADES: Final = 200
_LATEST_SECONDS: Final = 10**11
"""A time below this is in seconds, as ccxt sends it."""

_STATE_NAMES: Final = ("Unknown", "Working", "Rejected", "Canceled", "Expired", "FullyExecuted")
_STATES: Final = enum(*((value, name, name if value else "") for value, name in enumerate(_STATE_NAMES)))


def _account(catalog: Catalog, key: Key, params: Params) -> Account:
    return catalog.venue.account(key, params.id("AccountId"))


def _user(catalog: Catalog, key: Key, params: Params) -> User:
    user = params.id("UserId") or key.user
    if user != key.user and not key.is_operator:
        raise params.bad("UserId", "is not yours", Reason.NOT_PERMITTED)
    if user not in catalog.venue.exchange.users:
        raise params.bad("UserId", "is no user's", Reason.UNKNOWN_USER)
    return catalog.venue.exchange.users[user]


async def _user_info(catalog: Catalog, key: Key, params: Params) -> Json:
    return objects.user_object(_user(catalog, key, params))


async def _user_accounts(catalog: Catalog, key: Key, params: Params) -> list[int]:
    return _user(catalog, key, params).accounts


async def _user_account_infos(catalog: Catalog, key: Key, params: Params) -> list[Json]:
    return [objects.account_object(catalog, account) for account in _user(catalog, key, params).accounts]


async def _account_info(catalog: Catalog, key: Key, params: Params) -> Json:
    return objects.account_object(catalog, _account(catalog, key, params).id)


async def _positions(catalog: Catalog, key: Key, params: Params) -> list[Json]:
    account = _account(catalog, key, params)
    return [objects.position_object(catalog, account, asset) for asset in catalog.products]


async def _open_orders(catalog: Catalog, key: Key, params: Params) -> list[Json]:
    orders, market = catalog.venue.exchange.open_orders(_account(catalog, key, params).id), params.id("InstrumentId")
    return [order_object(catalog, order) for order in orders if market in (0, order.market)]


async def _find_order(catalog: Catalog, key: Key, params: Params, order_id: int) -> Order:
    accounts = [_account(catalog, key, params).id] if params.id("AccountId") else catalog.venue.reachable(key)
    if (order := await catalog.venue.feeds.history.order(list(accounts), order_id)) is None:
        raise Refused(Reason.UNKNOWN_ORDER, f"there is no order {order_id}")
    return order


async def _order_status(catalog: Catalog, key: Key, params: Params) -> Json:
    if order_id := params.id("OrderId"):
        return order_object(catalog, await _find_order(catalog, key, params, order_id))
    account = _account(catalog, key, params).id
    for newest in await catalog.venue.feeds.history.orders(account, Query(limit=1), include_open=True):
        return order_object(catalog, newest)
    raise Refused(Reason.UNKNOWN_ORDER, f"account {account} has no orders")


async def _order_changes(catalog: Catalog, key: Key, params: Params) -> list[Json]:
    order = await _find_order(catalog, key, params, params.needed_id("OrderId"))
    query = Query(order=order.id, newest_first=False, limit=MAX_DEPTH)
    fills = await catalog.venue.feeds.history.fills(order.account, query) if order.filled else []
    rows = [
        order_object(catalog, state) | ({"TradeId": fill.trade} if fill else {})
        for state, fill in _states(order, fills, catalog.books[order.market].market)
    ]
    return rows[::-1]


def _states(order: Order, fills: list[Fill], market: Market) -> Iterator[tuple[Order, Fill | None]]:
    """An order when it was accepted, after each fill, and when it was cancelled."""
    state = replace(order, state="new", cause="", open=order.lots, filled=0, value=0, updated=order.created)
    yield state, None
    for fill in fills:
        state = replace(
            state,
            state="new" if fill.left else "filled",
            open=fill.left,
            filled=state.filled + fill.lots,
            value=state.value + fill_value(fill, market),
            updated=fill.time,
        )
        yield state, fill
    if order.state == "cancelled":
        yield order, None


def _query(params: Params, limit: int, filters: list[tuple[object, Callable[[Any], object]]]) -> Query:
    """Each filter is a wanted value, which counts only if it was given, and how to read that from a record."""
    start, end = params.id("StartTimestamp"), params.id("EndTimestamp")
    given = [(wanted, read) for wanted, read in filters if wanted]
    return Query(
        market=params.id("InstrumentId"),
        order=params.id("OrderId") or None,
        client_id=params.client_id("ClientOrderId") or None,
        since=(start * 1000 if start < _LATEST_SECONDS else start) or None,
        until=((end + 1) * 1000 if end < _LATEST_SECONDS else end + 1) if end else None,
        where=(lambda record: all(read(record) == wanted for wanted, read in given)) if given else None,
        offset=params.id("StartIndex"),
        limit=limit,
    )


def _depth(params: Params) -> int:
    return params.integer("Depth", highest=MAX_DEPTH) or USUAL_DEPTH


async def _orders_history(catalog: Catalog, key: Key, params: Params) -> list[Json]:
    account = _account(catalog, key, params)
    filters: list[tuple[object, Callable[[Order], object]]] = [
        (params.id("OriginalOrderId"), lambda order: order.terms.replaces or order.id),
        (params.id("OriginalClientOrderId", signed=True), objects.original_client_number),
        (params.choice("OrderState", _STATES), objects.state_name),
        (params.id("UserId"), lambda order: objects.entered_by(order, account.user)),
    ]
    query = _query(params, _depth(params), filters)
    orders = await catalog.venue.feeds.history.orders(account.id, query, include_open=True)
    return [order_object(catalog, order) for order in orders]


async def _fills(catalog: Catalog, key: Key, params: Params, limit: int) -> list[Json]:
    account = _account(catalog, key, params)
    query = _query(params, limit, [(params.id("TradeId"), lambda fill: fill.trade)])
    if execution := params.id("ExecutionId"):
        query = replace(query, after=execution - 1, before=execution + 1)
    elif trade := params.id("TradeId"):
        query = fills_of_trade(trade, query)
    if params.id("UserId") not in (0, account.user):
        return []
    return [fill_object(catalog, fill) for fill in await catalog.venue.feeds.history.fills(account.id, query)]


async def _trades_history(catalog: Catalog, key: Key, params: Params) -> list[Json]:
    return await _fills(catalog, key, params, _depth(params))


async def _account_trades(catalog: Catalog, key: Key, params: Params) -> list[Json]:
    count = params.id("Count", "Depth") or MAX_ACCOUNT_TRADES
    return await _fills(catalog, key, params, min(count, MAX_ACCOUNT_TRADES))


CALLS: Final[dict[str, Callable[[Catalog, Key, Params], Awaitable[object]]]] = {
    "getuserinfo": _user_info,
    "getuseraccounts": _user_accounts,
    "getuseraccountinfos": _user_account_infos,
    "getaccountinfo": _account_info,
    "getaccountpositions": _positions,
    "getopenorders": _open_orders,
    "getorderstatus": _order_status,
    "getorderhistory": _orders_history,
    "getordershistory": _orders_history,
    "getorderhistorybyorderid": _order_changes,
    "gettradeshistory": _trades_history,
    "getaccounttrades": _account_trades,
}

"""The REST routes that read an account."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

from msgspec.structs import replace

from wsx.dialects.bullish import account_rows as rows
from wsx.dialects.bullish.names import (
    SIDES,
    TRADE_BASE,
    listed_assets,
    read_order_id,
    unknown_order,
)
from wsx.dialects.bullish.paging import page, read_times
from wsx.dialects.bullish.rest import Request
from wsx.engine.accounts import Account, Wallet
from wsx.engine.events import Fill
from wsx.engine.orders import Order
from wsx.engine.refusals import Reason
from wsx.feeds.history import History
from wsx.feeds.periods import DAY
from wsx.feeds.query import Query, fills_of_trade

_STATUSES = {name: {name} for name in ("OPEN", "CLOSED", "CANCELLED", "REJECTED")}
_HISTORY_STATUSES = _STATUSES | {"CLOSED": {"CLOSED", "CANCELLED"}}


async def trading_accounts(request: Request) -> object:
    exchange = request.venue.exchange
    user = exchange.users[(await request.reader()).user]
    return [_account_row(request, exchange.accounts[id]) for id in user.accounts]


async def trading_account(request: Request) -> object:
    return _account_row(request, await request.account())


async def balances(request: Request) -> object:
    return rows.balance_rows(await request.account(), request.venue.now())


async def balance(request: Request) -> object:
    account, asset = await request.account(), request.query.get("symbol").upper()
    if asset not in account.wallets and asset not in listed_assets(request.symbols):
        raise request.query.bad("symbol", "is not an asset", Reason.UNKNOWN_MARKET)
    return rows.balance_row(account, account.wallets.get(asset) or Wallet(asset), request.venue.now())


async def positions(request: Request) -> object:
    found = rows.listed_positions(await request.account(), request.symbols)
    market = request.symbols.filter(request.query)
    return [rows.position_row(position) for position in found if market in (0, position.desk.market)]


async def order(request: Request) -> object:
    account, fields = await request.account(required=True), request.query
    name = "orderId" if "orderId" in request.call.request.path_params else "clientOrderId"
    ref = read_order_id(fields) if name == "orderId" else fields.text(name)
    found = await request.venue.feeds.history.order(account.id, ref or 0)
    if found is None or not request.symbols.name(found.market):
        raise unknown_order(fields, name)
    return rows.order_row(found, request.venue.exchange.books[found.market].market)


async def orders(request: Request) -> object:
    """Every open order, and those that ended in the last 24 hours."""
    return await _orders(request, _STATUSES, rows.status_of, request.venue.now() - DAY)


async def order_history(request: Request) -> object:
    return await _orders(request, _HISTORY_STATUSES, rows.history_status_of, 0)


async def trades(request: Request) -> object:
    return await _trades(request, request.venue.now() - DAY)


async def trade_history(request: Request) -> object:
    return await _trades(request, 0)


async def trade(request: Request) -> object:
    account, fields = await request.account(), request.query
    number = fields.required("tradeId", fields.integer("tradeId")) - TRADE_BASE
    query = fills_of_trade(number, Query(market=request.symbols.ids()))
    found = await request.venue.feeds.history.fills(account.id, query)
    if not found:
        raise fields.bad("tradeId", "is not a trade of the account", Reason.UNKNOWN_ORDER)
    return _fill_row(request, found[0])


async def _orders(
    request: Request, statuses: dict[str, set[str]], show: Callable[[Order], rows.Status], ended_since: int
) -> object:
    account, books = await request.account(required=True), request.venue.exchange.books
    side, wanted = request.query.choice("side", SIDES), request.query.choice("status", statuses)

    def passes(order: Order) -> bool:
        return side in (None, order.side) and (wanted is None or rows.status_of(order).name in wanted)

    async def fetch(query: Query) -> list[Order]:
        history, found = request.venue.feeds.history, []
        if wanted is None or "OPEN" in wanted:
            found += history.open_orders(account.id, query)
        if wanted != {"OPEN"}:
            found += await _ended_orders(history, account, query, ended_since)
        latest = {order.id: order for order in found}  # One may have ended between the two reads.
        return sorted(latest.values(), key=attrgetter("id"), reverse=query.newest_first)[: query.limit]

    def render(order: Order) -> object:
        return rows.order_row(order, books[order.market].market, show(order))

    query = replace(_filters(request), where=passes, traded=True if wanted == {"CLOSED"} else None)
    return await page(request, query, fetch, attrgetter("id"), render)


async def _ended_orders(history: History, account: Account, query: Query, ended_since: int) -> list[Order]:
    """A query's span is on one of an order's two times, so the other time is tested order by order."""
    passes, created_before = query.where, query.until

    def also(order: Order) -> object:
        in_time = order.updated >= ended_since and (created_before is None or order.created < created_before)
        return in_time and (passes is None or passes(order))

    if ended_since and query.since is None:
        query = replace(query, by="updated", since=ended_since, until=None)
    return await history.orders(account.id, replace(query, where=also))


async def _trades(request: Request, earliest: int) -> object:
    account, side, query = await request.account(), request.query.choice("side", SIDES), _filters(request)
    query = replace(query, since=max(query.since or 0, earliest), where=side and (lambda fill: fill.side == side))
    fetch = partial(request.venue.feeds.history.fills, account.id)
    return await page(request, query, fetch, attrgetter("id"), partial(_fill_row, request))


def _filters(request: Request) -> Query:
    fields, symbols = request.query, request.symbols
    return replace(
        read_times(fields),
        market=symbols.filter(fields) or symbols.ids(),
        order=read_order_id(fields),
        client_id=fields.text("clientOrderId"),
    )


def _fill_row(request: Request, fill: Fill) -> object:
    return rows.fill_row(fill, request.venue.exchange.books[fill.market].market)


def _account_row(request: Request, account: Account) -> object:
    primary = request.venue.exchange.users[account.user].accounts[0] == account.id
    return rows.account_row(account, primary, request.symbols)

"""Bullish's Trading API: orders over REST, and sockets that only push. docs/bullish.md describes it."""

from collections import Counter
from collections.abc import Hashable
from functools import partial

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from wsx.dialects.bullish import access, account_routes, commands, market_routes
from wsx.dialects.bullish.account_streams import AccountStream
from wsx.dialects.bullish.errors import NO_ROUTE, error_response
from wsx.dialects.bullish.market_streams import MarketStream
from wsx.dialects.bullish.names import PREFIX, spell
from wsx.dialects.bullish.rest import ORDERS, PRIVATE, PUBLIC, Handler, route
from wsx.dialects.common.fields import show
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Dialect, Venue
from wsx.net.rates import Quota

ROUTES: list[tuple[str, str, Handler, Quota]] = [
    ("POST", "/v2/orders", commands.create, ORDERS),
    ("POST", "/v2/command", commands.command, ORDERS),
    ("GET", "/v2/orders", account_routes.orders, ORDERS),
    ("GET", "/v2/orders/{orderId}", account_routes.order, ORDERS),
    ("GET", "/v2/orders/client-order-id/{clientOrderId}", account_routes.order, ORDERS),
    ("GET", "/v2/history/orders", account_routes.order_history, PRIVATE),
    ("GET", "/v1/trades", account_routes.trades, PRIVATE),
    ("GET", "/v1/trades/{tradeId}", account_routes.trade, PRIVATE),
    ("GET", "/v1/trades/client-order-id/{clientOrderId}", account_routes.trade_history, PRIVATE),
    ("GET", "/v1/history/trades", account_routes.trade_history, PRIVATE),
    ("GET", "/v1/accounts/trading-accounts", account_routes.trading_accounts, PRIVATE),
    ("GET", "/v1/accounts/trading-accounts/{tradingAccountId}", account_routes.trading_account, PRIVATE),
    ("GET", "/v1/accounts/asset", account_routes.balances, PRIVATE),
    ("GET", "/v1/accounts/asset/{symbol}", account_routes.balance, PRIVATE),
    ("GET", "/v1/derivatives-positions", account_routes.positions, PRIVATE),
    ("GET", "/v1/users/hmac/login", access.hmac_login, PUBLIC),
    ("POST", "/v2/users/login", access.ecdsa_login, PUBLIC),
    ("GET", "/v1/users/logout", access.logout, PUBLIC),
    ("GET", "/v1/nonce", access.nonce_range, PUBLIC),
    ("GET", "/v1/time", market_routes.time, PUBLIC),
    ("GET", "/v1/assets", market_routes.assets, PUBLIC),
    ("GET", "/v1/assets/{symbol}", market_routes.asset, PUBLIC),
    ("GET", "/v1/markets", market_routes.markets, PUBLIC),
    ("GET", "/v1/markets/{symbol}", market_routes.market, PUBLIC),
    ("GET", "/v1/markets/{symbol}/orderbook/hybrid", market_routes.order_book, PUBLIC),
    ("GET", "/v1/markets/{symbol}/tick", market_routes.ticker, PUBLIC),
    ("GET", "/v1/markets/{symbol}/trades", market_routes.latest_trades, PUBLIC),
    ("GET", "/v1/markets/{symbol}/candle", market_routes.candles, PUBLIC),
    ("GET", "/v1/history/markets/{symbol}/trades", market_routes.trades, PUBLIC),
    ("GET", "/v1/history/markets/{symbol}/funding-rate", market_routes.funding_rates, PUBLIC),
]


def build(venue: Venue) -> Dialect:
    symbols = Symbols(venue.exchange, spell)
    census: Counter[Hashable] = Counter()
    routes: list[BaseRoute] = [route(venue, symbols, *entry) for entry in ROUTES]
    routes.append(Route(PREFIX + "/{rest:path}", _no_route, methods=["GET", "POST", "PUT", "PATCH", "DELETE"]))
    return Dialect(
        routes,
        {
            f"{PREFIX}/v1/market-data/(orderbook|trades|tick(/[^/]+)?)": partial(MarketStream, venue, symbols, census),
            f"{PREFIX}/v1/private-data": partial(AccountStream, venue, symbols, census),
        },
    )


async def _no_route(request: Request) -> Response:
    """A bare 404 is an outage to ccxt, which a bot would retry for ever."""
    return error_response(NO_ROUTE, f"wsx does not serve {request.method} {show('/' + request.path_params['rest'])}")

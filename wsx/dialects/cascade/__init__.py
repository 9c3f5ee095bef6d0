"""Cascade's perpetuals API: batch orders, wallet login, delegates, and the JSON-RPC socket."""

from functools import partial

from starlette.routing import Route

from wsx.dialects.cascade import delegates, login
from wsx.dialects.cascade.errors import error_response
from wsx.dialects.cascade.routes import Routes
from wsx.dialects.cascade.socket import RpcSession
from wsx.dialects.cascade.views import Views
from wsx.dialects.common.calls import Handler, endpoint
from wsx.dialects.common.venue import Dialect, Venue


def build(venue: Venue) -> Dialect:
    views = Views(venue)
    routes = Routes(venue, views)
    handlers: list[tuple[str, str, Handler]] = [
        ("GET", "/auth", login.challenge),
        ("POST", "/auth", login.answer),
        ("GET", "/account/delegates", delegates.listing),
        ("POST", "/account/delegates", delegates.update),
        ("POST", "/account/orders", routes.place_batch),
        ("GET", "/account/orders", routes.orders),
        ("DELETE", "/account/orders", routes.cancel_all),
        ("POST", "/account/orders/cancel", routes.cancel_many),
        ("POST", "/account/order", routes.place),
        ("GET", "/account/order", routes.order),
        ("DELETE", "/account/order", routes.cancel),
        ("GET", "/account/balance", partial(routes.of_subaccount, views.balances)),
        ("GET", "/account/positions", partial(routes.of_subaccount, views.positions)),
        ("GET", "/markets", routes.markets),
        ("GET", "/orderbook", routes.book),
    ]
    return Dialect(
        routes=[
            Route(path, endpoint(venue, handler, error_response), methods=[verb]) for verb, path, handler in handlers
        ],
        sockets={"/ws": lambda socket: RpcSession(venue, socket, views)},
    )

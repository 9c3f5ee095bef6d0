"""The Nekuti Matching Engine's user gateway: bulk orders, the routes around them, and its feeds."""

import re

from starlette.routing import Route

from wsx.dialects.common.calls import Handler, endpoint
from wsx.dialects.common.venue import Dialect, Venue
from wsx.dialects.nekuti.failures import error_response
from wsx.dialects.nekuti.feeds import FeedSession
from wsx.dialects.nekuti.routes import Gateway
from wsx.dialects.nekuti.views import Views


def build(venue: Venue) -> Dialect:
    views = Views(venue)
    gateway = Gateway(venue, views)

    def route(method: str, path: str, handler: Handler) -> Route:
        made = Route(path, endpoint(venue, handler, error_response), methods=[method])
        made.path_regex = re.compile(made.path_regex.pattern, re.IGNORECASE)
        return made

    return Dialect(
        routes=[
            route("POST", "/Order/BulkOrder", gateway.bulk),
            route("POST", "/Order", gateway.place),
            route("PUT", "/Order", gateway.amend),
            route("DELETE", "/Order", gateway.cancel),
            route("GET", "/Order", gateway.orders),
            route("DELETE", "/Order/All", gateway.cancel_all),
            route("POST", "/Order/CancelAllAfter", gateway.cancel_all_after),
            route("GET", "/Instrument", gateway.instruments),
            route("GET", "/UserAccount/Balances", gateway.balances),
        ],
        sockets={"(?i)/(realtime|private)": lambda socket: FeedSession(venue, socket, views)},
    )

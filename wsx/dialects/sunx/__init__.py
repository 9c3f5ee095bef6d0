"""SunX's protocol, which is also wsx's own: docs/sunx.md describes it, and marks what wsx adds."""

from functools import partial

from wsx.dialects.common.venue import Dialect, Venue
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.requests.caller import Visitor
from wsx.dialects.sunx.requests.plain import PlainReader
from wsx.dialects.sunx.rest.table import ENTRIES
from wsx.dialects.sunx.sockets.market import MarketSocket
from wsx.dialects.sunx.sockets.notification import NotificationSocket
from wsx.dialects.sunx.sockets.pushes import Pushes
from wsx.dialects.sunx.sockets.trade import TradeSocket


def build(venue: Venue) -> Dialect:
    contracts = Contracts(venue)
    trade = partial(TradeSocket, venue, contracts, PlainReader(contracts, venue.limits.number_length))
    return Dialect(
        routes=[route for entry in ENTRIES for route in entry.routes(Visitor(venue, contracts))],
        sockets={
            "/ws/v1/trade": partial(trade, gzip=False),
            "/linear-swap-trade": partial(trade, gzip=True),
            "/ws/v[15]/notification": partial(NotificationSocket, venue, contracts, Pushes(venue)),
            "/ws/v1/market|/linear-swap-ws|/ws/v1/index|/ws_index": partial(MarketSocket, venue, contracts),
        },
    )

"""SunX's protocol, which is also wsx's own: docs/sunx.md describes it, and marks what wsx adds."""

from functools import partial

from wsx.dialects.common.venue import Dialect, Venue
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.requests.plain import PlainReader
from wsx.dialects.sunx.sockets.trade import TradeSocket


def build(venue: Venue) -> Dialect:
    contracts = Contracts(venue)
    plain = PlainReader(contracts, venue.limits.number_length)
    return Dialect(
        sockets={
            "/ws/v1/trade": partial(TradeSocket, venue, contracts, plain, gzip=False),
            "/linear-swap-trade": partial(TradeSocket, venue, contracts, plain, gzip=True),
        },
    )

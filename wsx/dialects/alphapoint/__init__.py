"""AlphaPoint's APEX protocol: one set of calls, on a WebSocket and over HTTP."""

from functools import partial

from wsx.dialects.alphapoint import rest
from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.frames import Pusher
from wsx.dialects.alphapoint.gateway import Gateway
from wsx.dialects.common.venue import Dialect, Venue


def build(venue: Venue) -> Dialect:
    catalog = Catalog(venue)
    return Dialect(rest.routes(catalog), {"(?i)/WSGateway/?": partial(Gateway, catalog, Pusher())})

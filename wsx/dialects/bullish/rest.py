"""What every REST route shares: the token, the query, the rate limits and the shape of a reply."""

from collections.abc import Awaitable, Callable
from functools import cached_property

from starlette.responses import Response
from starlette.routing import Route

from wsx.dialects.bullish import errors
from wsx.dialects.bullish.logins import Login, read_token
from wsx.dialects.bullish.names import PREFIX, read_account
from wsx.dialects.common.calls import Call, endpoint, json_response
from wsx.dialects.common.credentials import authorization
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Account, Key
from wsx.engine.book import Book
from wsx.engine.refusals import Reason, Refusal
from wsx.net.rates import Quota, Window
from wsx.node.clock import wall_clock

PUBLIC = Quota("Bullish's unauthenticated", 50)
ORDERS = Quota("Bullish's order", 50)
PRIVATE = Quota("Bullish's other authenticated", 50)
_PER_ADDRESS = Quota("an address's Bullish", 500, 10)
_BLOCK = Quota("a blocked address's Bullish", 0, 60)


class Request:
    """A handler lets it in with one of `public`, `reader` and `account`, or through `call.trade`."""

    def __init__(self, call: Call, symbols: Symbols, quota: Quota) -> None:
        self.call, self.venue = call, call.venue
        self.symbols = symbols
        self.quota = quota

    @cached_property
    def query(self) -> Fields:
        """The path's parameters too."""
        return self.fields({**self.call.request.query_params, **self.call.request.path_params})

    def fields(self, values: object, what: str = "the request") -> Fields:
        return Fields(values, what, self.venue.limits.number_length)

    def login(self) -> Login:
        if not (token := authorization(self.call.request.headers)):
            raise Refused(Reason.NOT_SIGNED_IN, "the Authorization header must be Bearer and the token from a login")
        return read_token(self.venue, token, self.call.address)

    async def public(self) -> None:
        await self.call.public(self.quota)

    async def market(self) -> Book:
        """Let in a public read of one market."""
        await self.public()
        return self.symbols.required(self.query)

    async def reader(self) -> Key:
        key = self.login().key
        await self.call.read(key, self.quota)
        return key

    async def account(self, *, required: bool = False) -> Account:
        """Let in a read of one account."""
        return read_account(self.query, self.venue, await self.reader(), required=required)


Handler = Callable[[Request], Awaitable[object]]
"""Gives the reply's content."""


def route(venue: Venue, symbols: Symbols, method: str, path: str, handler: Handler, quota: Quota) -> Route:
    codes = errors.READ_CODES if method == "GET" else errors.CODES
    if venue.limits.rate == "venue":
        codes = codes | errors.VENUE_RATE_CODES

    async def answer(call: Call) -> Response:
        try:
            _count_address(call)
            return json_response(await handler(Request(call, symbols, quota)))
        finally:
            call.headers.update(_rate_headers(call, quota))

    def refuse(refusal: Refusal) -> Response:
        return errors.error_response(errors.code_of(refusal, codes), refusal.message)

    return Route(PREFIX + path, endpoint(venue, answer, refuse), methods=[method])


def _count_address(call: Call) -> None:
    venue = call.venue
    if venue.limits.rate != "venue":
        return
    if venue.count(_PER_ADDRESS, call.address) and not _block(call).seconds_left:
        _block(call).take()  # A window starts with its first request, and this one's length is the block.
    if left := _block(call).seconds_left:
        limit = f"{_PER_ADDRESS.limit} requests in {_PER_ADDRESS.seconds:g} s"
        raise Refused(Reason.RATE_LIMITED, f"this address went over {limit}, and is blocked for {left:.0f} s more")


def _block(call: Call) -> Window:
    return call.venue.rates.window(_BLOCK, call.address)


def _rate_headers(call: Call, quota: Quota) -> dict[str, str]:
    """They describe the limit that applies: the venue's own under `rate = "venue"`, and otherwise the user's."""
    venue, who = call.venue, call.key.user if call.key else call.address
    if venue.limits.rate != "venue":
        window = venue.rates.window(venue.shared_quota, who)
    elif not (window := _block(call)).seconds_left:
        window = venue.rates.window(quota, who)
    left = window.seconds_left
    return {
        "x-ratelimit-limit": str(window.quota.limit),
        "x-ratelimit-remaining": str(window.remaining if left else window.quota.limit),
        "x-ratelimit-reset": str(wall_clock() + round(left * 1000)),
        "x-ratelimit-global-breach": "false",
    }

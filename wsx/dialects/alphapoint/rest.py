"""The calls over HTTP, at /AP/<Name>."""

import base64
from functools import partial
from typing import Final

from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from wsx.dialects.alphapoint import access, public, reads, replies, trading
from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.params import Params, decode_payload
from wsx.dialects.common.calls import Call, endpoint, json_response
from wsx.dialects.common.credentials import authorization
from wsx.dialects.common.venue import Refused
from wsx.engine.refusals import Reason, Refusal

_BARE: Final = {
    Reason.NOT_SIGNED_IN: (404, "NOT FOUND"),
    Reason.RATE_LIMITED: (429, "TOO MANY REQUESTS"),
    Reason.UNAVAILABLE: (503, "SERVICE UNAVAILABLE"),
    Reason.OUTCOME_UNKNOWN: (504, "GATEWAY TIMEOUT"),
}
"""Refusals that are an HTTP status and a bare text. Any other is a 200."""


def routes(catalog: Catalog) -> list[BaseRoute]:
    answer = endpoint(catalog.venue, partial(_answer, catalog), _refuse)
    return [Route(f"/{prefix}/{{name:path}}", answer, methods=["GET", "POST"]) for prefix in ("AP", "ap")]


def _refuse(refusal: Refusal) -> Response:
    if refusal.reason not in _BARE:
        return json_response(replies.refused(refusal))
    status, text = _BARE[refusal.reason]
    # Clients match the body exactly, so the cause goes in a header.
    return PlainTextResponse(text, status, {"X-Detail": refusal.message.encode("unicode_escape").decode()})


async def _answer(catalog: Catalog, call: Call) -> Response:
    venue, name = catalog.venue, call.request.path_params["name"].removesuffix("/").lower()
    if name in public.CALLS:
        await call.public()
        return json_response(await public.CALLS[name](catalog, await _params(call)))
    if name in access.SIGN_IN_CALLS:
        await call.public()
        return json_response(await _sign_in(call))
    if name not in trading.CALLS and name not in reads.CALLS and name != "logout":
        raise Refused(Reason.NOT_SIGNED_IN, "there is no such call")

    if "aptoken" not in call.request.headers and "apikey" not in call.request.headers:
        raise Refused(Reason.NOT_SIGNED_IN, "send an aptoken header, or APIKey, Signature, UserId and Nonce")
    shown = access.identify(venue, Params(venue, call.request.headers))
    if name in trading.CALLS:
        return json_response(await _trade(catalog, call, shown, trading.CALLS[name]))
    if name in reads.CALLS:
        await call.read(shown.key)
        return json_response(await reads.CALLS[name](catalog, shown.key, await _params(call)))
    await call.public()
    venue.admit_log_out(shown.key)
    return json_response(await access.revoke(venue, shown))


async def _trade(catalog: Catalog, call: Call, shown: access.Pass, trade: trading.Trade) -> replies.Json:
    plan = trading.plan(catalog, shown.key, trade, partial(_payload, call, await call.body()))
    try:
        return plan.answer(await call.trade(shown.key, plan.batch))
    except Refused as error:
        if error.refusal.reason in _BARE:
            raise
        return plan.answer(error.refusal)


async def _sign_in(call: Call) -> replies.Json:
    venue, headers = call.venue, call.request.headers
    try:
        if basic := authorization(headers, "Basic"):
            credentials = Params(venue, _basic(basic))
        else:
            credentials = await _params(call)
            if not any(map(credentials.has, ("APIKey", "UserName", "SessionToken"))):
                # A client that renews its token may send the old one along with its key.
                names = ("APIKey", "Signature", "UserId", "Nonce") if "apikey" in headers else ("APToken",)
                credentials = Params(venue, {name: headers.get(name) for name in names})
        shown = access.identify(venue, credentials)
    except Refused as error:
        return access.turned_away(error.refusal)
    call.sign_in(shown.key)
    return access.welcome(venue, access.with_token(venue, shown))


def _basic(encoded: str) -> dict[str, str]:
    try:
        name, _, password = base64.b64decode(encoded).decode().partition(":")
    except ValueError:
        raise Refused(Reason.MALFORMED, "the Authorization header is not base64 of UTF-8 text") from None
    return {"UserName": name, "Password": password}


def _payload(call: Call, body: bytes) -> object:
    """The body, whatever the method, on top of the query."""
    payload = decode_payload(body)
    return dict(call.request.query_params) | payload if isinstance(payload, dict) else payload


async def _params(call: Call) -> Params:
    return Params(call.venue, _payload(call, await call.body())).checked()

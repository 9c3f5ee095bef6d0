"""Who may use the operator API: whoever sends the token in a header, unless another web page made them.

There are no cookies and no CORS headers, so a browser adds no credential by itself and shows no other site an answer.
"""

import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from wsx.dialects.common.calls import json_response
from wsx.dialects.common.credentials import authorization, same_secret
from wsx.dialects.common.venue import REFUSABLE, Refused, refusal_of
from wsx.engine.refusals import Reason, Refusal

logger = logging.getLogger(__name__)

_STATUSES = {
    Reason.NOT_SIGNED_IN: 401,
    Reason.NOT_PERMITTED: 403,
    Reason.UNKNOWN_MARKET: 404,
    Reason.UNKNOWN_ACCOUNT: 404,
    Reason.UNKNOWN_USER: 404,
    Reason.UNKNOWN_KEY: 404,
    Reason.ALREADY_EXISTS: 409,
    Reason.CONFLICT: 409,
    Reason.INSUFFICIENT_FUNDS: 409,
    Reason.TOO_LARGE: 413,
    Reason.SERVER_ERROR: 500,
    Reason.UNAVAILABLE: 503,
    Reason.OUTCOME_UNKNOWN: 504,
}
_HEADERS = {"cache-control": "no-store", "x-content-type-options": "nosniff"}


class Guard:
    def __init__(self, token: str, *, loopback_only: bool) -> None:
        self._token = token
        self._loopback_only = loopback_only

    def __call__(self, handler: Callable[[Request], Awaitable[object]]) -> Callable[[Request], Awaitable[Response]]:
        """An endpoint for the operator alone. The handler gives a response or JSON content, or raises `Refused`."""

        async def answer(request: Request) -> Response:
            try:
                self.check(request)
                content = await handler(request)
                response = content if isinstance(content, Response) else json_response(content)
            except REFUSABLE as error:
                response = error_response(refusal_of(error))
            except ClientDisconnect:
                response = Response()
            except Exception:
                logger.exception("an internal error in %s %r", request.method, request.url.path)
                response = error_response(Refusal(Reason.SERVER_ERROR, "internal error"))
            response.headers.update(_HEADERS)
            return response

        return answer

    def check(self, request: Request) -> None:
        headers = request.headers
        host, origin, site = headers.get("host", ""), headers.get("origin"), headers.get("sec-fetch-site")
        # A proxy may rewrite the Host, so where the browser says whose page is asking, that decides.
        if site not in ("same-origin", "none") if site else origin is not None and origin.partition("://")[2] != host:
            raise Refused(Reason.NOT_PERMITTED, "the operator API takes no request from another site's page")
        if self._loopback_only and not _is_loopback(host):  # A page can point its own name at this machine.
            raise Refused(Reason.NOT_PERMITTED, "the demo's operator API answers only as localhost or 127.0.0.1")
        if not same_secret(self._token, authorization(headers)):
            raise Refused(
                Reason.NOT_SIGNED_IN,
                "send the operator's token as Authorization: Bearer TOKEN; it is the server's WSX_ADMIN_TOKEN, or else"
                " in admin-token in its data folder",
            )


def error_response(refusal: Refusal, status: int = 0) -> Response:
    status = status or _STATUSES.get(refusal.reason, 400)
    response = json_response({"error": refusal.reason, "message": refusal.message}, status)
    if status == 401:
        response.headers["www-authenticate"] = "Bearer"
    return response


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ip_address(name).is_loopback
    return False

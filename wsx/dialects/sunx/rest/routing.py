"""From an HTTP request to a handler and back: signatures, limits and the two envelopes."""

from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from starlette.responses import Response
from starlette.routing import Route

from wsx.dialects.common.calls import Call, endpoint, json_response
from wsx.dialects.common.fields import Fields, decode_json
from wsx.dialects.common.venue import Refused
from wsx.dialects.sunx import quotas
from wsx.dialects.sunx.codes import error
from wsx.dialects.sunx.requests.acks import SUCCESS, rest_ids
from wsx.dialects.sunx.requests.caller import Caller, Visitor
from wsx.dialects.sunx.requests.writes import Write
from wsx.dialects.sunx.signing import verify
from wsx.dialects.sunx.words import Json
from wsx.engine.refusals import Reason, Refusal
from wsx.net.rates import Quota

Serve = Callable[[Visitor, Call], Awaitable[Any]]
Envelope = Literal["code", "status"]
"""`code` has a code, a message and `data`. With `status`, a handler gives the fields that go beside that."""

ROOT = "/sapi/v1"

# ccxt takes an error for a success unless it knows the code, the reply has a `status` of error, or HTTP says so. On
# HTX's paths, therefore, what may pass with time gets an HTTP status, and the rest an `err_code` that ccxt knows.
_HTTP_STATUSES = {
    Reason.RATE_LIMITED: 429,
    Reason.SERVER_ERROR: 500,
    Reason.UNAVAILABLE: 503,
    Reason.OUTCOME_UNKNOWN: 504,
}
_INVALID_ORDER = (1016, 1035, 1038, 1040, 1042, 1043, 1046, 1050, 1065, 1069, 1404, 1405, 1407, 1491, 1492, 1499, 1500)
_KNOWN_TO_CCXT: dict[object, int] = {
    **dict.fromkeys((*_INVALID_ORDER, *range(9004, 9013)), 1067),
    **dict.fromkeys((1030, 1037, 1052, 1348, 1497, 9003), 4007),
    **dict.fromkeys((1063, 1071), 1061),
    1014: 1013,
}


@dataclass(frozen=True, slots=True)
class Entry:
    """One handler, and where it is served. `sunx` is relative to `ROOT`; either path may be empty."""

    methods: str
    sunx: str
    htx: str
    serve: Serve
    envelope: Envelope = "code"

    def routes(self, visitor: Visitor) -> Iterator[Route]:
        for path, htx in ((self.sunx and ROOT + self.sunx, False), (self.htx, True)):
            if path:
                answer = endpoint(
                    visitor.venue, partial(self._answer, visitor, htx), partial(self._refuse, visitor, htx)
                )
                yield Route(path, answer, methods=self.methods.split())

    async def _answer(self, visitor: Visitor, htx: bool, call: Call) -> Response:
        data = await self.serve(visitor, call)
        if htx and self.methods == "POST" and isinstance(data, list):
            data = [item if item.get("code", 200) == 200 else item | _htx_error(item) for item in data]
        body = SUCCESS | {"data": data} if self.envelope == "code" else {"status": "ok", **data}
        return json_response(body | {"ts": visitor.venue.now()})

    def _refuse(self, visitor: Visitor, htx: bool, refusal: Refusal) -> Response:
        body = error(refusal) | ({"code": 403} if refusal.reason is Reason.NOT_SIGNED_IN else {})
        status = _HTTP_STATUSES.get(refusal.reason, 200) if htx or refusal.reason is Reason.OUTCOME_UNKNOWN else 200
        if htx and status == 200:
            body |= {"status": "error"} | _htx_error(body)
        elif self.envelope == "status" and not htx:
            body = {"status": "error", "err_code": body["code"], "err_msg": body["message"]}
        return json_response(body | {"ts": visitor.venue.now()}, status)


def _htx_error(body: Json) -> Json:
    return {"err_code": _KNOWN_TO_CCXT.get(body["code"], body["code"]), "err_msg": body["message"]}


def public(handler: Callable[[Visitor, Fields], Awaitable[object]], quota: Quota = quotas.PUBLIC) -> Serve:
    async def serve(visitor: Visitor, call: Call) -> object:
        with _rate_headers(call, quota, call.address):
            await call.public(quota)
        return await handler(visitor, visitor.fields(call.request.query_params))

    return serve


def read(handler: Callable[[Caller, Fields], Awaitable[object]]) -> Serve:
    async def serve(visitor: Visitor, call: Call) -> object:
        caller = _caller(visitor, call)
        with _rate_headers(call, quotas.READING, caller.key.user):
            await call.read(caller.key, quotas.READING)
        return await handler(caller, caller.fields(await _data(call), "the request"))

    return serve


def write(planner: Write) -> Serve:
    async def serve(visitor: Visitor, call: Call) -> object:
        caller = _caller(visitor, call)
        with _rate_headers(call, quotas.TRADING, caller.key.user):
            try:
                plan = planner(caller, await _data(call))
            except Refused as refused:
                raise Refused(caller.turn_away(refused.refusal)) from None
            return plan.report(await call.trade(caller.key, plan.batch(caller), quotas.TRADING), rest_ids)

    return serve


def _caller(visitor: Visitor, call: Call) -> Caller:
    request = call.request
    query = dict(request.query_params)
    covered = {name: value for name, value in query.items() if name != "Signature" and request.method != "POST"}
    host, path = request.headers.get("host", ""), request.scope["path"]
    key = verify(visitor.venue, Fields(query), request.method, host, [path], covered)
    return Caller(visitor.venue, visitor.contracts, key)


async def _data(call: Call) -> object:
    if call.request.method != "POST":
        return call.request.query_params
    return decode_json((await call.body()).strip() or b"{}", "the body")


@contextmanager
def _rate_headers(call: Call, quota: Quota, who: Hashable) -> Iterator[None]:
    try:
        yield
    finally:
        if call.venue.limits.rate == "venue":
            window = call.venue.rates.window(quota, who)
            call.headers |= {
                "ratelimit-limit": str(quota.limit),
                "ratelimit-interval": str(round(quota.seconds * 1000)),
                "ratelimit-remaining": str(window.remaining),
                "ratelimit-reset": str(call.venue.now() + round(window.seconds_left * 1000)),
            }

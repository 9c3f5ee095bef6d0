"""The JSON-RPC socket."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import orjson

from wsx.dialects.cascade.access import QUOTA, Access, access_of, read_token
from wsx.dialects.cascade.cancelling import Cancelling
from wsx.dialects.cascade.channels import Channels
from wsx.dialects.cascade.errors import STATUSES, text_of
from wsx.dialects.cascade.placing import Placing
from wsx.dialects.cascade.views import Views
from wsx.dialects.common.fields import MAX_INT64, Fields, Numeral, decode_json, show
from wsx.dialects.common.session import Session
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.commands import Batch, Outcome
from wsx.engine.instructions import Result
from wsx.engine.refusals import Reason, Refusal
from wsx.net.socket import Socket
from wsx.node.clock import wall_clock

MAX_SUBSCRIPTIONS = 50

_PARSE_ERROR, _INVALID_REQUEST, _NO_METHOD, _INVALID_PARAMS = -32700, -32600, -32601, -32602
_CODES = {
    400: _INVALID_PARAMS,
    401: -32001,
    403: -32003,
    404: -32004,
    429: -32029,
    500: -32603,
    503: -32053,
    504: -32054,
}
"""By the HTTP status that the same refusal has."""
_METHODS = ("auth", "subscribe", "unsubscribe", "create", "cancel")


class _Request(NamedTuple):
    id: object
    received: int
    size: int

    def result(self, result: object) -> bytes:
        return self._reply("result", result)

    def error(self, code: int, message: str, **more: str) -> bytes:
        return self._reply("error", {"code": code, "message": message, **more})

    def refusal(self, refusal: Refusal) -> bytes:
        return self.error(_CODES[STATUSES[refusal.reason]], text_of(refusal))

    def _reply(self, name: str, value: object) -> bytes:
        now = max(wall_clock(), self.received)
        times = {"usIn": self.received, "usOut": now, "usDiff": now - self.received}
        return orjson.dumps({"jsonrpc": "2.0", "id": self.id, name: value, **times})


class RpcSession(Session):
    def __init__(self, venue: Venue, socket: Socket, views: Views) -> None:
        super().__init__(venue, socket)
        self._views, self._channels = views, Channels(venue, views)
        self._claims: dict[str, Any] | None = None
        self._watched: dict[str, int] = {}
        """The account behind each private subscription."""
        socket.every(1, self.recheck)  # A token can run out while its socket only listens.

    def message(self, data: bytes) -> None:
        request = _Request(None, wall_clock(), len(data))
        try:
            call = decode_json(data)
        except Refused as error:
            self.reply(request.error(_PARSE_ERROR, error.refusal.message))
            return
        if not isinstance(call, dict) or not _is_id(call.get("id")):
            self.reply(request.error(_INVALID_REQUEST, "a request is an object, and its id a string or an integer"))
            return
        request, method = request._replace(id=call.get("id")), call.get("method")
        if call.get("jsonrpc") != "2.0":
            self.reply(request.error(_INVALID_REQUEST, 'jsonrpc must be "2.0"'))
        elif method not in _METHODS:
            self.reply(request.error(_NO_METHOD, f"method {show(method)} must be one of {', '.join(_METHODS)}"))
        else:
            try:
                self._dispatch(request, method, Fields(call.get("params"), "params", self.venue.limits.number_length))
            except Refused as error:
                self.reply(request.refusal(error.refusal))

    def has_access(self) -> bool:
        if self.key is None:
            return True
        try:
            accounts = self._access().accounts
        except Refused:
            return False
        return bool(accounts) and all(account in accounts for account in self._watched.values())

    def _dispatch(self, request: _Request, method: str, params: Fields) -> None:
        if method == "auth":
            self.read(partial(self._auth, request, params), request.refusal, public=True)
        elif method == "create":
            self._create(request, params)
        elif method == "cancel":
            cancelling = Cancelling(self.venue, self._views, self._access(), params)
            if params.has("orderIds") or params.has("clientIds"):
                self._trade(request, cancelling.many(), cancelling.report)
            else:
                self._trade(request, cancelling.one(), cancelling.state)
        else:
            change = partial(self._subscribe, request, params, joining=method == "subscribe")
            self.read(change, request.refusal, public=self.key is None, quota=QUOTA if self.key else None)

    def _access(self) -> Access:
        if self._claims is None or self.key is None:
            raise Refused(Reason.NOT_SIGNED_IN, "Please authenticate first, with the method auth")
        return access_of(self.venue, self._claims)

    def _auth(self, request: _Request, params: Fields) -> bytes:
        claims = read_token(self.venue, params.required("bearer", params.text("bearer", 4096)))
        access = access_of(self.venue, claims)
        accounts = access.subaccounts(Fields({}))
        if refusal := self.sign_in(access.key):
            raise Refused(refusal)
        self._claims = claims
        readable = access.key.may("read")
        for name in [name for name, account in self._watched.items() if account not in accounts or not readable]:
            self._leave(name)
        return request.result({"message": "Authenticated successfully"})

    def _create(self, request: _Request, params: Fields) -> None:
        placing = Placing(self.venue, self._views, self._access())
        if params.choice("type", {"order": False, "batchOrders": True}):
            batch = placing.batch(params, one_side=True)
            self._trade(request, batch, lambda results: {"orders": placing.states(results)})
        else:
            order = Fields(params.get("order"), "order") if params.has("order") else params
            self._trade(request, placing.single(order), placing.states)

    def _trade(self, request: _Request, batch: Batch, result: Callable[[list[Result]], object]) -> None:
        def render(outcome: Outcome, context: object) -> bytes:
            try:
                return request.refusal(outcome) if isinstance(outcome, Refusal) else request.result(result(outcome))
            except Refused as error:
                return request.refusal(error.refusal)

        self.trade(batch, render, None, request.size, QUOTA)

    def _subscribe(self, request: _Request, params: Fields, joining: bool) -> bytes | None:
        try:
            channels = self._channels.named_by(params, self._access)
        except Refused as error:
            if STATUSES[error.refusal.reason] != 400:
                raise
            return request.error(_INVALID_PARAMS, "Invalid subscription params", data=error.refusal.message)
        if any((name in self.subscriptions) == joining for name in channels):
            return request.error(_INVALID_PARAMS, "Already subscribed" if joining else "Not subscribed")
        if not joining:
            for name in channels:
                self._leave(name)
            return request.result({"message": "Unsubscribed successfully"})
        if len(self.subscriptions) + len(channels) > MAX_SUBSCRIPTIONS:
            return request.error(_INVALID_PARAMS, f"A socket may have {MAX_SUBSCRIPTIONS} subscriptions")
        self.socket.send(request.result({"message": "Subscribed successfully"}))
        for name, channel in channels.items():
            topic = self.subscribe(name, channel.start)
            if channel.account:
                self._watched[name] = channel.account
            if channel.snapshot:
                self.socket.send(channel.snapshot(topic))
        return None

    def _leave(self, name: str) -> None:
        self.unsubscribe(name)
        self._watched.pop(name, None)


def _is_id(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) <= MAX_INT64
    return value is None or (isinstance(value, str) and not isinstance(value, Numeral))

"""The REST routes."""

from typing import Any, Literal
from urllib.parse import parse_qsl

from starlette.responses import Response

from wsx.dialects.common.calls import Call, json_response
from wsx.dialects.common.fields import Fields, decode_json, show
from wsx.dialects.common.formats import iso_time
from wsx.dialects.common.results import succeeded
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.nekuti.auth import authenticate
from wsx.dialects.nekuti.failures import FAILURES
from wsx.dialects.nekuti.ids import read_order_id
from wsx.dialects.nekuti.placing import SIDES
from wsx.dialects.nekuti.reading import KINDS, Reader
from wsx.dialects.nekuti.views import Json, Views, balances, failed_order
from wsx.engine.accounts import Key
from wsx.engine.commands import Batch
from wsx.engine.instructions import CancelAfter, CancelAll, Instruction, Result
from wsx.engine.orders import Order
from wsx.engine.refusals import Reason, Refusal
from wsx.feeds.query import Query

Mode = Literal["continue", "stop"]

MAX_PAGE = 500
_MODES: dict[str, Mode] = {"ContinueOnFailure": "continue", "StopOnFailure": "stop"}
_FAILURE_FIELDS = {"newOrder": "newOrderFailure", "amendOrder": "amendFailure", "cancelOrder": "cancellationFailure"}
_NO_FAILURE = dict.fromkeys(_FAILURE_FIELDS.values(), "None")
_NOT_ONE = Refusal(Reason.MALFORMED, "each element must be an object with exactly one of " + ", ".join(KINDS))
_FILTERS = ("open", "symbol", "side", "orderID", "clOrdID", "account")


class Gateway:
    def __init__(self, venue: Venue, views: Views) -> None:
        self._venue, self._views = venue, views

    # Trading.

    async def bulk(self, call: Call) -> Response:
        key = await self._key(call)
        mode = Fields(call.request.query_params).choice("failureBehavior", _MODES) or "continue"
        elements = decode_json(await call.body())
        if not isinstance(elements, list):
            raise Refused(Reason.MALFORMED, f"the request must be a JSON array, not {show(elements)}")
        self._venue.check_size(total=len(elements))
        slots = [_slot(element) for element in elements]
        kinds = [kind for kind, values in slots if values is not _NOT_ONE]
        self._venue.check_size(orders=len(kinds) - kinds.count("cancelOrder"), cancels=kinds.count("cancelOrder"))
        results, now = await self._run(call, key, slots, mode), self._views.now()
        reply = []
        for (kind, values), result in zip(slots, results, strict=True):
            item = {"orderResponse": self._response(kind, values, result, now), **_NO_FAILURE}
            if isinstance(result, Refusal):
                item[_FAILURE_FIELDS[kind]] = FAILURES[result.reason][0]
            reply.append({"items": [item]})
        return json_response(reply)

    async def place(self, call: Call) -> Response:
        return await self._single(call, "newOrder")

    async def amend(self, call: Call) -> Response:
        return await self._single(call, "amendOrder")

    async def cancel(self, call: Call) -> Response:
        key, fields = await self._key(call), await self._fields(call)
        shared = {name: fields.get(name) for name in ("account", "text", "signer", "nonce")}
        names = [(name, value) for name in ("orderID", "clOrdID") for value in _several(fields, name)]
        fields.required("orderID or clOrdID", names or None)
        self._venue.check_size(cancels=len(names))
        slots: list[tuple[str, object]] = [("cancelOrder", shared | {name: value}) for name, value in names]
        results, now = await self._run(call, key, slots), self._views.now()
        if len(results) == 1:
            succeeded(results[0], Order)
        return json_response([self._response(*slot, result, now) for slot, result in zip(slots, results, strict=True)])

    async def cancel_all(self, call: Call) -> Response:
        key, fields = await self._key(call), await self._fields(call)
        market = self._views.symbols.filter(fields)
        cancel = CancelAll(self._account(key, fields), market, fields.choice("side", SIDES))
        [result] = await call.trade(key, _batch(key, [cancel]))
        return self._listed(succeeded(result, list))

    async def cancel_all_after(self, call: Call) -> Response:
        key, fields = await self._key(call), await self._fields(call)
        timer = CancelAfter(self._account(key, fields), fields.required("timeout", fields.integer("timeout")))
        [result] = await call.trade(key, _batch(key, [timer]))
        due = succeeded(result, int)
        return json_response({"now": self._views.now(), "cancelTime": iso_time(due) if due else None})

    # Reading.

    async def orders(self, call: Call) -> Response:
        key, fields = await self._key(call), _with_filter(await self._fields(call))
        await call.read(key)
        account, market = self._account(key, fields), self._views.symbols.filter(fields)
        side, ref = fields.choice("side", SIDES), read_order_id(fields, "orderID")
        until = _time(fields, "endTime")

        def wanted(order: Order) -> bool:
            return side in (None, order.side) and (not isinstance(ref, str) or order.terms.alias == ref)

        query = Query(
            market=market,
            order=ref if isinstance(ref, int) else None,
            client_id=fields.text("clOrdID"),
            since=_time(fields, "startTime"),
            until=None if until is None else until + 1,
            where=wanted if side or isinstance(ref, str) else None,
            newest_first=bool(fields.flag("reverse")),
            offset=fields.integer("start") or 0,
            limit=fields.integer("count", 1, MAX_PAGE) or 100,
        )
        history = self._venue.feeds.history
        if fields.flag("open"):
            return self._listed(history.open_orders(account, query))
        return self._listed(await history.orders(account, query, include_open=True))

    async def instruments(self, call: Call) -> Response:
        await call.public()
        views = self._views
        market = views.symbols.filter(Fields(call.request.query_params))
        listed = views.symbols.listed().items()
        return json_response([views.instrument(name, book) for name, book in listed if market in (0, book.id)])

    async def balances(self, call: Call) -> Response:
        key, fields = await self._key(call), await self._fields(call)
        await call.read(key)
        return json_response(balances(self._venue.exchange.accounts[self._account(key, fields)]))

    # What they share.

    async def _key(self, call: Call) -> Key:
        body, request = await call.body(), call.request
        query = request.scope["query_string"]
        line = request.method.encode() + request.scope["raw_path"] + (b"?" + query if query else b"")
        return authenticate(self._venue, lambda name: request.headers.get(name, ""), line, body)

    async def _fields(self, call: Call) -> Fields:
        """The query and the body together. The body is JSON or a form, whatever it is labelled."""
        body = (await call.body()).strip()
        if body.startswith((b"{", b"[")):
            values = Fields(decode_json(body)).values
        else:
            values = dict(parse_qsl(body.decode(errors="replace")))
        return Fields({**call.request.query_params, **values}, number_length=self._venue.limits.number_length)

    def _account(self, key: Key, fields: Fields) -> int:
        return Reader(self._venue, self._views.symbols, key).account(fields)

    async def _single(self, call: Call, kind: str) -> Response:
        key, fields = await self._key(call), await self._fields(call)
        [result] = await self._run(call, key, [(kind, fields.values)])
        return json_response(self._response(kind, fields.values, succeeded(result, Order), self._views.now()))

    async def _run(
        self, call: Call, key: Key, slots: list[tuple[str, object]], mode: Mode = "continue"
    ) -> list[Result]:
        read = Reader(self._venue, self._views.symbols, key).instruction
        instructions: list[Instruction] = [
            _NOT_ONE if values is _NOT_ONE else read(kind, values) for kind, values in slots
        ]
        return await call.trade(key, _batch(key, instructions, mode))

    def _response(self, kind: str, values: object, result: Result, now: str) -> Json:
        if isinstance(result, Refusal):
            return failed_order(kind, values, result, now)
        assert isinstance(result, Order)
        return self._views.order(result, now)

    def _listed(self, orders: list[Order]) -> Response:
        now = self._views.now()
        return json_response([self._views.order(order, now) for order in orders])


def _batch(key: Key, instructions: list[Instruction], mode: Mode = "continue") -> Batch:
    return Batch(key.user, instructions, mode, operator=key.is_operator)


def _slot(element: Any) -> tuple[str, object]:
    """An element's kind and fields. One that is not a single instruction fails as its first kind, or as a new order."""
    kinds = [kind for kind in KINDS if element.get(kind) is not None] if isinstance(element, dict) else []
    return (kinds[0], element[kinds[0]]) if len(kinds) == 1 else (kinds[0] if kinds else "newOrder", _NOT_ONE)


def _several(fields: Fields, name: str) -> list[Any]:
    """One value or an array, which in a query or a form is JSON text. Order ids may also be joined by commas."""
    value = fields.get(name)
    if isinstance(value, str) and value.startswith('["'):
        value = decode_json(value, name)
    elif isinstance(value, str) and value and name == "orderID":
        value = value.split(",")
    return value if isinstance(value, list) else [value] if fields.has(name) else []


def _with_filter(fields: Fields) -> Fields:
    """BitMEX's clients send their filters as one JSON object."""
    if not fields.has("filter"):
        return fields
    given = fields.get("filter")
    filters = Fields(decode_json(given, "filter") if isinstance(given, str) else given, "filter").values
    if unknown := [name for name in filters if name not in _FILTERS]:
        raise Refused(Reason.BAD_FIELD, f"filter takes {', '.join(_FILTERS)}, and not {show(unknown[0])}")
    return Fields({**fields.values, **filters})


def _time(fields: Fields, name: str) -> int | None:
    """In epoch milliseconds or ISO 8601."""
    return fields.integer(name) if (fields.text(name) or "").isdigit() else fields.time(name)

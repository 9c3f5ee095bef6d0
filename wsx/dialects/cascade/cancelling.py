"""Cancels, as the routes and the socket share them."""

from wsx.dialects.cascade.access import Access
from wsx.dialects.cascade.errors import NO_ORDER, text_of
from wsx.dialects.cascade.tickets import read_order_id
from wsx.dialects.cascade.views import Json, Views
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.results import succeeded
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.commands import Batch
from wsx.engine.instructions import Cancel, Result
from wsx.engine.orders import Order, Ref
from wsx.engine.refusals import Refusal


def read_ref(fields: Fields) -> Ref:
    order_id = read_order_id(fields, "orderId")
    return fields.required("orderId or clientId", fields.text("clientId") if order_id is None else order_id)


class Cancelling:
    """One request. `one` makes the command whose results `state` reads, and `many` the one for `report`."""

    def __init__(self, venue: Venue, views: Views, access: Access, fields: Fields) -> None:
        self._venue, self._views, self._access, self._fields = venue, views, access, fields
        self._accounts = access.subaccounts(fields)
        self._names: list[Json] = []

    def one(self) -> Batch:
        return Batch(self._access.user.id, [self._cancel(read_ref(self._fields))])

    def state(self, results: list[Result]) -> Json:
        [result] = results
        return self._views.order(succeeded(result, Order))

    def many(self) -> Batch:
        given = {name: self._fields.get(f"{name}s") or [] for name in ("orderId", "clientId")}
        for name, values in given.items():
            if not isinstance(values, list):
                raise self._fields.bad(f"{name}s", "must be an array")
        self._venue.check_size(cancels=sum(map(len, given.values())))
        self._names = [{name: value} for name, values in given.items() for value in values]
        return Batch(self._access.user.id, [self._named(Fields(name)) for name in self._names])

    def report(self, results: list[Result]) -> Json:
        failed = [
            {"orderId": _echo(name.get("orderId")), "clientId": _echo(name.get("clientId")), "reason": text_of(result)}
            for name, result in zip(self._names, results, strict=True)
            if isinstance(result, Refusal)
        ]
        cancelled = [self._views.order(result) for result in results if isinstance(result, Order)]
        return {"cancelled": cancelled, "failed": failed}

    def _named(self, fields: Fields) -> Cancel | Refusal:
        try:
            return self._cancel(read_ref(fields))
        except Refused as error:
            return error.refusal

    def _cancel(self, ref: Ref) -> Cancel | Refusal:
        """Pick the subaccount to cancel in. Whether the order is still open there is for the exchange to say."""
        known = [self._venue.exchange.find_order(account, ref) for account in self._accounts]
        found = [order for order in known if order and not order.ended]
        for order in found:
            if self._views.symbols.name(order.market):
                return Cancel(order.account, ref)
        if found:
            return NO_ORDER  # It is in a market that Cascade does not list.
        # It may be on its way. Account 0 looks in all of the user's, so it is only for a token that reaches them all.
        everywhere = self._access.is_owner and len(self._accounts) > 1
        return Cancel(0 if everywhere else self._accounts[0], ref)


def _echo(value: object) -> str | None:
    return str(value)[:256] if isinstance(value, str | int) else None

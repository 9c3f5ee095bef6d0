"""The rules of a batch, and the links between its orders. It is placed whole or not at all."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from wsx.dialects.cascade.access import Access
from wsx.dialects.cascade.errors import at
from wsx.dialects.cascade.tickets import EXITS, Ticket, read_ticket
from wsx.dialects.cascade.views import Json, Views
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.commands import Batch, Nonces
from wsx.engine.instructions import Place, Result
from wsx.engine.orders import Link, Order, Ref
from wsx.engine.refusals import Reason, Refusal

_SLICES, _PAIR = Link("#slices", "slice"), Link("#pair", "oco")
_INHERITED = ("account", "subaccountIndex", "symbol")
_COMMON: dict[str, Callable[[Ticket], object]] = {
    "subaccountIndex": lambda ticket: ticket.account,
    "symbol": lambda ticket: ticket.market.id,
    "orderType": lambda ticket: ticket.type in EXITS or ticket.type,
    "period": lambda ticket: ticket.period,
}


class Placing:
    """One request. `batch` or `single` makes its command, and `states` reads the results."""

    def __init__(self, venue: Venue, views: Views, access: Access) -> None:
        self._venue, self._views, self._access = venue, views, access
        self._places: list[str] = []
        """Where each order stands in the request."""

    def batch(self, fields: Fields, *, one_side: bool = False) -> Batch:
        return self._command(lambda: self._read_batch(fields, one_side))

    def single(self, fields: Fields) -> Batch:
        return self._command(lambda: self._read_single(fields))

    def states(self, results: list[Result]) -> list[Json]:
        for index, result in enumerate(results):
            if isinstance(result, Refusal) and result.reason is not Reason.SKIPPED:
                raise Refused(at(self._places[index] if self._places else "", result))
        return [self._views.order(result) for result in results if isinstance(result, Order)]

    def _command(self, read: Callable[[], tuple[list[Ticket], list[Place]]]) -> Batch:
        """A broken request becomes a refusal in a batch, so that it meets permissions and limits like any other."""
        user = self._access.user.id
        try:
            tickets, places = read()
            signatures = [signature for ticket in tickets for signature in set(ticket.signatures)]
            if len(set(signatures)) < len(signatures):
                raise _broken("Each order must have its own signature")
        except Refused as error:
            self._places = []
            return Batch(user, [error.refusal])
        nonces = Nonces(f"cascade/orders/{tickets[0].account}", [ticket.nonce for ticket in tickets], "unused")
        return Batch(user, [*places], "all_or_none", nonces=nonces)

    def _ticket(self, place: str, values: object, nested: bool = False) -> Ticket:
        try:
            fields = Fields(values, "an order", self._venue.limits.number_length)
            if not nested and any(map(fields.has, EXITS)):
                raise _broken("A takeProfit or stopLoss can be nested only in a single Limit order")
            ticket = read_ticket(fields, self._access, self._views.symbols)
        except Refused as error:
            raise Refused(at(place, error.refusal)) from None
        self._places.append(place)
        return ticket

    def _read_batch(self, fields: Fields, one_side: bool) -> tuple[list[Ticket], list[Place]]:
        orders = fields.required("orders", fields.get("orders"))
        if not isinstance(orders, list) or not orders:
            raise _broken("orders must be an array of at least one order")
        self._venue.check_size(orders=len(orders))
        if len({str(order.get("account")).lower() for order in orders if isinstance(order, dict)} - {"none"}) > 1:
            raise _broken("All orders in a batch must have the same account")
        tickets = [self._ticket(f"orders[{index}]", order) for index, order in enumerate(orders)]
        _check_common(tickets, _COMMON)
        for before, ticket in pairwise(tickets):
            if ticket.nonce <= before.nonce:
                raise _broken(f"Nonces must rise within a batch, and {ticket.nonce} follows {before.nonce}")
        kind = tickets[0].type
        if one_side or kind != "limit":
            _check_common(tickets, {"side (the sign of quantity)": lambda ticket: ticket.side})
        if kind == "trailingStop":
            raise _broken("A TrailingStop order cannot be part of a batch; send it as a single order")
        if kind in EXITS and sorted(ticket.type for ticket in tickets) != sorted(EXITS):
            raise _broken("A TP/SL pair must be exactly two orders: one TakeProfit and one StopLoss")
        return tickets, self._linked(tickets)

    def _read_single(self, fields: Fields) -> tuple[list[Ticket], list[Place]]:
        kinds = [kind for kind in EXITS if fields.has(kind)]
        parent = self._ticket("", fields.values, nested=str(fields.get("orderType")).lower() == "limit")
        inherited = {name: fields.get(name) for name in _INHERITED}
        exits = [self._ticket(kind, _merged(inherited | {"orderType": kind}, fields.get(kind))) for kind in kinds]
        _check_common([parent, *exits], {name: _COMMON[name] for name in ("subaccountIndex", "symbol")})
        for kind, ticket in zip(kinds, exits, strict=True):
            if ticket.type != kind or ticket.side == parent.side or ticket.parent is not None:
                raise _broken(f"{kind} must be an order of that type on the other side, without a parentOrderId")
        link = _PAIR if len(exits) > 1 else None
        attached = [ticket.place(link, parent=-distance) for distance, ticket in enumerate(exits, 1)]
        return [parent, *exits], self._linked([parent]) + attached

    def _linked(self, tickets: list[Ticket]) -> list[Place]:
        kind = tickets[0].type
        if kind == "limit":
            return [ticket.place() for ticket in tickets]
        if kind == "iceberg":
            return [ticket.place(_SLICES, parent=-1 if turn else 0) for turn, ticket in enumerate(tickets)]
        if kind == "twap":
            now = self._venue.now()
            for turn, ticket in enumerate(tickets):
                if now < ticket.expires_at <= now + turn * ticket.period:
                    raise _broken(f"orders[{turn}] would expire before its turn, {turn * ticket.period} ms from now")
            return [ticket.place(_SLICES, delay=turn * ticket.period) for turn, ticket in enumerate(tickets)]
        _check_common(tickets, {"parentOrderId": lambda ticket: ticket.parent})
        parent = self._parent(tickets[0])
        return [ticket.place(_PAIR if len(tickets) > 1 else None, parent) for ticket in tickets]

    def _parent(self, ticket: Ticket) -> Ref:
        """An order's market and side never change, so they can be checked here. The exchange checks its state."""
        if ticket.parent is None:
            return 0
        parent = self._venue.exchange.find_order(ticket.account, ticket.parent)
        if parent is None:
            raise Refused(Reason.UNKNOWN_ORDER, "there is no such parent order", "parentOrderId")
        if parent.market != ticket.market.id or parent.side == ticket.side:
            raise _broken("parentOrderId must name an order with the same symbol, on the other side")
        return parent.id


def _check_common(tickets: Sequence[Ticket], rules: dict[str, Callable[[Ticket], object]]) -> None:
    for name, value in rules.items():
        if len(set(map(value, tickets))) > 1:
            raise _broken(f"All orders in a batch must have the same {name}")


def _merged(defaults: dict[str, Any], values: object) -> object:
    return defaults | values if isinstance(values, dict) else values


def _broken(rule: str) -> Refused:
    return Refused(Reason.CONFLICT, rule)

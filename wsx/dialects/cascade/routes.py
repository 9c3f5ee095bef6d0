"""The REST routes for orders, accounts and markets."""

from collections.abc import Callable

from starlette.responses import Response

from wsx.dialects.cascade.access import QUOTA, enter
from wsx.dialects.cascade.cancelling import Cancelling, read_ref
from wsx.dialects.cascade.errors import NO_ORDER
from wsx.dialects.cascade.placing import Placing
from wsx.dialects.cascade.tickets import ORDER_TYPES
from wsx.dialects.cascade.views import Json, Views, order_type
from wsx.dialects.common.calls import Call, json_response
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.commands import Batch
from wsx.engine.instructions import CancelAll
from wsx.engine.orders import Order
from wsx.engine.refusals import Reason
from wsx.feeds.query import Query

MAX_PAGE = 500
_STATES = {
    "open": ("open",),
    "active": ("open", "waiting"),
    "filled": ("filled",),
    "closed": ("filled", "cancelled"),
}
_TYPE_FILTERS = (*ORDER_TYPES, "unsupported")


class Routes:
    def __init__(self, venue: Venue, views: Views) -> None:
        self._venue, self._views = venue, views

    # Trading.

    async def place_batch(self, call: Call) -> Response:
        access, fields = await enter(call)
        placing = Placing(self._venue, self._views, access)
        return json_response({"orders": placing.states(await call.trade(access.key, placing.batch(fields), QUOTA))})

    async def place(self, call: Call) -> Response:
        access, fields = await enter(call)
        placing = Placing(self._venue, self._views, access)
        return json_response(placing.states(await call.trade(access.key, placing.single(fields), QUOTA)))

    async def cancel(self, call: Call) -> Response:
        access, fields = await enter(call)
        cancelling = Cancelling(self._venue, self._views, access, fields)
        return json_response(cancelling.state(await call.trade(access.key, cancelling.one(), QUOTA)))

    async def cancel_many(self, call: Call) -> Response:
        access, fields = await enter(call)
        cancelling = Cancelling(self._venue, self._views, access, fields)
        return json_response(cancelling.report(await call.trade(access.key, cancelling.many(), QUOTA)))

    async def cancel_all(self, call: Call) -> Response:
        access, fields = await enter(call)
        account, markets = access.subaccount(fields), sorted(self._markets(fields))
        count, most = 0, self._venue.limits.batch_cancels
        for start in range(0, len(markets), most):  # Market by market, which leaves the account's spot orders alone.
            batch = Batch(access.user.id, [CancelAll(account, market) for market in markets[start : start + most]])
            count += sum(len(done) for done in await call.trade(access.key, batch, QUOTA) if isinstance(done, list))
        return json_response({"message": f"Cancelled {count} order{'' if count == 1 else 's'}"})

    # Reading.

    async def order(self, call: Call) -> Response:
        access, fields = await enter(call)
        await call.read(access.key, QUOTA)
        order = await self._venue.feeds.history.order(access.subaccounts(fields), read_ref(fields))
        if order is None or not self._views.symbols.name(order.market):
            raise Refused(NO_ORDER)
        return json_response(self._views.order(order))

    async def orders(self, call: Call) -> Response:
        access, fields = await enter(call)
        await call.read(access.key, QUOTA)
        account, states, types = access.subaccount(fields), fields.choice("status", _STATES), _read_types(call)
        created, updated = ([fields.integer(by + end) for end in ("From", "To")] for by in ("created", "updated"))
        by_update = updated != [None, None]
        if by_update and created != [None, None]:
            raise Refused(Reason.CONFLICT, "Give createdFrom and createdTo, or updatedFrom and updatedTo, not both")

        def wanted(order: Order) -> bool:
            return (not states or order.state in states) and (not types or order_type(order) in types)

        since, until = updated if by_update else created
        query = Query(
            market=self._markets(fields),
            traded=True if states == ("filled",) else None,
            since=since,
            until=until,
            by="updated" if by_update else "created",
            where=wanted if states or types else None,
            limit=fields.integer("limit", 1, MAX_PAGE) or MAX_PAGE,
        )
        history = self._venue.feeds.history
        if not query.market:
            found = []
        elif states and "open" in states:
            found = history.open_orders(account, query)
        else:
            found = await history.orders(account, query, include_open=not states)
        asks, bids = ([self._views.order(order) for order in found if order.side == side] for side in ("sell", "buy"))
        return json_response({"asks": asks, "bids": bids})

    async def of_subaccount(self, view: Callable[[int], list[Json]], call: Call) -> Response:
        access, fields = await enter(call)
        await call.read(access.key, QUOTA)
        return json_response(view(access.subaccount(fields)))

    async def markets(self, call: Call) -> Response:
        await call.public()
        return json_response([self._views.market(book) for book in self._views.symbols.listed().values()])

    async def book(self, call: Call) -> Response:
        await call.public()
        fields = Fields(call.request.query_params)
        market = self._views.symbols.required(fields).market
        depth = self._venue.feeds.books.depth(market.id, fields.integer("limit", 1, MAX_PAGE) or 100)
        return json_response(self._views.book(depth))

    def _markets(self, fields: Fields) -> frozenset[int]:
        """The one that `symbol` names, or all that are listed."""
        market = self._views.symbols.filter(fields)
        return frozenset([market]) if market else self._views.symbols.ids()


def _read_types(call: Call) -> set[str | None]:
    """`orderType` may be repeated, or hold several joined by commas."""
    names = [name for given in call.request.query_params.getlist("orderType") for name in given.split(",") if name]
    return {Fields({"orderType": name}).word("orderType", _TYPE_FILTERS) for name in names}

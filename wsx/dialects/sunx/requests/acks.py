"""Acknowledgements. The trade socket spells ids in two ways, and REST in one."""

from collections.abc import Callable, Iterable, Mapping

from wsx.dialects.common.fields import MAX_INT64
from wsx.dialects.sunx.codes import error
from wsx.dialects.sunx.words import Json
from wsx.engine.orders import Order
from wsx.engine.refusals import Refusal

Spell = Callable[[str, str], Json]
"""Writes an order id and a client id. Either may be empty."""

SUCCESS: Json = {"code": 200, "message": "Success"}


def socket_ids(order_id: str, client_id: str) -> Json:
    """The page's table has snake case and no client id unless one was sent; its example has the reverse of both."""
    ids = {
        "order_id": order_id,
        "client_order_id": client_id,
        "orderId": order_id,
        "clientOrderId": client_id or order_id,
    }
    return {name: value for name, value in ids.items() if value}


def rest_ids(order_id: str, client_id: str) -> Json:
    ids = {"order_id": order_id, "client_order_id": client_id or order_id}
    return {name: value for name, value in ids.items() if value}


def ids_of(order: Order, spell: Spell) -> Json:
    return spell(str(order.id), order.client_id)


def items(orders: Iterable[Order], spell: Spell) -> list[Json]:
    return [SUCCESS | ids_of(order, spell) for order in orders]


def failed_item(refusal: Refusal, request: object, spell: Spell, *, places: bool) -> Json:
    """It repeats the ids that its request gave, so that the sender can tell which one failed."""
    given = request if isinstance(request, Mapping) else {}
    order_id, client_id = "" if places else _echo(given.get("order_id")), _echo(given.get("client_order_id"))
    ids = spell(order_id, client_id)
    if not client_id:
        ids = {name: value for name, value in ids.items() if not name.startswith("client")}
    return error(refusal) | ids


def _echo(value: object) -> str:
    if type(value) is int:
        return str(value) if abs(value) <= MAX_INT64 else ""
    return str(value) if isinstance(value, str) and len(value) <= 64 else ""

"""Requests as values: the items of a batch, and what an unknown outcome lists."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, Unpack

from wsx.client._fields import AmendFields, Number, OrderFields, PositionSide, Side

Json = dict[str, Any]

_OWN_IDS = ("client_order_id", "new_client_order_id", "tp_client_order_id", "sl_client_order_id")


class Request:
    """An op and its data, as on the wire."""

    __slots__ = ("data", "op")

    def __init__(self, op: str, data: Json | list[Json]) -> None:
        self.op = op
        self.data = data

    @property
    def client_order_ids(self) -> tuple[int, ...]:
        """Those of the orders that it places, amends or cancels."""
        return tuple(_client_ids(self.data))

    def __repr__(self) -> str:
        return f"Request({self.op!r}, {self.data!r})"


class Place(Request):
    """A new order. It is a limit order if it has a `price` or a `price_match`, and else a market order."""

    __slots__ = ()
    data: Json

    def __init__(
        self,
        contract_code: str,
        side: Side,
        volume: int | None = None,
        price: Number | None = None,
        **fields: Unpack[OrderFields],
    ) -> None:
        data = exact(contract_code=contract_code, side=side, volume=volume, price=price, **known(fields, OrderFields))
        data.setdefault("type", "limit" if "price" in data or "price_match" in data else "market")
        super().__init__("place_order", data)


class Replace(Request):
    """Cancel an order and place `new`: both, or neither."""

    __slots__ = ()
    data: Json

    def __init__(self, new: Place, order_id: int | None = None, *, client_order_id: int | None = None) -> None:
        old = exact(replaces_order_id=order_id, replaces_client_order_id=client_order_id)
        super().__init__("replace_order", expect(new, Place).data | old)


class Amend(Request):
    """Change an open order. Only a pure cut in size keeps its place in the queue."""

    __slots__ = ()
    data: Json

    def __init__(self, contract_code: str, order_id: int | None = None, **fields: Unpack[AmendFields]) -> None:
        data = exact(contract_code=contract_code, order_id=order_id, **known(fields, AmendFields))
        super().__init__("amend_order", data)


class Cancel(Request):
    """Cancel one order, by either of its ids."""

    __slots__ = ()
    data: Json

    def __init__(
        self,
        order_id: int | None = None,
        *,
        client_order_id: int | None = None,
        contract_code: str | None = None,
        account_id: int | None = None,
    ) -> None:
        ids = exact(order_id=order_id, client_order_id=client_order_id)
        super().__init__("cancel_order", ids | exact(contract_code=contract_code, account_id=account_id))


class CancelAll(Request):
    """Cancel every order of one account that passes the filters."""

    __slots__ = ()
    data: Json

    def __init__(
        self,
        contract_code: str | None = None,
        *,
        side: Side | None = None,
        position_side: PositionSide | None = None,
        account_id: int | None = None,
    ) -> None:
        data = exact(contract_code=contract_code, side=side, position_side=position_side, account_id=account_id)
        super().__init__("cancel_all_orders", data)


def exact(**fields: object) -> Json:
    """The fields that are set, once it is certain that none holds a float."""
    return {name: _exact(name, value) for name, value in fields.items() if value is not None}


def known(fields: Mapping[str, object], kind: type) -> Mapping[str, object]:
    """The venue ignores fields that it does not know, so a misspelt `reduce_only` must be caught here."""
    names = kind.__annotations__
    for name in fields:
        if name not in names:
            hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(name, names, 1))
            raise TypeError(f"unexpected keyword argument {name!r}{hint}")
    return fields


def expect(item: Request, *kinds: type[Request]) -> Any:
    if not isinstance(item, kinds):
        raise TypeError(f"expected {' or '.join(kind.__name__ for kind in kinds)}, not {item!r}")
    return item


def _exact(name: str, value: object) -> object:
    if isinstance(value, str | int | Decimal):
        return value
    if isinstance(value, float):
        raise TypeError(f"{name} is the float {value}, and floats are not exact: pass a Decimal, an int or a str")
    if isinstance(value, Iterable) and not isinstance(value, Mapping | bytes):
        return [_exact(name, each) for each in value]
    raise TypeError(f"{name} cannot be a {type(value).__name__}: {value!r}")


def _client_ids(data: Json | list[Json]) -> Iterator[int]:
    for item in data if isinstance(data, list) else [data]:
        for request in item.get("requests", ()):
            yield from _client_ids(request["data"])
        for name in _OWN_IDS:
            value = item.get(name, [])
            yield from (int(id) for id in (value if isinstance(value, list) else [value]) if str(id).isdecimal())

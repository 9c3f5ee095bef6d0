"""The quick way for plain limit orders and their cancels, which are nearly all the traffic.

It accepts a subset of what the general readers do, and must give the same instructions and replies. It never explains a
mistake: any frame that it cannot take raises one of `NOT_PLAIN`, and is then read again in the general way.
"""

from collections.abc import Callable
from typing import Annotated, Any, Final, Literal

import msgspec
import orjson
from msgspec import Meta, Struct

from wsx.dialects.common.fields import MAX_INT64
from wsx.dialects.common.nesting import SAFE_DEPTH, too_deep
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.requests.acks import SUCCESS, failed_item, socket_ids
from wsx.dialects.sunx.words import Json
from wsx.engine.instructions import Cancel, Instruction, Place
from wsx.engine.orders import PositionSide, SelfTrade, Side, Terms
from wsx.engine.refusals import Refusal
from wsx.engine.units import ONE, to_steps

NOT_PLAIN: Final = (ValueError, TypeError, KeyError, RecursionError, msgspec.DecodeError)
REMEMBERED: Final = 8192
"""How many prices of each market, and how many volumes, are kept as they were written."""

_Id = (
    Annotated[str, Meta(pattern=r"\A(?:[1-9][0-9]{0,17}|[1-8][0-9]{18})\Z")] | Annotated[int, Meta(ge=1, le=MAX_INT64)]
)


class PlainOrder(Struct, forbid_unknown_fields=True, gc=False):
    contract_code: str
    side: Side
    type: Literal["limit", "post_only"]
    price: Any  # So that a number with a point arrives as its text.
    volume: str | int
    margin_mode: Literal["cross"] = "cross"
    client_order_id: _Id = ""
    time_in_force: Literal["gtc", "ioc", "fok"] = "gtc"
    position_side: PositionSide = "both"
    self_match_prevent: SelfTrade = "cancel_taker"
    reduce_only: Literal[0] = 0
    lever_rate: int | str = 0


class PlaceOne(Struct, tag_field="op", tag="place_order", gc=False):
    data: PlainOrder
    cid: str | None = None


class PlaceMany(Struct, tag_field="op", tag="place_batch_orders", gc=False):
    data: Annotated[list[PlainOrder], Meta(min_length=1)]
    cid: str | None = None


class OneId(Struct, forbid_unknown_fields=True, gc=False):
    contract_code: str = ""
    order_id: _Id = ""
    client_order_id: _Id = ""


class ManyIds(Struct, forbid_unknown_fields=True, gc=False):
    contract_code: str = ""
    order_id: tuple[_Id, ...] = ()
    client_order_id: tuple[_Id, ...] = ()


class CancelOne(Struct, tag_field="op", tag="cancel_order", gc=False):
    data: OneId
    cid: str | None = None


class CancelMany(Struct, tag_field="op", tag="cancel_batch_orders", gc=False):
    data: ManyIds
    cid: str | None = None


PlainRequest = PlaceOne | PlaceMany | CancelOne | CancelMany

_decode: Callable[[bytes], PlainRequest] = msgspec.json.Decoder(PlainRequest, float_hook=str).decode


class _Steps(dict[object, int]):
    """Ticks or lots by the text, or the integer, that stands for them."""

    def __init__(self, step: int, number_length: int) -> None:
        self._step, self._number_length = step, number_length

    def __missing__(self, written: object) -> int:
        if type(written) not in (str, int):
            raise TypeError
        steps = to_steps(str(written), self._step, self._number_length)
        if steps <= 0:
            raise ValueError
        if len(self) >= REMEMBERED:
            self.clear()
        self[written] = steps
        return steps


class PlainReader:
    """One for the venue, so that all sockets share what it remembers."""

    def __init__(self, contracts: Contracts, number_length: int) -> None:
        self._contracts, self._number_length = contracts, number_length
        self._markets: dict[str, tuple[int, _Steps]] = {}
        self._lots = _Steps(ONE, number_length)

    def read(self, data: bytes, account: int, terms: Terms | None) -> tuple[PlainRequest, list[Instruction]]:
        if len(data) > SAFE_DEPTH and too_deep(data, SAFE_DEPTH):
            raise ValueError
        request = _decode(data)
        if type(request) is PlaceOne:
            return request, self._places([request.data], account, terms)
        if type(request) is PlaceMany:
            return request, self._places(request.data, account, terms)
        assert isinstance(request, CancelOne | CancelMany)
        return request, self._cancels(request.data, account)

    def _cancels(self, named: OneId | ManyIds, account: int) -> list[Instruction]:
        code, ids = named.contract_code, named.order_id or named.client_order_id
        if not ids:
            raise ValueError
        market = (self._markets.get(code) or self._market(code))[0] if code else 0
        each = ids if isinstance(ids, tuple) else (ids,)
        if named.order_id:
            return [Cancel(0, int(id), market) for id in each]
        return [Cancel(account, f"{id}", market) for id in each]

    def _places(self, orders: list[PlainOrder], account: int, terms: Terms | None) -> list[Instruction]:
        markets, lots = self._markets, self._lots
        places: list[Instruction] = []
        for order in orders:
            market, ticks = markets.get(order.contract_code) or self._market(order.contract_code)
            price = order.price
            if price is True:  # As a key it would pass for 1.
                raise TypeError
            places.append(
                Place(
                    account, market, order.side, lots[order.volume], ticks[price], f"{order.client_order_id}",
                    order.time_in_force, order.type == "post_only", order.position_side, order.self_match_prevent,
                    terms,
                )
            )  # fmt: skip
        return places

    def _market(self, code: str) -> tuple[int, _Steps]:
        book = self._contracts.find(code)
        if book is None:
            raise KeyError(code)
        symbol = book.market.symbol
        if symbol not in self._markets:
            self._markets[symbol] = (book.id, _Steps(book.market.tick, self._number_length))
        return self._markets[symbol]


def one_ack(order: Any) -> str:
    """What `socket_ids` gives, already encoded. Only another dialect's client id can need escaping."""
    id, client_id = f"{order.id}", order.client_id
    if not client_id:
        return f'{{"order_id":"{id}","orderId":"{id}","clientOrderId":"{id}"}}'
    if client_id.isdigit():
        return f'{{"order_id":"{id}","client_order_id":"{client_id}","orderId":"{id}","clientOrderId":"{client_id}"}}'
    return orjson.dumps(socket_ids(id, client_id)).decode()


def many_acks(results: list[Any], request: PlaceMany | CancelMany) -> str:
    acks: list[str] = []
    for result in results:
        if type(result) is Refusal:
            acks.append(orjson.dumps(_failure(result, request, len(acks))).decode())
            continue
        id, client_id = f"{result.id}", result.client_id
        if not client_id:
            acks.append(f'{{"code":200,"message":"Success","order_id":"{id}","orderId":"{id}","clientOrderId":"{id}"}}')
        elif client_id.isdigit():
            acks.append(
                f'{{"code":200,"message":"Success","order_id":"{id}","client_order_id":"{client_id}",'
                f'"orderId":"{id}","clientOrderId":"{client_id}"}}'
            )
        else:
            acks.append(orjson.dumps(SUCCESS | socket_ids(id, client_id)).decode())
    return f"[{','.join(acks)}]"


def _failure(refusal: Refusal, request: PlaceMany | CancelMany, index: int) -> Json:
    if isinstance(request, PlaceMany):
        given = {"client_order_id": request.data[index].client_order_id}
    elif request.data.order_id:
        given = {"order_id": request.data.order_id[index]}
    else:
        given = {"client_order_id": request.data.client_order_id[index]}
    return failed_item(refusal, given, socket_ids, places=False)

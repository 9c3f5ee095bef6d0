"""The quick way for plain limit orders, their amends and their cancels, which are nearly all the traffic.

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
from wsx.dialects.sunx.requests.orders import PROTECTED
from wsx.dialects.sunx.words import Json
from wsx.engine.instructions import Amend, Cancel, Instruction, Place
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
    price_protect: Literal["true", "false"] | bool = False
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


class PlainChange(OneId):
    price: Any = None
    volume: str | int | None = None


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


class AmendOne(Struct, tag_field="op", tag="amend_order", gc=False):
    data: PlainChange
    cid: str | None = None


class Steps(Struct, forbid_unknown_fields=True, gc=False):
    requests: Annotated[list[PlaceOne | CancelOne | AmendOne], Meta(min_length=1)]
    on_failure: Literal["continue", "stop", "all_or_none"] = "continue"


class Bulk(Struct, tag_field="op", tag="bulk_orders", gc=False):
    data: Steps
    cid: str | None = None


PlainRequest = PlaceOne | CancelOne | AmendOne | PlaceMany | CancelMany | Bulk

_TAGS = {False: "", "false": "", True: PROTECTED, "true": PROTECTED}

_decode: Callable[[bytes], PlainRequest] = msgspec.json.Decoder(PlainRequest, float_hook=str).decode


class _Remembered(dict[object, int]):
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
        self._markets: dict[str, tuple[int, _Remembered]] = {}
        self._lots = _Remembered(ONE, number_length)

    def read(self, data: bytes, account: int, terms: Terms | None) -> tuple[PlainRequest, list[Instruction]]:
        if len(data) > SAFE_DEPTH and too_deep(data, SAFE_DEPTH):
            raise ValueError
        request = _decode(data)
        if type(request) is PlaceOne:
            return request, self._places([request.data], account, terms)
        if type(request) is PlaceMany:
            return request, self._places(request.data, account, terms)
        if type(request) is Bulk:
            return request, [self._step(step, account, terms) for step in request.data.requests]
        if type(request) is CancelMany:
            return request, self._cancels(request.data, account)
        assert isinstance(request, CancelOne | AmendOne)
        return request, [self._step(request, account, terms)]

    def _places(self, orders: list[PlainOrder], account: int, terms: Terms | None) -> list[Instruction]:
        markets, lots = self._markets, self._lots
        places: list[Instruction] = []
        for order in orders:
            market, ticks = markets.get(order.contract_code) or self._market(order.contract_code)
            if order.price is True:  # As a key it would pass for 1.
                raise TypeError
            places.append(
                Place(
                    account, market, order.side, lots[order.volume], ticks[order.price], f"{order.client_order_id}",
                    order.time_in_force, order.type == "post_only", order.position_side, order.self_match_prevent,
                    terms, _TAGS[order.price_protect],
                )
            )  # fmt: skip
        return places

    def _step(self, step: PlaceOne | CancelOne | AmendOne, account: int, terms: Terms | None) -> Instruction:
        if type(step) is PlaceOne:
            return self._places([step.data], account, terms)[0]
        named = step.data
        assert not isinstance(named, PlainOrder)
        holder, order = (0, int(named.order_id)) if named.order_id else (account, f"{named.client_order_id}")
        if not order or (named.order_id and named.client_order_id):
            raise ValueError
        if type(named) is not PlainChange:
            return Cancel(holder, order, self._market_filter(named.contract_code))
        market, ticks = self._markets.get(named.contract_code) or self._market(named.contract_code)
        price, volume = named.price, named.volume
        if price is True or (price is None and volume is None):
            raise TypeError
        lots = None if volume is None else self._lots[volume]
        return Amend(holder, order, market, None if price is None else ticks[price], lots)

    def _cancels(self, named: ManyIds, account: int) -> list[Instruction]:
        market = self._market_filter(named.contract_code)
        if named.order_id:
            return [Cancel(0, int(id), market) for id in named.order_id]
        if named.client_order_id:
            return [Cancel(account, f"{id}", market) for id in named.client_order_id]
        raise ValueError

    def _market_filter(self, code: str) -> int:
        return (self._markets.get(code) or self._market(code))[0] if code else 0

    def _market(self, code: str) -> tuple[int, _Remembered]:
        book = self._contracts.find(code)
        if book is None:
            raise KeyError(code)
        symbol = book.market.symbol
        if symbol not in self._markets:
            self._markets[symbol] = (book.id, _Remembered(book.market.tick, self._number_length))
        return self._markets[symbol]


def one_ack(order: Any) -> str:
    """What `socket_ids` gives, already encoded. Only another dialect's client id can need escaping."""
    id, client_id = f"{order.id}", order.client_id
    if not client_id:
        return f'{{"order_id":"{id}","orderId":"{id}","clientOrderId":"{id}"}}'
    if client_id.isdigit():
        return f'{{"order_id":"{id}","client_order_id":"{client_id}","orderId":"{id}","clientOrderId":"{client_id}"}}'
    return orjson.dumps(socket_ids(id, client_id)).decode()


def many_acks(results: list[Any], instructions: list[Instruction]) -> str:
    acks: list[str] = []
    for result in results:
        if type(result) is Refusal:
            acks.append(orjson.dumps(_failure(result, instructions[len(acks)])).decode())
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


def _failure(refusal: Refusal, instruction: Any) -> Json:
    named = instruction.client_id if type(instruction) is Place else instruction.order
    return failed_item(
        refusal, {"order_id" if type(named) is int else "client_order_id": named}, socket_ids, places=False
    )

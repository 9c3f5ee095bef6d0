"""The ops that change something. Each method has the name of its op."""

from collections.abc import Iterable
from typing import Unpack

from wsx.client._fields import (
    AmendFields,
    Number,
    OnFailure,
    OrderFields,
    PositionMode,
    PositionSide,
    Side,
    TpslFields,
)
from wsx.client._replies import Ack, read, read_all
from wsx.client._requests import Amend, Cancel, CancelAll, Json, Place, Replace, exact, expect, known
from wsx.client._session import Session

Item = Place | Amend | Replace | Cancel | CancelAll


class Trading(Session):
    # One order. A refusal raises `Refused`.

    async def place_order(
        self,
        contract_code: str,
        side: Side,
        volume: int | None = None,
        price: Number | None = None,
        **fields: Unpack[OrderFields],
    ) -> Ack:
        """Place a limit order if there is a `price` or a `price_match`, and else a market order."""
        return await self._one(Place(contract_code, side, volume, price, **fields))

    async def amend_order(self, contract_code: str, order_id: int | None = None, **fields: Unpack[AmendFields]) -> Ack:
        """Change an open order. Only a pure cut in size keeps its place in the queue."""
        return await self._one(Amend(contract_code, order_id, **fields))

    async def replace_order(
        self, new: Place, order_id: int | None = None, *, client_order_id: int | None = None
    ) -> Ack:
        """Cancel the order with either id, and place `new`: both, or neither."""
        return await self._one(Replace(new, order_id, client_order_id=client_order_id))

    async def cancel_order(
        self,
        order_id: int | None = None,
        *,
        client_order_id: int | None = None,
        contract_code: str | None = None,
        account_id: int | None = None,
    ) -> Ack:
        return await self._one(
            Cancel(order_id, client_order_id=client_order_id, contract_code=contract_code, account_id=account_id)
        )

    # Lists, in which each item has its own `Ack`, and one that fails raises nothing. An empty list sends nothing.

    async def place_batch_orders(self, orders: Iterable[Place]) -> list[Ack]:
        data = [self._data(expect(order, Place)) for order in orders]
        return await self._many("place_batch_orders", data) if data else []

    async def cancel_batch_orders(
        self,
        order_ids: Iterable[int] = (),
        *,
        client_order_ids: Iterable[int] = (),
        contract_code: str | None = None,
        account_id: int | None = None,
    ) -> list[Ack]:
        ids = {name: ids for name, ids in exact(order_id=order_ids, client_order_id=client_order_ids).items() if ids}
        if len(ids) > 1:
            raise ValueError("give order_ids or client_order_ids, not both; bulk_orders can mix them")
        data = ids | exact(contract_code=contract_code, account_id=account_id)
        return await self._many("cancel_batch_orders", data) if ids else []

    async def bulk_orders(self, requests: Iterable[Item], *, on_failure: OnFailure = "continue") -> list[Ack]:
        """Run requests in order, over any contracts and accounts, with nothing in between."""
        items = (expect(request, Place, Amend, Replace, Cancel, CancelAll) for request in requests)
        steps = [{"op": item.op, "data": self._data(item)} for item in items]
        return await self._many("bulk_orders", {"requests": steps, "on_failure": on_failure}) if steps else []

    # One request for several orders. A refusal raises `Refused`.

    async def cancel_all_orders(
        self,
        contract_code: str | None = None,
        *,
        side: Side | None = None,
        position_side: PositionSide | None = None,
        account_id: int | None = None,
    ) -> list[Ack]:
        request = CancelAll(contract_code, side=side, position_side=position_side, account_id=account_id)
        return await self._many(request.op, request.data)

    async def place_sliced_order(self, order: Place, slices: int, *, slice_interval: int | None = None) -> list[Ack]:
        """Split an order. A slice enters every `slice_interval` ms, or without one when the slice before has filled."""
        data = self._data(expect(order, Place)) | exact(slices=slices, slice_interval=slice_interval)
        return await self._many("place_sliced_order", data)

    async def place_tpsl_orders(
        self, contract_code: str, side: Side, volume: int | None = None, **fields: Unpack[TpslFields]
    ) -> list[Ack]:
        """Give a position a take-profit, a stop-loss or both. `side` closes it; without a `volume`, all of it."""
        data = exact(contract_code=contract_code, side=side, volume=volume, **known(fields, TpslFields))
        for prefix in ("tp", "sl"):
            if f"{prefix}_trigger_price" in data:
                data = self._named(data, f"{prefix}_client_order_id")
        return await self._many("place_tpsl_orders", data)

    async def close_positions(
        self,
        contract_code: str | None = None,
        *,
        position_side: PositionSide | None = None,
        client_order_id: int | None = None,
        account_id: int | None = None,
    ) -> list[Ack]:
        """Close positions at market. A `client_order_id` suits only a request that closes one."""
        which = exact(contract_code=contract_code, position_side=position_side, account_id=account_id)
        return await self._many("close_positions", which | exact(client_order_id=client_order_id))

    async def block_trade(
        self,
        contract_code: str,
        side: Side,
        volume: int,
        price: Number,
        *,
        counterparty_account_id: int,
        client_order_id: int | None = None,
        account_id: int | None = None,
    ) -> list[Ack]:
        """Report a trade made off the book, with an operator's key. Gives the account's order, then the other's."""
        trade = exact(contract_code=contract_code, side=side, volume=volume, price=price)
        ids = exact(
            counterparty_account_id=counterparty_account_id, client_order_id=client_order_id, account_id=account_id
        )
        return await self._many("block_trade", self._named(trade | ids))

    # Settings.

    async def cancel_after(self, time_out: int | None, *, account_id: int | None = None) -> int | None:
        """Cancel all of an account's orders in `time_out` ms unless called again. Gives that time; None stops it."""
        data = exact(on_off=int(time_out is not None), time_out=time_out, account_id=account_id)
        return int((await self._ask("cancel_after", data))["trigger_time"]) or None

    async def cancel_on_disconnect(self, on: bool = True) -> None:
        """Have the orders that this connection places from now on cancelled when it ends."""
        await self._ask("cancel_on_disconnect", exact(on_off=on))

    async def set_leverage(
        self, lever_rate: int, contract_code: str | None = None, *, account_id: int | None = None
    ) -> None:
        """Without a `contract_code` it sets every contract, and the account's default."""
        data = exact(lever_rate=lever_rate, contract_code=contract_code, account_id=account_id)
        await self._ask("set_leverage", data)

    async def set_position_mode(self, position_mode: PositionMode, *, account_id: int | None = None) -> None:
        await self._ask("set_position_mode", exact(position_mode=position_mode, account_id=account_id))

    async def _one(self, item: Item) -> Ack:
        return read(Ack, await self._ask(item.op, self._data(item)))

    async def _many(self, op: str, data: Json | list[Json]) -> list[Ack]:
        return read_all(Ack, await self._ask(op, data))

    def _data(self, item: Item) -> Json:
        return self._named(item.data) if isinstance(item, Place | Replace) else item.data

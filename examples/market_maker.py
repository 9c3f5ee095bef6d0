"""Quote a ladder around the index price, lean against the inventory, and leave no order behind.

    python examples/market_maker.py [URL]

It trades as the demo's bob, until Ctrl-C or SIGTERM. Run taker.py beside it to give it some business.
"""

import asyncio
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from math import ceil, floor
from typing import Self

from wsx.client import Cancel, Client, ClientError, NotSent, Place, Refused, Side, StreamBroken, UnknownOutcome


@dataclass
class MarketMaker:
    """Use it with `async with`, and call `step` for each requote. The account must be in one-way mode."""

    url: str = "http://127.0.0.1:8080"
    key: str = "bob-key"
    secret: str = "bob-secret"
    contract_code: str = "BTC-USDT"
    levels: int = 3
    volume: int = 10
    """Contracts at each level."""
    gap: Decimal = Decimal("0.00003")
    """From the centre to the first level and between levels, as a share of the price. The demo's house keeps 0.0001."""
    max_inventory: int = 200
    """No quote could take the position past this. There, the centre has moved by one gap."""
    start_price: Decimal = Decimal(100_000)
    """For a market with no index, and no mid price at the start."""
    timeout: float = 5

    def __post_init__(self) -> None:
        self.client = Client(self.key, self.secret, self.url, timeout=self.timeout)
        self.inventory = 0
        self.in_doubt: list[int] = []
        """The client ids of orders that may or may not have been placed."""
        self._protected = False

    async def __aenter__(self) -> Self:
        try:
            await self.client.connect()
            [contract] = await self.client.get_contracts(self.contract_code)
            self.tick = contract.price_tick
            async with self.client.watch_book(self.contract_code) as book:
                self.start_price = (await anext(book)).mid or self.start_price
        except BaseException:
            await self.client.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            print(f"cancelled {len(await self.client.cancel_all_orders(self.contract_code))} quotes")
        except ClientError as error:
            print(f"{error}; the venue cancels the quotes as the connection ends")
        finally:
            await self.client.close()

    async def step(self) -> None:
        """Requote once. It starts from what the venue says, so a step that failed is mended by the next one."""
        try:
            await self._reconnect()
            await self._reconcile()
            await self._requote()
        except UnknownOutcome as unknown:
            print(unknown)
            for request in unknown.requests:
                if request.op == "bulk_orders":
                    self.in_doubt += request.client_order_ids
        except (NotSent, Refused) as error:
            print(error)  # Nothing changed.

    def ladder(self, price: Decimal) -> dict[tuple[Side, Decimal], int]:
        """The volume wanted at each side and price. A long position lowers every price, so that it tends to sell."""
        gap = max(price * self.gap, self.tick)
        centre = price - gap * self.inventory / self.max_inventory
        wanted: dict[tuple[Side, Decimal], int] = {}
        for level in range(1, self.levels + 1):
            if self.inventory + level * self.volume <= self.max_inventory:
                wanted["buy", floor((centre - level * gap) / self.tick) * self.tick] = self.volume
            if self.inventory - level * self.volume >= -self.max_inventory:
                wanted["sell", ceil((centre + level * gap) / self.tick) * self.tick] = self.volume
        return wanted

    async def _reconnect(self) -> None:
        if not (self.client.connected and self._protected):
            self._protected = False
            await self.client.connect()
            await self.client.cancel_on_disconnect()  # Each connection has to ask for it.
            self._protected = True

    async def _reconcile(self) -> None:
        """Sending those orders again could double them, so ask what became of each."""
        while self.in_doubt:
            order = await self.client.get_order(client_order_id=self.in_doubt[0])
            print(f"client id {self.in_doubt.pop(0)}: {order.state if order else 'never placed'}")

    async def _requote(self) -> None:
        code = self.contract_code
        index = await self.client.get_candles(code, "1day", series="index")
        price = index[-1].close if index else self.start_price
        # Orders first: a fill between the two reads then counts against the limit, instead of slipping past it.
        orders = await self.client.get_open_orders(code)
        self.inventory = sum(position.signed_volume for position in await self.client.get_positions(code))

        missing, requests = self.ladder(price), list[Cancel | Place]()
        for order in orders:
            if missing.get((order.side, order.price)) == order.open_volume:
                del missing[order.side, order.price]  # It stays, and keeps its place in the queue.
            else:
                requests.append(Cancel(order.order_id))
        cancels = len(requests)
        requests += [Place(code, side, volume, at, type="post_only") for (side, at), volume in missing.items()]
        # If a cancel fails, its order has just filled and the inventory is out of date: place nothing on top of it.
        acks = await self.client.bulk_orders(requests, on_failure="stop" if cancels else "continue")
        if acks:
            placed = sum(ack.ok for ack in acks[cancels:])
            trouble = next((f"; refused: {ack.message}" for ack in acks if not ack.ok), "")
            print(f"price {price}, inventory {self.inventory:+}: placed {placed} quotes{trouble}")


async def print_fills(maker: MarketMaker) -> None:
    while True:
        with suppress(StreamBroken, NotSent, Refused):  # `step` reports those.
            async for fill in maker.client.watch_fills(maker.contract_code):
                print(f"{'bought' if fill.side == 'buy' else 'sold'} {fill.trade_volume} at {fill.trade_price}")
        await asyncio.sleep(1)


async def main(url: str = MarketMaker.url) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    async with MarketMaker(url) as maker:
        print(f"quoting {maker.contract_code} at {maker.url}; Ctrl-C stops")
        fills = asyncio.create_task(print_fills(maker))
        while not stop.is_set():
            await maker.step()
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 0.2 if maker.client.connected else 2)
        fills.cancel()


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    try:
        asyncio.run(main(*sys.argv[1:2]))
    except NotSent as error:
        sys.exit(f"{error}. Is `wsx serve` running?")
    except (ClientError, ValueError) as error:
        sys.exit(str(error))

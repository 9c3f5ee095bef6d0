"""Words for the client's tests."""

import asyncio
from contextlib import contextmanager

import pytest

from wsx.client import Place, Refused
from wsx.net.faults import Fault

BTC, ETH, SPOT = "BTC-USDT", "ETH-USDT", "BTC-USDC"


async def order(client, *arguments, **fields):
    """Place an order in BTC-USDT, and give it as it then stands."""
    return await now(client, await client.place_order(BTC, *arguments, **fields))


async def now(client, placed):
    return await client.get_order(placed.order_id)


async def rest(client, side, *prices, volume=1, code=BTC):
    return [ack.check() for ack in await client.place_batch_orders(Place(code, side, volume, at) for at in prices)]


async def first(stream, wanted=lambda item: True):
    async with asyncio.timeout(20):
        async for item in stream:
            if wanted(item):
                return item
    raise AssertionError("the stream ended")


@contextmanager
def refused(code):
    with pytest.raises(Refused) as caught:
        yield caught
    assert caught.value.code == code, caught.value


def inject(server, kind, **options):
    return server.venue.faults.add(Fault(kind=kind, **options))

"""Every way to place an order as bob, and every depth feed, each through its dialect's raw client.

A door gives a function that places a bid and returns None, or the error as that venue spells it.
"""

import json
from contextlib import aclosing, asynccontextmanager

from websockets.asyncio.client import connect

from tests.dialects.alphapoint import wire as alphapoint
from tests.dialects.bullish import wire as bullish
from tests.dialects.cascade import wire as cascade
from tests.dialects.nekuti import wire as nekuti
from tests.dialects.sunx import wire as sunx
from tests.venues import ws_url


@asynccontextmanager
async def sunx_socket(server):
    wire = await sunx.Wire.open(server.url, sunx.TRADE, "bob")

    async def place(price="100"):
        reply = await wire.ask("place_order", sunx.order("buy", 1, price))
        return None if reply["code"] == 200 else reply["code"]

    async with wire.socket:
        yield place


@asynccontextmanager
async def sunx_http(server):
    rest = sunx.Rest(server.url, "bob")

    async def place(price="100"):
        reply = await rest.post("/trade/order", sunx.order("buy", 1, price))
        return None if reply["code"] == 200 else reply["code"]

    async with aclosing(rest.http):
        yield place


@asynccontextmanager
async def bullish_http(server):
    async def place(price="100"):
        response = await client.try_place(price=price)
        return None if response.is_success else (response.status_code, response.json().get("errorCodeName"))

    async with bullish.Bullish(server.url, "bob-key", "bob-secret", 2) as client:
        yield place


@asynccontextmanager
async def alphapoint_socket(server):
    async def place(price="100"):
        reply = await gateway.call("SendOrder", alphapoint.order(alphapoint.BUY, 1, price))
        return None if reply.get("status") == "Accepted" else (reply["errorcode"], reply["errormsg"])

    async with alphapoint.gateway(server, alphapoint.BOB) as gateway:
        yield place


@asynccontextmanager
async def alphapoint_http(server):
    async def place(price="100"):
        response = await http.post("SendOrder", json=alphapoint.order(alphapoint.BUY, 1, price))
        if not response.is_success:
            return response.status_code, response.text
        reply = response.json()
        return None if reply.get("status") == "Accepted" else (reply["errorcode"], reply["errormsg"])

    async with alphapoint.http(server, alphapoint.BOB) as http:
        yield place


@asynccontextmanager
async def nekuti_http(server):
    client = nekuti.Nekuti(server.url)

    async def place(price="100"):
        response = await client.request("POST", "/Order/BulkOrder", [nekuti.new(1, price)])
        return nekuti.failure(response.json()[0]["items"][0]) if response.is_success else nekuti.error(response)[0]

    async with aclosing(client.http):
        yield place


@asynccontextmanager
async def cascade_http(server):
    client = cascade.Cascade(server.url)

    async def place(price="100"):
        response = await client.send(client.order(1, price))
        return None if response.is_success else cascade.refusal(response)[0]

    async with aclosing(client.http):
        await client.log_in_with_key()
        yield place


@asynccontextmanager
async def cascade_socket(server):
    client = cascade.Cascade(server.url)

    async def place(price="100"):
        reply = await cascade.call(socket, "create", {"type": "order", **client.order(1, price)})
        return reply["error"]["code"] if "error" in reply else None

    async with aclosing(client.http), connect(ws_url(server, "/ws"), proxy=None) as socket:
        await cascade.call(socket, "auth", {"bearer": (await client.log_in_with_key()).token})
        yield place


SOCKETS = [sunx_socket, alphapoint_socket, cascade_socket]
HTTP = [sunx_http, bullish_http, alphapoint_http, nekuti_http, cascade_http]

DEPTH_FEEDS = {
    "sunx": (
        "BTC-USDT",
        f"{sunx.MARKET}?gzip=0",
        {"sub": "market.BTC-USDT.depth.size_20.high_freq", "data_type": "incremental"},
    ),
    "bullish": (
        "BTC-USDC",
        "/trading-api/v1/market-data/orderbook",
        {
            "jsonrpc": "2.0",
            "type": "command",
            "method": "subscribe",
            "id": "1",
            "params": {"topic": "l2Orderbook", "symbol": "BTCUSDC"},
        },
    ),
    "alphapoint": (
        "BTC-USDC",
        "/WSGateway",
        {"m": 0, "i": 2, "n": "SubscribeLevel2", "o": json.dumps({"InstrumentId": 2, "Depth": 5})},
    ),
    "nekuti": ("BTC-USDT", "/realtime", {"op": "subscribe", "args": ["orderBookL2:BTCUSDT"]}),
    "cascade": (
        "BTC-USD",
        "/ws",
        {
            "jsonrpc": "2.0",
            "id": 1,
            "method": "subscribe",
            "params": {"source": "book", "symbol": cascade.SYMBOL, "tickSize": 1},
        },
    ),
}
"""The market, the path and the request that subscribes."""

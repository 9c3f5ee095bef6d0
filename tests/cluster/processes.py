"""Real `wsx serve` processes on a shared log, and a trader who remembers what each order was told."""

import asyncio
import json
import sys
import time
from contextlib import suppress

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from wsx.client.signing import auth_frame
from wsx.loadtest.venues import trade_url

CROSSING_PRICE = "900000"


class NodeProcess:
    def __init__(self, config_file, data, urls):
        self.data = data
        self.arguments = ["serve", "--config", config_file, "--data", data, "--port", "0", "--log", ",".join(urls)]
        self.process = None

    async def start(self):
        self.process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "wsx", *self.arguments, stdout=asyncio.subprocess.PIPE
        )
        line = (await self.process.stdout.readline()).decode()
        assert line.startswith("wsx listening on "), "the node did not start"
        self.url = line.split()[-1]

    async def stop(self):
        self.process.terminate()
        return await self.process.wait()

    async def kill(self):
        if self.process and self.process.returncode is None:
            self.process.kill()
            await self.process.wait()


class Trader:
    """Each batch has a bid that rests at a price of its own, which marks it, and an order that may trade.

    There are no client ids, so nothing but the log stands between a repeated batch and a second bid.
    """

    def __init__(self, node, user, prices, window=8, pause=0.005):
        self.node, self.key, self.side = node, user.keys[0], ("buy", "sell")[user.id % 2]
        self.prices, self.window, self.pause = prices, window, pause
        self.acknowledged = {}
        """When, by price."""
        self.refused = set()
        self.unknown = set()

    async def run(self):
        """Trade until cancelled, or until the node goes."""
        url = trade_url(self.node.url)
        with suppress(ConnectionClosed):
            async with connect(url, proxy=None, ping_interval=None, close_timeout=0.1) as socket:
                await socket.send(json.dumps(auth_frame(url, self.key.key, self.key.secret)))
                assert json.loads(await socket.recv())["err-code"] == 0
                while True:
                    prices = [next(self.prices) for _ in range(self.window)]
                    self.unknown.update(prices)
                    for price in prices:
                        orders = [order("buy", str(price)), order(self.side, CROSSING_PRICE)]
                        await socket.send(json.dumps({"op": "place_batch_orders", "cid": str(price), "data": orders}))
                    for price in prices:
                        self.note(price, await reply(socket))
                    await asyncio.sleep(self.pause)

    def note(self, price, answer):
        assert answer["cid"] == str(price)
        result = answer["data"][0] if answer.get("data") else answer
        if result["code"] == 200:
            self.acknowledged[price] = time.monotonic()
        elif "outcome is unknown" in result["message"]:
            return
        else:
            assert "not carried out" in result["message"], answer
            self.refused.add(price)
        self.unknown.remove(price)


def order(side, price):
    fixed = {"contract_code": "BTC-USDT", "margin_mode": "cross", "position_side": "both", "type": "limit"}
    return fixed | {"side": side, "price": price, "volume": "1"}


async def reply(socket):
    while (message := json.loads(await socket.recv())).get("op") == "ping":
        await socket.send(json.dumps({"op": "pong", "ts": message["ts"]}))
    return message

"""A real `wsx serve` on a folder that outlives it, and traders who remember what they were told."""

import asyncio
import json
import os
import signal
import sys
from contextlib import asynccontextmanager, suppress
from itertools import count

import httpx
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.cluster.processes import order, reply
from tests.venues import until
from wsx.client.signing import auth_frame
from wsx.config import parse
from wsx.feeds.query import Query
from wsx.loadtest.venues import load_venue, trade_url
from wsx.node.verification import verify
from wsx.server import Server

USERS = 4
CROSSING_PRICE = "60000"
EVERYTHING = Query(newest_first=False, limit=1 << 30)


class Venue:
    """Each batch has a bid that joins one of three long queues, and an order that trades with another user's."""

    def __init__(self, folder):
        self.folder, self.data, self.process = folder, folder / "data", None
        self._users = load_venue(USERS)
        self.configure(snapshot_commands=1_000_000)
        self.acknowledged = {}
        """Order ids by client id."""
        self.bids = set()
        self.refused = {}
        """Messages by client id."""
        self.unanswered = set()
        self._client_ids = count(1)

    def configure(self, snapshot_commands):
        text = f"[storage]\nsnapshot_commands = {snapshot_commands}\n{self._users}"
        (self.folder / "venue.toml").write_text(text)
        self.config = parse(text)

    async def launch(self, *flags, first=""):
        """`first` is Python that runs in the server's process before the command does."""
        self._errors = self.folder / "errors.txt"
        with self._errors.open("w") as errors:
            self.process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-c", f"{first}\nfrom wsx.cli import main\nmain()", "serve", "--port", "0"),
                *("--config", "venue.toml", "--data", self.data, *flags),
                stdout=asyncio.subprocess.PIPE,
                stderr=errors,
                cwd=self.folder,
                start_new_session=True,
            )

    async def start(self, *flags, first=""):
        await self.launch(*flags, first=first)
        line = (await self.process.stdout.readline()).decode()
        assert line.startswith("wsx listening on "), self.errors
        self.url = line.split()[-1]

    async def fail_to_start(self, *flags, first=""):
        await self.launch(*flags, first=first)
        assert await self.process.stdout.readline() == b""
        assert await self.process.wait() == 1
        return self.errors

    @property
    def errors(self):
        return self._errors.read_text()

    async def stop(self, how=signal.SIGTERM):
        os.killpg(self.process.pid, how)  # As Ctrl-C does, this also reaches the child that writes a snapshot.
        assert await self.process.wait() == 0, self.errors

    async def kill(self):
        if self.process and self.process.returncode is None:
            self.process.kill()
            await until(lambda: self.process.returncode is not None)

    async def http(self, method, path):
        headers = {"authorization": f"Bearer {(self.data / 'admin-token').read_text().strip()}"}
        async with httpx.AsyncClient(trust_env=False, verify=False, timeout=60) as client:
            return await client.request(method, self.url + path, headers=headers)

    @asynccontextmanager
    async def socket(self, user=1):
        url, key = trade_url(self.url), self.config.users[user - 1].keys[0]
        async with connect(url, proxy=None, ping_interval=None, close_timeout=0.1) as socket:
            await socket.send(json.dumps(auth_frame(url, key.key, key.secret)))
            assert json.loads(await socket.recv())["err-code"] == 0
            yield socket

    async def ask(self, op, data):
        async with self.socket() as socket:
            await socket.send(json.dumps({"op": op, "data": data}))
            return await reply(socket)

    @asynccontextmanager
    async def load(self):
        """Every user keeps batches in flight until the block ends, and then until answered or cut off."""
        done = asyncio.Event()
        traders = [asyncio.create_task(self._trade(user, done)) for user in range(1, USERS + 1)]
        try:
            yield
        finally:
            done.set()
            await asyncio.gather(*traders)

    async def acknowledges(self, more):
        goal = len(self.acknowledged) + more
        await until(lambda: len(self.acknowledged) >= goal, 60)

    async def trade(self, orders):
        async with self.load():
            await self.acknowledges(orders)

    async def _trade(self, user, done):
        with suppress(ConnectionClosed):
            async with self.socket(user) as socket:
                in_flight = 0
                while in_flight or not done.is_set():
                    while in_flight < 16 and not done.is_set():
                        with suppress(ConnectionClosed):  # Answers may still be waiting to be read.
                            await socket.send(self._batch(user))
                        in_flight += 1
                    self._note(await reply(socket))
                    in_flight -= 1
                    await asyncio.sleep(0.005 if self.refused else 0)

    def _batch(self, user):
        bid, crossing = next(self._client_ids), next(self._client_ids)
        self.unanswered |= {str(bid), str(crossing)}
        self.bids.add(str(bid))
        orders = [
            order("buy", str(1000 + bid % 3)) | {"client_order_id": str(bid)},
            order(("buy", "sell")[user % 2], CROSSING_PRICE) | {"client_order_id": str(crossing)},
        ]
        return json.dumps({"op": "place_batch_orders", "cid": f"{bid} {crossing}", "data": orders})

    def _note(self, answer):
        for client_id, result in zip(answer["cid"].split(), answer.get("data") or [answer] * 2, strict=True):
            if result["code"] == 200:
                self.acknowledged[client_id] = int(result["order_id"])
            elif "not carried out" in result["message"]:
                self.refused[client_id] = result["message"]
            else:
                assert "outcome is unknown" in result["message"], answer
                continue
            self.unanswered.remove(client_id)

    async def check_nothing_is_lost(self, data=None, acknowledged=None):
        """Recover a stopped venue, and hold it against what its traders were told. Gives all orders by client id."""
        data, acknowledged = data or self.data, acknowledged or self.acknowledged
        assert verify(data).problems == []
        server = Server(self.config, data=data)
        await server.start()
        try:
            exchange, history = server.node.exchange, server.node.feeds.history
            orders = await history.orders(range(1, USERS + 1), EVERYTHING, include_open=True)
            fills = await history.fills(range(1, USERS + 1), EVERYTHING)
        finally:
            await server.stop()
        found = {each.client_id: each for each in orders}
        assert len(found) == len(orders), "an order was placed twice"
        assert [each.id for each in orders] == list(range(1, exchange.core.next_order)), "an id is missing or doubled"
        assert {client_id: found[client_id].id for client_id in acknowledged if client_id in found} == acknowledged
        assert not self.refused.keys() & found.keys()

        bids = [each for each in orders if each.client_id in self.bids]
        for price in {each.price for each in bids}:
            queue = [each.id for each in exchange.books[1].bids.levels[price].orders()]
            assert queue == [each.id for each in bids if each.price == price], "an order lost its place in the queue"

        assert [fill.id for fill in fills] == list(range(2, 2 * exchange.core.next_trade)), (
            "a fill is missing or doubled"
        )
        assert sorted(fill.order for fill in fills) == [each.id for each in orders if each.filled] != []
        return found

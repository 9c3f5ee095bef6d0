"""AlphaPoint's protocol from the client's side. It shares no code with the server."""

import asyncio
import hmac
import json
from contextlib import asynccontextmanager
from decimal import Decimal

import httpx
from websockets.asyncio.client import connect

from tests.venues import ws_url

PERPETUAL, SPOT = 1, 2
BUY, SELL, SHORT = 0, 1, 2
SUCCESS = {"result": True, "errormsg": None, "errorcode": 0, "detail": None}
IN_PROCESS = {"result": False, "errormsg": "Operation In Process", "errorcode": 107, "detail": None}


def loads(text):
    return json.loads(text, parse_float=Decimal)


def signed(user, key, secret, nonce="1700000000000"):
    """The payload of AuthenticateUser, and also the headers of a private HTTP call."""
    signature = hmac.new(secret.encode(), f"{nonce}{user}{key}".encode(), "sha256").hexdigest()
    return {"APIKey": key, "Signature": signature, "UserId": str(user), "Nonce": nonce}


def credentials(name, user):
    return signed(user, f"{name}-key", f"{name}-secret")


ALICE, BOB = credentials("alice", 1), credentials("bob", 2)


def order(side, quantity, price=None, **fields):
    """A limit order on BTC-USDC, or with no price a market order."""
    priced = {"OrderType": 1} if price is None else {"OrderType": 2, "LimitPrice": price}
    return {"OMSId": 1, "InstrumentId": SPOT, "Side": side, "Quantity": quantity, **priced, **fields}


def pick(found, *names):
    """Some fields of an object, or of each in a list."""
    return [pick(item, *names) for item in found] if isinstance(found, list) else tuple(found[name] for name in names)


class Gateway:
    def __init__(self, socket):
        self.socket = socket
        self.events = []
        """Frames that have come and have not been taken, with `o` parsed."""
        self._number = 0

    async def send(self, name, payload=None):
        self._number += 2
        await self.socket.send(
            json.dumps({"m": 0, "i": self._number, "n": name, "o": json.dumps({} if payload is None else payload)})
        )
        return self._number

    async def receive(self):
        async with asyncio.timeout(20):
            frame = loads(await self.socket.recv())
        return frame if frame["m"] == 5 else frame | {"o": loads(frame["o"])}

    async def frame(self, name, payload=None):
        number = await self.send(name, payload)
        while (frame := await self.receive())["m"] == 3:
            self.events.append(frame)
        assert (frame["i"], frame["n"]) == (number, name)
        return frame

    async def call(self, name, payload=None, **fields):
        frame = await self.frame(name, fields if payload is None else payload)
        assert frame["m"] == 1, frame
        return frame["o"]

    async def place(self, side, quantity, price=None, **fields):
        reply = await self.call("SendOrder", order(side, quantity, price, **fields))
        assert reply["status"] == "Accepted", reply
        return reply["OrderId"]

    async def status(self, order_id, *names):
        found = await self.call("GetOrderStatus", OrderId=order_id)
        return pick(found, *names) if names else found

    async def event(self, name):
        """Wait for the next event of this name, and take it."""
        while not (found := [frame for frame in self.events if frame["n"] == name]):
            self.events.append(await self.receive())
        self.events.remove(found[0])
        return found[0]["o"]

    async def take(self, name=None):
        """The account events that are due by now: the payloads of one name, or else all as (name, payload)."""
        await self.call("Ping")
        taken, self.events = self.events, []
        return [frame["o"] if name else (frame["n"], frame["o"]) for frame in taken if name in (None, frame["n"])]


@asynccontextmanager
async def gateway(server, sign_in=None, path="/WSGateway"):
    async with connect(ws_url(server, path), proxy=None, max_size=None) as socket:
        client = Gateway(socket)
        if sign_in:
            assert (await client.call("AuthenticateUser", sign_in))["Authenticated"]
        yield client


def http(server, headers=None):
    return httpx.AsyncClient(base_url=f"{server.url}/AP/", headers=headers, trust_env=False, verify=False)

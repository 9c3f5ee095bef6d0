"""Raw SunX requests, written from the protocol and with none of the server's code."""

import asyncio
import base64
import gzip
import hashlib
import hmac
import json
import time
from decimal import Decimal
from itertools import count
from urllib.parse import quote, urlsplit

import httpx
from websockets.asyncio.client import connect

TRADE, NOTIFICATION, MARKET = "/ws/v1/trade", "/ws/v1/notification", "/ws/v1/market"
PATIENCE = 20


def credentials(who):
    """`who` is a name such as "bob" or "bob-viewer", or a key and its secret."""
    if isinstance(who, tuple):
        return who
    return (who, f"{who}-secret") if "-" in who else (f"{who}-key", f"{who}-secret")


def sign(method, host, path, who, query=None, *, at=None):
    """The query with its signature. A secret that is not text is an Ed25519 private key."""
    key, secret = credentials(who)
    parameters = {
        "AccessKeyId": key,
        "SignatureMethod": "HmacSHA256" if isinstance(secret, str) else "Ed25519",
        "SignatureVersion": "2",
        "Timestamp": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(at)),
        **(query or {}),
    }
    pairs = "&".join(f"{quote(name, safe='')}={quote(str(parameters[name]), safe='')}" for name in sorted(parameters))
    text = f"{method}\n{host}\n{path}\n{pairs}".encode()
    raw = hmac.new(secret.encode(), text, hashlib.sha256).digest() if isinstance(secret, str) else secret.sign(text)
    return parameters | {"Signature": base64.b64encode(raw).decode()}


def auth(url, path, who, **options):
    return {"op": "auth", "type": "api"} | sign("GET", urlsplit(url).netloc, path, who, **options)


def order(side, volume, price=None, **fields):
    """A limit order in BTC-USDT, or without a price a market order."""
    priced = {"type": "market"} if price is None else {"type": "limit", "price": str(price)}
    return {"contract_code": "BTC-USDT", "margin_mode": "cross", "side": side, "volume": volume} | priced | fields


def parse(raw):
    return json.loads(gzip.decompress(raw) if isinstance(raw, bytes) else raw, parse_float=Decimal)


class Wire:
    """One socket. It answers pings, and keeps what comes while it waits for something else."""

    def __init__(self, socket):
        self.socket = socket
        self.unread = []
        self._ids = count(1)

    @classmethod
    async def open(cls, url, path, who=None, **options):
        wire = cls(await connect(url.replace("http", "ws", 1) + path, proxy=None, max_size=None, **options))
        if who:
            await wire.send(auth(url, path.partition("?")[0], who))
            reply = await wire.receive()
            assert reply["err-code"] == 0, reply
        return wire

    async def close(self):
        await self.socket.close()

    async def send(self, message):
        await self.socket.send(message if isinstance(message, str | bytes) else json.dumps(message))

    async def receive(self, wanted=lambda message: True):
        """The first message, pings aside, that is `wanted`."""
        for index, message in enumerate(self.unread):
            if wanted(message):
                return self.unread.pop(index)
        async with asyncio.timeout(PATIENCE):
            while True:
                message = parse(await self.socket.recv())
                if "ping" in message:
                    await self.send({"pong": message["ping"]})
                elif message.get("op") == "ping":
                    await self.send({"op": "pong", "ts": message["ts"]})
                elif wanted(message):
                    return message
                else:
                    self.unread.append(message)

    async def exchange(self, message, id_field="cid"):
        id = f"r{next(self._ids)}"
        await self.send(message | {id_field: id})
        return await self.receive(lambda reply: reply.get(id_field) == id)

    # The trade socket.

    async def ask(self, op, data=None, **fields):
        """The whole reply."""
        return await self.exchange({"op": op, "data": fields if data is None else data})

    async def do(self, op, data=None, **fields):
        """The data of a reply that must be a success."""
        reply = await self.ask(op, data, **fields)
        assert (reply["code"], reply["message"]) == (200, "Success"), reply
        return reply["data"]

    async def place(self, *arguments, **fields):
        """Places an order, and returns its id."""
        return (await self.do("place_order", order(*arguments, **fields)))["order_id"]

    async def get(self, order_id):
        return await self.do("get_order", order_id=order_id)

    # The notification socket.

    async def sub(self, topic, contract_code="*", **fields):
        reply = await self.exchange({"op": "sub", "topic": topic, "contract_code": contract_code} | fields)
        assert reply["err-code"] == 0, reply

    async def push(self, topic):
        return await self.receive(lambda message: message.get("op") == "notify" and message["topic"] == topic)

    # The market socket.

    async def watch(self, channel, **fields):
        reply = await self.exchange({"sub": channel} | fields, "id")
        assert (reply["status"], reply.get("subbed")) == ("ok", channel), reply

    async def tick(self, channel):
        return (await self.receive(lambda message: message.get("ch") == channel))["tick"]


class Rest:
    """Paths are under /sapi/v1 unless `root` says otherwise. Without `who`, nothing is signed."""

    def __init__(self, url, who=None, root="/sapi/v1", **options):
        self.http = httpx.AsyncClient(base_url=url, trust_env=False, timeout=PATIENCE, **({"verify": False} | options))
        self._host, self._who, self._root = urlsplit(url).netloc, who, root

    async def close(self):
        await self.http.aclose()

    async def request(self, method, path, query=None, **options):
        path = self._root + path
        if self._who:
            query = sign(method, self._host, path, self._who, query)
        return await self.http.request(method, path, params=query, **options)

    async def get(self, path, **query):
        return parse((await self.request("GET", path, query)).text)

    async def post(self, path, data=None, **fields):
        return parse((await self.request("POST", path, json=fields if data is None else data)).text)

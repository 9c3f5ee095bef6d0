"""Every way into the server behind one interface: `await door.open()`, then `await door.send(op)`.

A door signs as `who`, or not at all if that is None. It goes on whether or not signing in worked.
"""

import asyncio
import json
import re
import ssl
import time
from contextlib import suppress
from itertools import count
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import httpx
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.dialects.alphapoint import wire as alphapoint
from tests.dialects.bullish import wire as bullish
from tests.dialects.cascade import wire as cascade
from tests.dialects.nekuti import wire as nekuti
from tests.dialects.sunx import wire as sunx

PATIENCE = 30
_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_serial = count(time.time_ns() // 1000)


class Who(NamedTuple):
    key: str
    secret: str
    user: int
    address: str = ""
    age: int = 0
    """How many seconds old its timestamps are."""

    @property
    def now(self):
        return int((time.time() - self.age) * 1000)


class Verbatim(str):
    """JSON text that goes into a request as it stands."""


def encode(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(name)}:{encode(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(encode, value)) + "]"
    return value if isinstance(value, Verbatim) else json.dumps(value)


def as_text(value):
    """For a URL, which is far shorter than a body and cannot hold half a surrogate pair."""
    return (value if isinstance(value, str) else encode(value))[:5000].encode(errors="replace").decode()


class Door:
    """`refusal`, `unknown` and `forbidden` match any refusal, one for bad credentials, and one for permissions."""

    refusal = unknown = forbidden = None
    has_timestamp = True
    audience = ""
    """Of its tokens, if it uses them."""

    def __init__(self, url, http, who):
        assert urlsplit(url).hostname == "127.0.0.1"
        self.url, self.http, self.who, self.token = url, http, who, ""

    async def open(self):
        if self.audience and self.who:
            self.token = await self.log_in()
        return self

    async def close(self):
        pass

    def refused(self, reply):
        return bool(re.search(self.refusal, reply, re.MULTILINE))

    def bearer(self):
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}


class Http(Door):
    """A reply is the status, a space and the body. A payload of bytes is sent as the body, whatever the method."""

    refusal, unknown, forbidden = r"\A[45]", r"\A401", r"\A403"
    root = ""

    async def send(self, op):
        method, path = self.route(op.name)
        payload, query, body = op.payload, {}, b""
        values = dict(payload) if isinstance(payload, dict) else {}
        path = re.sub(r"\{(\w+)\}", lambda name: quote(as_text(values.pop(name[1], "x")), safe=""), path)
        if isinstance(payload, bytes):
            body = payload
        elif method in ("GET", "DELETE") and isinstance(payload, dict):
            query = {as_text(name): as_text(value) for name, value in values.items()}
        else:
            body = encode(values if isinstance(payload, dict) else payload).encode()
        query, headers = self.sign(method, self.root + path, query, body)
        response = await self.http.request(method, self.root + path, params=query, content=body, headers=headers)
        return f"{response.status_code} {response.text}"

    def route(self, name):
        return name.split()

    def sign(self, method, path, query, body):
        return query, self.bearer()


class Socket(Door):
    """A reply is every message up to the answer to a fence, which all dialects echo in turn; or up to `closed CODE`."""

    path = greeted = ""
    socket = None

    async def open(self):
        await super().open()
        await self.connect()
        return self

    async def connect(self):
        await self.close()
        url = self.url.replace("http", "ws", 1) + self.path
        options = {"proxy": None, "max_size": None, "max_queue": None, "ping_interval": None}
        self.socket = await connect(url, additional_headers=self.headers() if self.who else {}, **options)
        if self.who and (greeting := self.greeting()):
            await self.socket.send(encode(greeting))
            self.greeted = await self.socket.recv()

    async def close(self):
        if self.socket:
            await self.socket.close()

    def headers(self):
        return {}

    def greeting(self):
        return None

    async def send(self, op):
        with suppress(ConnectionClosed):
            await self.socket.send(op.payload if isinstance(op.payload, bytes) else encode(self.frame(op)))
        return await self.drain()

    async def drain(self):
        fence, messages = f"fence{next(_serial)}", []
        with suppress(ConnectionClosed):
            await self.socket.send(json.dumps(dict.fromkeys(("op", "ping", "id", "n"), fence)))
        try:
            async with asyncio.timeout(PATIENCE):
                while fence not in (message := await self.socket.recv()):
                    messages.append(message)
        except ConnectionClosed:
            messages.append(f"closed {self.socket.close_code} {self.socket.close_reason}")
        return "\n".join(messages)

    def frame(self, op):
        return self.envelope(op.name) | op.payload if isinstance(op.payload, dict) else op.payload

    def envelope(self, name):
        return {"op": name, "cid": "1"}


class SunxRest(Http):
    refusal = r'^[45]|^200 \{"(code":(?!200)|status":"error)'
    unknown = forbidden = r'"(err_)?code":403'

    def sign(self, method, path, query, body):
        if who := self.who:
            query = sunx.sign(method, urlsplit(self.url).netloc, path, who[:2], query, at=who.now / 1000)
        return query, {}


class SunxTrade(Socket):
    path = sunx.TRADE
    refusal = r'^\{("op":"error",)?"code":(?!200)|^closed'
    unknown, forbidden = '"code":2002|closed 1008', '"code":403'

    def greeting(self):
        return sunx.auth(self.url, self.path.partition("?")[0], self.who[:2], at=self.who.now / 1000)


class SunxNotification(SunxTrade):
    path = sunx.NOTIFICATION + "?gzip=0"
    refusal, unknown, forbidden = '"err-code":[^0]|^closed', '"err-code":2002|closed 1008', '"err-code":2003'


class SunxMarket(Socket):
    path, refusal = sunx.MARKET + "?gzip=0", '"status":"error"'

    def envelope(self, name):
        return {"id": "1"}


class BullishLogin(Door):
    audience = "bullish"

    async def log_in(self):
        who = self.who
        headers = {"BX-PUBLIC-KEY": who.key, "BX-TIMESTAMP": str(now := who.now), "BX-NONCE": "1"}
        headers["BX-SIGNATURE"] = bullish.login_signature(who.secret, now, 1)
        return (await self.http.get(bullish.PREFIX + bullish.LOGIN, headers=headers)).json().get("token", "")


class BullishRest(BullishLogin, Http):
    root = bullish.PREFIX

    def sign(self, method, path, query, body):
        headers = self.bearer()
        if (who := self.who) and method == "POST":
            now, nonce = who.now, max(next(_serial), time.time_ns() // 1000)
            signature = bullish.command_signature(who.secret, f"{now}{nonce}POST{path}".encode() + body)
            headers |= {"BX-TIMESTAMP": str(now), "BX-NONCE": str(nonce), "BX-SIGNATURE": signature}
        return query, headers


class Rpc(Socket):
    refusal = r'^\{"jsonrpc":"2.0","id":.*?,"error":|^closed'

    def envelope(self, name):
        return {"jsonrpc": "2.0", "type": "command", "id": "1", "method": name}


class BullishPrivate(BullishLogin, Rpc):
    path = bullish.PREFIX + "/v1/private-data"
    unknown, forbidden = "closed 1008", "lacks the read permission"

    def headers(self):
        return {"Cookie": f"JWT_COOKIE={self.token}"}


class AlphaPoint(Door):
    has_timestamp = False
    refusal = r'^[45]|errorcode\\?":(?!0|107)|"m":5|Authenticated\\?":false|^closed'
    unknown, forbidden = "^404 NOT FOUND|Endpoint Not Found|closed 1008", r'errorcode\\?":20\b'

    def credentials(self):
        return alphapoint.signed(self.who.user, self.who.key, self.who.secret)

    async def log_in(self):
        return (await self.http.get("/AP/Authenticate", headers=self.credentials())).json().get("SessionToken", "")


class AlphaPointRest(AlphaPoint, Http):
    def route(self, name):
        return "POST", f"/AP/{name}"

    def sign(self, method, path, query, body):
        if self.audience:
            return query, {"aptoken": self.token} if self.token else {}
        return query, self.credentials() if self.who else {}


class AlphaPointSocket(AlphaPoint, Socket):
    path = "/WSGateway"

    def greeting(self):
        shown = {"SessionToken": self.token} if self.audience else self.credentials()
        return {"m": 0, "i": 2, "n": "AuthenticateUser", "o": encode(shown)}

    def frame(self, op):
        return {"m": 0, "i": 4, "n": op.name, "o": encode(op.payload)}


class NekutiRest(Http):
    def sign(self, method, path, query, body):
        return query, {"Authorization": nekuti.bearer(*self.who[:2], self.who.now)} if self.who else {}


class NekutiSocket(Socket):
    path = "/private"
    refusal, unknown, forbidden = r'^\{"status":|^closed', "closed 1008", '"status":403'

    def headers(self):
        return {"Authorization": nekuti.bearer(*self.who[:2], self.who.now)}


class CascadeLogin(Door):
    audience, has_timestamp = "cascade", False

    async def log_in(self):
        client = cascade.Cascade(self.url, self.who.address)
        async with client.http:
            response = await client.request("POST", "/auth", await client.key_proof(*self.who[:2]))
        return response.json()["token"] if response.is_success else ""


class CascadeRest(CascadeLogin, Http):
    pass


class CascadeSocket(CascadeLogin, Rpc):
    path = "/ws"
    unknown, forbidden = '"code":-32001|closed 1008', '"code":-32003'

    def greeting(self):
        return self.envelope("auth") | {"params": {"bearer": self.token}}


def variant(door, **attributes):
    return type(door.__name__, (door,), attributes)


DOORS = {
    "sunx trade": SunxTrade,
    "sunx notification": SunxNotification,
    "sunx market": SunxMarket,
    "sunx rest": SunxRest,
    "bullish rest": BullishRest,
    "bullish private": BullishPrivate,
    "bullish book": variant(Rpc, path=bullish.PREFIX + "/v1/market-data/orderbook"),
    "bullish trades": variant(Rpc, path=bullish.PREFIX + "/v1/market-data/trades"),
    "bullish tick": variant(Rpc, path=bullish.PREFIX + "/v1/market-data/tick"),
    "alphapoint socket": AlphaPointSocket,
    "alphapoint socket, by token": variant(AlphaPointSocket, audience="alphapoint"),
    "alphapoint rest": AlphaPointRest,
    "alphapoint rest, by token": variant(AlphaPointRest, audience="alphapoint"),
    "nekuti rest": NekutiRest,
    "nekuti private": NekutiSocket,
    "nekuti realtime": variant(NekutiSocket, path="/realtime"),
    "cascade rest": CascadeRest,
    "cascade socket": CascadeSocket,
    "operator": Http,
}


class Doors:
    """Opens doors to one server, and closes them all at the end."""

    def __init__(self, url, operator_token):
        self.url, self._operator_token, self._opened = url, operator_token, []
        self.http = httpx.AsyncClient(base_url=url, trust_env=False, verify=_NO_TLS, timeout=PATIENCE)

    async def open(self, name, who):
        door = DOORS[name](self.url, self.http, who)
        self._opened.append(door)
        if name == "operator" and who:
            door.token = self._operator_token
        return await door.open()

    async def close(self):
        await asyncio.gather(*(door.close() for door in self._opened))
        await self.http.aclose()

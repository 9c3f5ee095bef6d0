"""Raw Bullish requests, signed from the protocol's description and sharing no code with the server."""

import asyncio
import base64
import hashlib
import hmac
import json
import ssl
import time
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

import httpx
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from websockets.asyncio.client import connect

PREFIX = "/trading-api"
LOGIN = "/v1/users/hmac/login"
_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # Saves each client from loading the system's certificates.


def account_id(account):
    return str(111_000_000_000_000 + account)


def order_id(order):
    return str(900_000_000_000_000_000 + order.id)


def compact(value):
    return json.dumps(value, separators=(",", ":")).encode()


def login_signature(secret, timestamp, nonce):
    return hmac.new(secret.encode(), f"{timestamp}{nonce}GET{PREFIX}{LOGIN}".encode(), "sha256").hexdigest()


def command_signature(secret, message):
    return hmac.new(secret.encode(), hashlib.sha256(message).hexdigest().encode(), "sha256").hexdigest()


class Bullish:
    """A client for one key and account. `send`, `get` and `log_in` give responses; the rest expect success."""

    def __init__(self, url, key="", secret="", account=0):
        assert urlsplit(url).hostname == "127.0.0.1"
        self.url, self.key, self.secret, self.account = url, key, secret, account_id(account)
        self.http = httpx.AsyncClient(base_url=url + PREFIX, trust_env=False, verify=_NO_TLS)
        self.token = ""
        self.last_nonce = 0

    async def __aenter__(self):
        if self.key:
            ok(await self.log_in())
        return self

    async def __aexit__(self, *error):
        await self.http.aclose()

    def nonce(self):
        self.last_nonce = max(self.last_nonce + 1, time.time_ns() // 1000)
        return self.last_nonce

    def sign(self, message):
        return command_signature(self.secret, message)

    async def log_in(self, timestamp=None):
        timestamp, nonce = timestamp or time.time_ns() // 10**6, int(time.time())
        headers = {"BX-PUBLIC-KEY": self.key, "BX-TIMESTAMP": str(timestamp), "BX-NONCE": str(nonce)}
        headers["BX-SIGNATURE"] = login_signature(self.secret, timestamp, nonce)
        return self._keep_token(await self.http.get(LOGIN, headers=headers))

    def _keep_token(self, response):
        self.token = response.json().get("token", self.token)
        return response

    async def get(self, path, **query):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        query = {"tradingAccountId": self.account, **query}
        return await self.http.get(path, params={k: v for k, v in query.items() if v is not None}, headers=headers)

    async def read(self, path, **query):
        return ok(await self.get(path, **query))

    async def post(self, path, body, *, nonce=None, timestamp=None, headers=None):
        """Sign and send these very bytes. A header that is None is left out."""
        nonce, timestamp = nonce or self.nonce(), timestamp or time.time_ns() // 10**6
        signed = {
            "Authorization": f"Bearer {self.token}",
            "Content-Type": "application/json",
            "BX-TIMESTAMP": str(timestamp),
            "BX-NONCE": str(nonce),
            "BX-SIGNATURE": self.sign(f"{timestamp}{nonce}POST{PREFIX}{path}".encode() + body),
            **(headers or {}),
        }
        return await self.http.post(path, content=body, headers={k: v for k, v in signed.items() if v is not None})

    async def send(self, command, *, nonce=None, timestamp=None, headers=None, **fields):
        path = "/v2/orders" if command == "V3CreateOrder" else "/v2/command"
        body = compact({"commandType": command, "tradingAccountId": self.account, **fields})
        return await self.post(path, body, nonce=nonce, timestamp=timestamp, headers=headers)

    async def try_place(self, side="BUY", quantity="0.1", price="100", **fields):
        usual = {"symbol": "BTCUSDC", "type": "LIMIT" if price else "MARKET", "timeInForce": "GTC"}
        return await self.send("V3CreateOrder", side=side, quantity=quantity, price=price, **usual | fields)

    async def place(self, *args, **fields):
        """Gives the order's id."""
        return ok(await self.try_place(*args, **fields))["orderId"]

    async def order(self, id):
        return await self.read(f"/v2/orders/{id}")

    @asynccontextmanager
    async def socket(self, path="/v1/private-data"):
        headers = {"Cookie": f"JWT_COOKIE={self.token}"} if self.token else {}
        url = self.url.replace("http", "ws", 1) + PREFIX + path
        async with connect(url, additional_headers=headers, proxy=None) as connection:
            yield Stream(connection)


class EcdsaBullish(Bullish):
    """Has a fresh key pair, whose public half is `pem`. Call `log_in` once the venue knows it."""

    def __init__(self, url, user, account):
        super().__init__(url, account=account)
        self.user, self.private_key, self.signs_digest = user, ec.generate_private_key(ec.SECP256R1()), True
        public, form = self.private_key.public_key(), serialization.PublicFormat.SubjectPublicKeyInfo
        self.pem = public.public_bytes(serialization.Encoding.PEM, form).decode()

    def sign(self, message):
        return self._ecdsa(hashlib.sha256(message).hexdigest().encode() if self.signs_digest else message)

    async def log_in(self, timestamp=None):
        now = timestamp // 1000 if timestamp else int(time.time())
        payload = {"userId": str(self.user), "nonce": now, "expirationTime": now + 300}
        payload |= {"biometricsUsed": False, "sessionKey": None}
        body = {"publicKey": self.pem, "signature": self._ecdsa(compact(payload)), "loginPayload": payload}
        return self._keep_token(await self.http.post("/v2/users/login", content=json.dumps(body)))

    def _ecdsa(self, message):
        return base64.b64encode(self.private_key.sign(message, ec.ECDSA(hashes.SHA256()))).decode()


class Stream:
    def __init__(self, connection):
        self.connection = connection

    async def next(self):
        async with asyncio.timeout(20):
            return json.loads(await self.connection.recv())

    async def ask(self, method, **params):
        """Send a command, and give the next frame."""
        command = {"jsonrpc": "2.0", "type": "command", "method": method, "params": params, "id": "7"}
        await self.connection.send(json.dumps(command))
        return await self.next()

    async def subscribe(self, topic, **params):
        """Gives the snapshot's data."""
        reply = await self.ask("subscribe", topic=topic, **params)
        assert reply["result"]["responseCode"] == "200", reply
        snapshot = await self.next()
        assert snapshot["type"] == "snapshot"
        return snapshot["data"]

    async def drain(self):
        """The data of every push that comes ahead of a pong."""
        frame, pushes = await self.ask("keepalivePing"), []
        while "result" not in frame:
            pushes.append(frame["data"])
            frame = await self.next()
        return pushes


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def refusal(response):
    """The status and the error code, if there is one."""
    assert response.json()["message"], response.text
    return response.status_code, response.json().get("errorCode")


def pick(row, names):
    return tuple(row[name] for name in names.split())

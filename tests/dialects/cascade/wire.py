"""A raw Cascade client. It shares no code with the server, and signs with eth-account."""

import hmac
import json
import secrets
import sys
import time
from itertools import count

import httpx
from eth_account.account import Account
from eth_account.messages import encode_defunct
from eth_keys.backends import NativeECCBackend

BOB = "0x0000000000000000000000000000000000000b0b"
ZERO = "0x" + "0" * 40
SYMBOL = "BTC-USD-PERP"

# eth-account raises the limit to 100,000 as it is imported, and then deeply nested JSON overflows the C stack.
sys.setrecursionlimit(1000)

_nonces = count(1_700_000_000_000)
_signer = Account()
_signer.set_key_backend(NativeECCBackend())  # Left alone, it would use the library that the server verifies with.


def wallet(number):
    return _signer.from_key(number.to_bytes(32))


def personal_sign(signer, text):
    return "0x" + bytes(_signer.sign_message(encode_defunct(text=text), signer.key).signature).hex()


def in_an_hour():
    return int(time.time() * 1000) + 3_600_000


def order(account, quantity, price, **fields):
    flags = {name: fields.pop(name, False) for name in ("ioc", "postOnly", "reduceOnly")}
    return {
        "account": account,
        "subaccountIndex": 0,
        "symbol": SYMBOL,
        "orderType": "Limit",
        "price": str(price),
        "quantity": str(quantity),
        "nonce": next(_nonces),
        "expiresAt": in_an_hour(),
        "flags": flags,
        "originator": ZERO,
        "originatorFee": 0,
        "signatures": [secrets.token_hex(65)],
    } | fields


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def refusal(response):
    assert response.headers["content-type"].startswith("text/plain")
    return response.status_code, response.text


class Cascade:
    def __init__(self, url, account=BOB, token=None):
        assert httpx.URL(url).host == "127.0.0.1"
        self.http = httpx.AsyncClient(base_url=url, trust_env=False, verify=False)
        self.account, self.token = account, token

    async def request(self, method, path, body=None, **query):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return await self.http.request(method, path, json=body, params=query, headers=headers)

    async def proof(self, signer):
        challenge = ok(await self.request("GET", "/auth", account=self.account))
        return challenge | {"signature": personal_sign(signer, challenge.pop("signing_payload"))}

    async def log_in(self, signer):
        self.token = ok(await self.request("POST", "/auth", await self.proof(signer)))["token"]
        return self

    async def key_proof(self, key, secret):
        challenge = ok(await self.request("GET", "/auth", account=self.account))
        signed = "wsx cascade login\n" + challenge["signing_payload"]
        return challenge | {"key": key, "signature": hmac.new(secret.encode(), signed.encode(), "sha256").hexdigest()}

    async def log_in_with_key(self, key="bob-key", secret="bob-secret"):
        self.token = ok(await self.request("POST", "/auth", await self.key_proof(key, secret)))["token"]
        return self

    def order(self, quantity, price, **fields):
        return order(fields.pop("account", self.account), quantity, price, **fields)

    async def send(self, *orders):
        return await self.request("POST", "/account/orders", {"orders": orders})

    async def place(self, *orders):
        return ok(await self.send(*orders))["orders"]

    async def mine(self, method, path, subaccount=0, **query):
        return await self.request(method, path, account=self.account, subaccountIndex=subaccount, **query)

    async def states(self, orders):
        return [ok(await self.request("GET", "/account/order", orderId=state["orderId"])) for state in orders]

    async def statuses(self, orders):
        return [state["status"] for state in await self.states(orders)]

    def delegation(self, delegate, delegated=True, subaccount=0, **fields):
        return {
            "account": self.account,
            "subaccountIndex": subaccount,
            "delegate": delegate,
            "delegated": delegated,
            "nonce": next(_nonces),
            "expiresAt": in_an_hour(),
            "signatures": [secrets.token_hex(65)],
        } | fields

    async def delegate(self, *args, **fields):
        return await self.request("POST", "/account/delegates", self.delegation(*args, **fields))


def rpc(method, params, id=1):
    return json.dumps({"jsonrpc": "2.0", "id": id, "method": method, "params": params})


async def call(socket, method, params, id=1):
    await socket.send(rpc(method, params, id))
    return json.loads(await socket.recv())

"""A raw Nekuti client. It shares no code with the server."""

import hashlib
import json
import time
from decimal import Decimal

import httpx


def bearer(key, secret, timestamp=None):
    timestamp = timestamp or int(time.time() * 1000)
    return f"Bearer API.{key}.{timestamp}.{hashlib.sha256(f'{secret}{timestamp}'.encode()).hexdigest()}"


def new(quantity, price=None, **fields):
    return {"newOrder": {"symbol": "BTCUSDT", "orderQty": quantity, "price": price} | fields}


def amend(client_id=None, **fields):
    return {"amendOrder": {"origClOrdID": client_id} | fields}


def cancel(client_id=None, **fields):
    return {"cancelOrder": {"clOrdID": client_id} | fields}


def ok(response):
    assert response.status_code == 200, response.text
    return json.loads(response.text, parse_float=Decimal)


def error(response):
    body = response.json()["error"]
    assert body["name"] == "HTTPError"
    return response.status_code, body["message"]


def failure(item):
    names = {item[field] for field in ("newOrderFailure", "amendFailure", "cancellationFailure")} - {"None"}
    assert len(names) <= 1
    return names.pop() if names else None


class Nekuti:
    def __init__(self, url, key="bob-key", secret="bob-secret"):
        assert httpx.URL(url).host == "127.0.0.1"
        self.http = httpx.AsyncClient(base_url=url, trust_env=False, verify=False)
        self.key, self.secret = key, secret

    @property
    def headers(self):
        return {"Authorization": bearer(self.key, self.secret)}

    async def request(self, method, path, body=None, **query):
        return await self.http.request(method, path, json=body, params=query, headers=self.headers)

    async def bulk(self, *instructions, **query):
        """The one item of each instruction."""
        reply = ok(await self.request("POST", "/Order/BulkOrder", instructions, **query))
        assert [len(element["items"]) for element in reply] == [1] * len(instructions)
        return [element["items"][0] for element in reply]

    async def failures(self, *instructions, **query):
        return [failure(item) for item in await self.bulk(*instructions, **query)]

    async def do(self, *instructions):
        """The order of each instruction, all of which must succeed."""
        items = await self.bulk(*instructions)
        assert not any(map(failure, items)), items
        return [item["orderResponse"] for item in items]

    async def orders(self, **query):
        return ok(await self.request("GET", "/Order", **query))

    async def order(self, client_id):
        return (await self.orders(clOrdID=client_id))[-1]

    async def statuses(self, *client_ids):
        return [(await self.order(client_id))["ordStatus"] for client_id in client_ids]

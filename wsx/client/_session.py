"""The part of the client that connects, and that sends a request."""

from __future__ import annotations

import asyncio
import secrets
from itertools import count
from ssl import SSLContext
from typing import TYPE_CHECKING, Any, Self

from wsx.client._connection import Connection
from wsx.client._endpoint import MARKET, TRADE, Endpoint
from wsx.client._errors import NotSent
from wsx.client._requests import Json, Request
from wsx.client._streams import Source

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


class Session:
    def __init__(
        self,
        key: str = "",
        secret: str | Ed25519PrivateKey = "",
        url: str = "http://127.0.0.1:8080",
        *,
        ssl: SSLContext | None = None,
        timeout: float = 10,
        buffer: int = 10_000,
    ) -> None:
        if buffer < 1:
            raise ValueError(f"buffer must be at least 1, not {buffer!r}")
        self._endpoint = Endpoint(url, key, secret, ssl, timeout)
        self._source = Source(self._endpoint, buffer)
        self._main = TRADE if key else MARKET
        self._connections: dict[str, Connection] = {}
        self._changing = asyncio.Lock()
        self._in_use = False
        # A random start keeps clients of one account apart, and below 2^53 an id survives any JSON reader.
        self._client_ids = count(2**51 + secrets.randbits(52))

    def __repr__(self) -> str:
        return f"<Client {self._endpoint.key or 'without a key'} at {self._endpoint.url}>"

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def connected(self) -> bool:
        return self._main in self._connections and self._connections[self._main].is_open

    @property
    def unanswered(self) -> tuple[Request, ...]:
        """Requests that were sent and await a reply. Once the connection has ended, those that never got one."""
        return self._connections[TRADE].unanswered if TRADE in self._connections else ()

    async def connect(self) -> None:
        """Connect and sign in, unless connected. Nothing of an earlier connection is sent or switched on again."""
        async with self._changing:
            await self._connection_to(self._main)
            self._in_use = True

    async def close(self) -> None:
        """Close the connection and every stream. Requests that are still in flight raise `UnknownOutcome`."""
        async with self._changing:
            self._in_use = False
            await asyncio.gather(
                *(connection.close() for connection in self._connections.values()),
                *(stream.close() for stream in self._source.open),
            )

    async def _connection_to(self, path: str) -> Connection:
        if path not in self._connections or not self._connections[path].is_open:
            self._connections[path] = await Connection.open(self._endpoint, path)
        return self._connections[path]

    async def _ask_market(self, frame: Json) -> Any:
        async with self._changing:
            if not self._in_use:  # Nothing would close the socket.
                raise NotSent("this needs `async with` or `connect()` first")
            connection = await self._connection_to(MARKET)
        return (await connection.ask(frame, Request("req", frame)))["data"]

    async def _ask(self, op: str, data: Json | list[Json]) -> Any:
        if TRADE not in self._connections:
            need = "`async with` or `connect()` first" if self._endpoint.key else "a client with a key and a secret"
            raise NotSent(f"{op} needs {need}")
        reply = await self._connections[TRADE].ask({"op": op, "data": data}, Request(op, data))
        return reply["data"]

    def _named(self, order: Json, field: str = "client_order_id") -> Json:
        """Without a client id, an order whose acknowledgement is lost could not be looked up."""
        return order if field in order else order | {field: next(self._client_ids)}

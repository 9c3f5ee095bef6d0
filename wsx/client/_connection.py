"""One socket: requests in order, replies by id, the heartbeat, and what became of each request when it ends."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from typing import Self

from msgspec import json
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed
from websockets.protocol import State

from wsx.client._endpoint import MARKET, Endpoint
from wsx.client._errors import NotSent, Refused, UnknownOutcome
from wsx.client._replies import SUCCESS
from wsx.client._requests import Json, Request
from wsx.client.signing import auth_frame

_OUTCOME_UNKNOWN = 9001
_MARKET_CODES = {"bad-request": 1067, "too-many-requests": 1032, "error": 1000}
"""The market socket has words where the others have numbers."""

_decode = json.Decoder(Json, float_hook=Decimal).decode


@dataclass(slots=True)
class _Sent:
    request: Request
    reply: asyncio.Future[Json | None]
    """None if the connection ended first."""


class Connection:
    def __init__(
        self,
        socket: ClientConnection,
        id_name: str,
        timeout: float,
        on_push: Callable[[Json], None],
        on_end: Callable[[str], None],
    ) -> None:
        self._socket, self._id_name, self._timeout = socket, id_name, timeout
        self._on_push, self._on_end = on_push, on_end
        self._ids = count(1)
        self._turn = asyncio.Lock()  # It is fair, so requests leave in the order in which they were made.
        self._sent: dict[int, _Sent] = {}
        self._lost: tuple[Request, ...] = ()
        self._why_ended = ""
        self._chores: set[asyncio.Task[None]] = set()
        self._reader = asyncio.create_task(self._read())

    @classmethod
    async def open(
        cls,
        endpoint: Endpoint,
        path: str,
        on_push: Callable[[Json], None] = lambda push: None,
        on_end: Callable[[str], None] = lambda reason: None,
    ) -> Self:
        """Connect and sign in. Raises `NotSent` or `Refused`, and then leaves nothing open."""
        if path != MARKET and not endpoint.key:
            raise NotSent("this needs a client with a key and a secret")
        self = cls(await endpoint.dial(path), "id" if path == MARKET else "cid", endpoint.timeout, on_push, on_end)
        if path != MARKET:
            await self.set_up(auth_frame(endpoint.url + path, endpoint.key, endpoint.secret))
        return self

    @property
    def is_open(self) -> bool:
        return not self._why_ended and self._socket.state is State.OPEN

    @property
    def unanswered(self) -> tuple[Request, ...]:
        return self._lost or tuple(sent.request for sent in self._sent.values())

    async def set_up(self, frame: Json) -> None:
        """Make a request without which the connection is of no use."""
        try:
            await self.ask(frame, Request(frame.get("op", "sub"), {}))
        except BaseException as error:
            self._why_ended = self._why_ended or str(error) or "cancelled"
            await self.close()
            if isinstance(error, UnknownOutcome):
                raise NotSent(f"cannot connect: {error.reason}") from None
            raise

    async def ask(self, frame: Json, request: Request) -> Json:
        """Send a frame once at most, and give its reply if that is a success."""
        id = next(self._ids)
        payload, sent = json.encode(frame | {self._id_name: id}), None
        try:
            async with asyncio.timeout(self._timeout):
                async with self._turn:
                    if not self.is_open:
                        raise NotSent(f"{request.op} was not sent: {self._why_ended or 'the connection is closing'}")
                    # `send` hands over the whole frame before it first waits, so cancelling cannot tear one.
                    sent = self._sent[id] = _Sent(request, asyncio.get_running_loop().create_future())
                    await self._send(payload)
                reply = await sent.reply
        except TimeoutError:
            if sent is None:
                raise NotSent(f"{request.op} was not sent: the venue read nothing for {self._timeout:g} s") from None
            self._sent.pop(id, None)
            raise UnknownOutcome(f"no reply came within {self._timeout:g} s", [request]) from None
        if reply is None:
            raise UnknownOutcome(self._why_ended, self._lost)
        code = reply.get("err-code", reply.get("code", 0))
        if code in (0, SUCCESS):
            return reply
        message = reply.get("err-msg") or reply.get("message", "")
        if code == _OUTCOME_UNKNOWN:
            raise UnknownOutcome(message, [request])
        raise Refused(code if isinstance(code, int) else _MARKET_CODES.get(str(code), 1000), message)

    def spawn(self, chore: Coroutine[None, None, None]) -> None:
        """Run something that must not hold up reading. It is cancelled when the connection ends."""
        task = asyncio.create_task(chore)
        self._chores.add(task)
        task.add_done_callback(self._chores.discard)

    def abort(self, reason: str) -> None:
        self._why_ended = self._why_ended or reason
        self._socket.transport.abort()

    async def close(self) -> None:
        self._why_ended = self._why_ended or "the client was closed"
        try:
            await self._socket.close()
        finally:
            self._socket.transport.abort()
        await asyncio.wait([self._reader])

    async def _send(self, payload: bytes) -> None:
        with suppress(ConnectionClosed):  # The reader reports that.
            await self._socket.send(payload, text=True)

    async def _read(self) -> None:
        reason = "the client was closed"
        try:
            while True:
                self._receive(_decode(await self._socket.recv(decode=False)))
        except ConnectionClosed as closed:
            reason = "the connection was lost"
            if closed.rcvd:
                reason = f"the venue closed the connection: {closed.rcvd.reason or closed.rcvd.code}"
        except Exception as error:
            reason = f"a message from the venue could not be read: {error!r}"
        finally:
            self._end(reason)

    def _receive(self, message: Json) -> None:
        if (id := message.get(self._id_name)) is not None:
            if (sent := self._sent.pop(id, None)) and not sent.reply.done():
                sent.reply.set_result(message)
        elif message.get("op") == "ping":
            self.spawn(self._send(json.encode({"op": "pong", "ts": message["ts"]})))
        elif "ping" in message:
            self.spawn(self._send(json.encode({"pong": message["ping"]})))
        elif "tick" in message or message.get("op") == "notify":
            self._on_push(message)

    def _end(self, reason: str) -> None:
        self.abort(reason)
        self._lost = self.unanswered
        for sent in self._sent.values():
            if not sent.reply.done():
                sent.reply.set_result(None)
        self._sent.clear()
        for chore in self._chores:
            chore.cancel()
        self._on_end(self._why_ended)

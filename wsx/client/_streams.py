"""Pushes as async iterators. Each stream has a socket of its own, so a slow reader harms no other."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

from wsx.client._connection import Connection
from wsx.client._endpoint import MARKET, NOTIFICATION, Endpoint
from wsx.client._errors import StreamBroken
from wsx.client._requests import Json

T = TypeVar("T")


@dataclass(slots=True)
class Source:
    """What the streams of one client share."""

    endpoint: Endpoint
    buffer: int
    open: set["Stream[Any]"] = field(default_factory=set)


class Stream(Generic[T]):
    """Get one from a `watch_` method of `Client`.

    `async with` subscribes, so nothing that happens inside the block is missed. A bare `async for` does so as it
    starts. Iteration ends when the stream or its client is closed, and raises `StreamBroken` if it ends otherwise.
    """

    def __init__(self, source: Source, subscription: Json, parse: Callable[[Json], Iterable[T]]) -> None:
        self._source, self._subscription, self._parse = source, subscription, parse
        self._connection: Connection | None = None
        self._items: deque[T] = deque()
        self._stirred = asyncio.Event()
        self._started = self._closed = False
        self._why_broken = ""

    async def __aenter__(self) -> Self:
        if self._started:
            raise RuntimeError("a stream opens only once; get another from the client")
        self._started = True
        self._source.open.add(self)
        try:
            path = MARKET if "sub" in self._subscription else NOTIFICATION
            self._connection = await Connection.open(self._source.endpoint, path, self._receive, self._break)
            await self._connection.set_up(self._subscription)
        except BaseException:
            await self.close()
            raise
        if self._closed:  # Its client was closed meanwhile.
            await self.close()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def __aiter__(self) -> AsyncIterator[T]:
        return self if self._started else self._open_and_iterate()

    async def __anext__(self) -> T:
        if not self._started:
            raise RuntimeError("open the stream first, with `async with`")
        await self._wait()
        if not self._items:
            raise StopAsyncIteration
        return self._items.popleft()

    async def close(self) -> None:
        """Unsubscribe. What has already arrived can still be read."""
        self._closed = True
        self._source.open.discard(self)
        self._stirred.set()
        if self._connection:
            await self._connection.close()

    async def _open_and_iterate(self) -> AsyncIterator[T]:
        async with self:
            async for item in self:
                yield item

    async def _wait(self) -> None:
        """Until there is an item, or never will be."""
        while not self._items:
            if self._why_broken:
                raise StreamBroken(self._why_broken)
            if self._closed:
                return
            self._stirred.clear()
            await self._stirred.wait()

    def _receive(self, push: Json) -> None:
        if self._why_broken or self._closed:
            return
        for item in self._parse(push):
            if len(self._items) >= self._source.buffer:
                self._break(f"the stream's reader fell more than {self._source.buffer} items behind (buffer)")
                return
            self._items.append(item)
            self._stirred.set()

    def _break(self, reason: str) -> None:
        if not (self._why_broken or self._closed):
            self._why_broken = reason
            self._stirred.set()
            if self._connection:
                self._connection.abort(reason)

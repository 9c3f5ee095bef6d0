"""A copy of a book, kept from the incremental feed."""

import asyncio
from decimal import Decimal
from typing import Self

from wsx.client._connection import Connection
from wsx.client._errors import ClientError, NotSent
from wsx.client._replies import Book, Level
from wsx.client._requests import Json, Request
from wsx.client._streams import Source, Stream


class LocalBook(Stream[Book]):
    """Get one from `Client.watch_book`. `async with` waits for the first snapshot.

    Every update is applied as it arrives, and iteration gives the newest book that has not been seen, so a reader
    cannot fall behind. When an update is missing, the copy is thrown away and subscribed to afresh.
    """

    def __init__(self, source: Source, topic: str) -> None:
        super().__init__(source, {"sub": topic, "data_type": "incremental"}, self._apply)
        self.gaps = 0
        """How often an update has been missing."""
        self._book: Book | None = None

    @property
    def latest(self) -> Book | None:
        """The book as it stands. None while a gap is being mended, and once the stream has ended."""
        return None if self._closed or self._why_broken else self._book

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        timeout = self._source.endpoint.timeout
        try:
            await asyncio.wait_for(self._wait(), timeout)
        except BaseException as error:
            await self.close()
            if isinstance(error, TimeoutError):
                raise NotSent(f"cannot connect: no snapshot came within {timeout:g} s") from None
            raise
        return self

    def _apply(self, push: Json) -> list[Book]:
        tick, book = push["tick"], self._book
        self._items.clear()
        if tick["event"] == "snapshot":
            book = Book(bids=(), asks=(), version=0, time=0)
        elif book is None:
            return []  # Sent before the venue read the new subscription.
        elif tick["version"] != book.version + 1:
            assert self._connection
            self._book = None
            self.gaps += 1
            self._connection.spawn(self._resubscribe(self._connection))
            return []
        bids, asks = _merge(book.bids, tick["bids"])[::-1], _merge(book.asks, tick["asks"])
        self._book = Book(bids=bids, asks=asks, version=tick["version"], time=tick["ts"])
        return [self._book]

    async def _resubscribe(self, connection: Connection) -> None:
        try:
            await connection.ask(self._subscription, Request("sub", {}))
        except ClientError as error:
            self._break(f"an update was missing, and subscribing again failed: {error}")


def _merge(levels: tuple[Level, ...], changes: list[tuple[Decimal | int, int]]) -> tuple[Level, ...]:
    """Lowest price first."""
    volumes = dict(levels) | {Decimal(price): volume for price, volume in changes}
    return tuple(Level(price, volume) for price, volume in sorted(volumes.items()) if volume)

"""A log that keeps nothing, for venues that need not outlive their process."""

import asyncio

from wsx.log.interface import Listener, Record


class MemoryLog:
    problem = ""
    depth = 1
    max_payload = 1 << 30

    _listener: Listener
    _loop: asyncio.AbstractEventLoop

    def __init__(self) -> None:
        self._position = 0

    async def open(self, after: int, listener: Listener) -> None:
        self._position = after
        self._listener = listener
        self._loop = asyncio.get_running_loop()

    def append(self, payload: bytes, now: int, ticket: object) -> None:
        self._position += 1
        self._loop.call_soon(self._listener.committed, Record(self._position, now, payload), ticket)

    async def trim(self, position: int) -> None:
        pass

    async def close(self) -> None:
        delivered = None
        while delivered != self._position:  # A listener may answer one record by appending another.
            delivered = self._position
            await asyncio.sleep(0)

"""A server on a thread of its own, so that it answers whether the test blocks or awaits."""

import asyncio
import inspect
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from threading import Thread
from typing import Any, TypeVar, overload

from wsx.config import ConfigError
from wsx.dialects.common.venue import Refused
from wsx.log.interface import LogError
from wsx.server import Server, StartError
from wsx.testing._values import VenueError

T = TypeVar("T")


class ServerThread:
    _loop: asyncio.AbstractEventLoop
    _stopping: asyncio.Event

    def __init__(self, server: Server) -> None:
        self.server = server
        started: Future[None] = Future()
        self._thread = Thread(target=lambda: asyncio.run(self._serve(started)), name="wsx venue", daemon=True)
        self._thread.start()
        try:
            started.result()
        except (ConfigError, LogError, StartError) as error:
            self._thread.join()
            raise VenueError(str(error)) from None

    @overload
    def call(self, work: Callable[[], Coroutine[Any, Any, T]]) -> T: ...

    @overload
    def call(self, work: Callable[[], T]) -> T: ...

    def call(self, work: Callable[[], object]) -> object:
        """Run something on the server's loop, and wait for its result."""
        __tracebackhide__ = True

        async def run() -> object:
            result = work()
            return await result if inspect.isawaitable(result) else result

        if not self._thread.is_alive():
            raise VenueError("the venue has been closed")
        try:
            return asyncio.run_coroutine_threadsafe(run(), self._loop).result()
        except Refused as error:
            raise VenueError(str(error)) from None

    def stop(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()

    async def _serve(self, started: Future[None]) -> None:
        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        try:
            await self.server.start()
        except BaseException as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await self._stopping.wait()
        for socket in list(self.server.listener.sockets):
            socket.abort()  # Its client's loop may be the one that is waiting for us, and could not say goodbye.
        await self.server.stop()

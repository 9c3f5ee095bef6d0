"""One encoded copy of each view, however many consoles ask for it."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass, field

import orjson

_REST = 10
"""A view that is slow to make is kept this many times as long as it took."""
_LONGEST_SECONDS = 5.0


@dataclass
class _View:
    making: asyncio.Lock = field(default_factory=asyncio.Lock)
    body: bytes = b""


class SharedViews:
    """A view is made when it is asked for and soon forgotten, so with no viewers there is no work and no memory."""

    def __init__(self) -> None:
        self._views: defaultdict[Hashable, _View] = defaultdict(_View)

    async def get(self, key: Hashable, make: Callable[[], Awaitable[object]], seconds: float) -> bytes:
        """What `make` gives, as JSON. Whoever asks for `key` meanwhile, or in the next `seconds`, gets the same."""
        view, loop = self._views[key], asyncio.get_running_loop()
        async with view.making:
            if not view.body:
                started = loop.time()
                view.body = orjson.dumps(await make())
                rest = min(_REST * (loop.time() - started), _LONGEST_SECONDS)
                loop.call_later(max(seconds, rest), self._views.pop, key)
        return view.body

import asyncio
from contextlib import AsyncExitStack
from functools import partial

import pytest

from wsx.feeds.hub import Feeds
from wsx.feeds.retention import Retention
from wsx.log.interface import Record
from wsx.node.recovery import recover
from wsx.node.skips import Skips


class HeldLog:
    """A log whose appends finish when, and how, the test says."""

    problem, depth, max_payload = "", 1, 1 << 20

    def __init__(self):
        self.stored, self.writing, self.trimmed = [], [], []
        self.held = False

    async def open(self, after, listener):
        self.listener = listener
        for record in self.stored[after:]:
            listener.committed(record, None)

    def append(self, payload, now, ticket):
        self.writing.append((payload, now, ticket))
        if not self.held:
            asyncio.get_running_loop().call_soon(self.sync)

    def sync(self):
        payload, now, ticket = self.writing.pop(0)
        self.stored.append(Record(len(self.stored) + 1, now, payload))
        self.listener.committed(self.stored[-1], ticket)

    def lose(self, *, certain):
        self.listener.lost(self.writing.pop(0)[2], "the disk failed", certain=certain)

    async def trim(self, position):
        self.trimmed.append(position)

    async def close(self):
        pass


@pytest.fixture
def log():
    return HeldLog()


@pytest.fixture
async def start(log):
    """Recovers a node from `log`, with a history in memory unless it is given a path."""
    async with AsyncExitStack() as parts:

        def start(*, log=log, snapshots=None, history=None, clock=lambda: 1000, skips=None, parts=parts):
            feeds = partial(Feeds, path=history, retention=Retention(), threads=False)
            return recover(parts, log, snapshots, feeds, clock, skips or Skips())

        yield start


@pytest.fixture
async def node(start):
    return await start()

"""Every node takes snapshots for itself. The leader also shares its own, and trims the stream behind them."""

import asyncio
import logging
from collections.abc import Iterator
from pathlib import Path

import msgspec

from wsx.log.interface import LogError
from wsx.log.jetstream.archive import Archive
from wsx.log.jetstream.connection import cancel
from wsx.log.jetstream.log import JetStreamLog
from wsx.log.snapshots import Snapshots
from wsx.node.checkpoints import ROSTER_PIECE, Checkpoints
from wsx.node.cluster.digests import Digests
from wsx.node.node import Node

logger = logging.getLogger(__name__)

COMPARE_SECONDS = 5.0
_REST_FACTOR = 9  # Each upload holds the whole history, so uploads get a tenth of the time at most.


class SharedCheckpoints(Checkpoints):
    def __init__(
        self, node: Node, snapshots: Snapshots, every: int, log: JetStreamLog, archive: Archive, scratch: Path
    ) -> None:
        super().__init__(node, snapshots, every)
        self._log = log
        self._archive = archive
        self._scratch = scratch
        self._digests = Digests(node, log)
        self._shared_position = max(snapshots.positions(), default=0)
        self._share_after = 0.0
        self._wake = asyncio.Event()
        self._leading = asyncio.create_task(self._lead())

    async def save(self) -> int:
        position = await super().save()
        self._wake.set()
        return position

    async def stop(self) -> None:
        await cancel([self._leading])
        await super().stop()

    def _pieces(self) -> Iterator[bytes]:
        yield ROSTER_PIECE + msgspec.json.encode(self._log.roster)
        yield from super()._pieces()

    async def _log_digest(self) -> None:
        """No node's word counts alone here; see `Digests`."""

    async def _lead(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            timer = loop.call_later(COMPARE_SECONDS, self._wake.set)
            try:
                await self._wake.wait()
            finally:
                timer.cancel()
            self._wake.clear()
            if self._node.leads:
                try:
                    await self._compare_and_share()
                except (LogError, OSError) as error:
                    logger.error("cannot share a snapshot: %s; the stream keeps everything meanwhile", error)

    async def _compare_and_share(self) -> None:
        """A snapshot is shared only once a later digest is agreed, which also shows that nobody lags behind it."""
        clock = asyncio.get_running_loop().time
        position = max(self._snapshots.positions(), default=0)
        if position <= self._shared_position or clock() < self._share_after:
            await self._digests.compare()
            return
        with self._snapshots.path(position).open("rb") as snapshot:  # Held open, as it may be pruned meanwhile.
            if not await self._digests.compare():
                return
            began = clock()
            try:
                await self._node.feeds.backup(self._scratch)
                with self._scratch.open("rb") as history:
                    await self._archive.publish(position, snapshot, history)
            finally:
                self._scratch.unlink(missing_ok=True)
                self._share_after = clock() + _REST_FACTOR * (clock() - began)
        self._shared_position = position
        await self._archive.trim()

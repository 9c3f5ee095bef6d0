"""Snapshots, which bound the time that recovery takes, and the digests that prove a replay right."""

import asyncio
import logging
from collections.abc import Iterator

from wsx.engine import snapshot
from wsx.engine.commands import CheckDigest, MarkDigest
from wsx.engine.exchange import Exchange
from wsx.log.interface import LogError
from wsx.log.snapshots import Snapshots
from wsx.node import forking
from wsx.node.node import Node

logger = logging.getLogger(__name__)

KEPT_SNAPSHOTS = 2
"""The log reaches back to the older one, so a damaged snapshot can be deleted without loss."""
MOST_RECORDS = 150_000
"""Between snapshots, however few commands they hold: a record of one order replays as slowly as several in a batch."""
DIGEST_EVERY = 50_000
FORK_ABOVE = 5_000
"""With a state larger than this many orders, a child process writes the snapshot: order entry waits only to fork."""
_ACCOUNT_COST = 10
ROSTER_PIECE = b"roster "
"""A snapshot of a cluster's node starts with a piece that starts with this."""


class Checkpoints:
    def __init__(self, node: Node, snapshots: Snapshots, every: int) -> None:
        self._node = node
        self._snapshots = snapshots
        self._every = every
        self._saved_at = self._tried_at = self._digested_at = 0
        self._tried_position = max(snapshots.positions(), default=0)
        self._task: asyncio.Task[None] | None = None
        self._saving = asyncio.Lock()
        node.after_record.append(self._check)

    async def save(self) -> int:
        """Take a snapshot and drop what it makes needless. Returns its position, or raises `LogError`."""
        # Work in a thread or a child cannot be called off, so a caller who gives up must not free its files.
        return await asyncio.shield(self._save())

    async def _save(self) -> int:
        async with self._saving:
            node, snapshots = self._node, self._snapshots
            position, applied = node.position, node.instructions
            self._tried_position, self._tried_at = position, applied
            if node.failure:
                raise node.failure
            if position not in snapshots.positions():
                try:
                    await self._write(position)
                    await node.feeds.flush()  # History catches up by replay, so it must never be behind a snapshot.
                    await snapshots.in_background(lambda: snapshots.commit(position))
                except (LogError, OSError) as error:
                    snapshots.discard(position)
                    raise LogError(f"cannot take a snapshot: {error}") from error
            self._saved_at = applied
            oldest = await snapshots.in_background(lambda: snapshots.prune(KEPT_SNAPSHOTS))
            if oldest < position:
                await node.log.trim(oldest)
            return position

    async def _write(self, position: int) -> None:
        """Store the state as it is at this instant."""
        snapshots = self._snapshots
        if _size(self._node.exchange) > FORK_ABOVE and (child := forking.start(snapshots, position, self._pieces())):
            await asyncio.to_thread(child.wait)
        else:
            pieces = list(self._pieces())
            await snapshots.in_background(lambda: snapshots.write(position, pieces))

    async def stop(self) -> None:
        """Leave a last digest and snapshot, so that the next start has nothing to replay."""
        self._node.after_record.remove(self._check)
        if self._task:
            await self._task
        async with self._saving:
            unsaved = self._node.instructions > self._saved_at
        if unsaved and not self._node.problem:
            await self._take(with_snapshot=True)

    def _pieces(self) -> Iterator[bytes]:
        return snapshot.dump(self._node.exchange)

    def _snapshot_due(self) -> bool:
        node = self._node
        return node.instructions - self._tried_at >= self._every or node.position - self._tried_position >= MOST_RECORDS

    def _check(self) -> None:
        applied, snapshot_due = self._node.instructions, self._snapshot_due()
        if (snapshot_due or applied - self._digested_at >= DIGEST_EVERY) and (not self._task or self._task.done()):
            self._task = asyncio.create_task(self._take(with_snapshot=snapshot_due))

    async def _take(self, *, with_snapshot: bool) -> None:
        self._digested_at = self._node.instructions
        await self._log_digest()
        if with_snapshot:
            try:
                await self.save()
            except LogError as error:
                logger.error("%s; the log keeps everything meanwhile", error)

    async def _log_digest(self) -> None:
        match await self._node.execute(MarkDigest()):
            case [int(sequence), int(digest)]:
                await self._node.execute(CheckDigest(sequence, digest))


def _size(exchange: Exchange) -> int:
    """What a snapshot would cost, in orders."""
    core = exchange.core
    others = (core.recent, core.older, exchange.keys, exchange.memos, exchange.references, exchange.nonces)
    orders = sum(len(account.orders) for account in exchange.accounts.values())
    return orders + _ACCOUNT_COST * len(exchange.accounts) + sum(len(other) for other in others)

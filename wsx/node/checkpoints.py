"""Snapshots, which bound the time that recovery takes, and the digests that prove a replay right."""

import asyncio
import gc
import logging
import os
import signal
import warnings
from collections.abc import Iterator
from itertools import dropwhile
from typing import NoReturn

from wsx.engine import snapshot
from wsx.engine.commands import CheckDigest, MarkDigest
from wsx.engine.exchange import Exchange
from wsx.feeds.database import HistoryError
from wsx.log.interface import LogError
from wsx.log.snapshots import Snapshots
from wsx.node.node import Node

logger = logging.getLogger(__name__)

KEPT_SNAPSHOTS = 2
"""The log reaches back to the older one, so a damaged snapshot can be deleted without loss."""
DIGEST_EVERY = 50_000
FORK_ABOVE = 5_000
"""With more orders than this a child process writes the snapshot, so that order entry waits only for the fork."""
ROSTER_PIECE = b"roster "
"""A snapshot of a cluster's node starts with a piece that starts with this."""


def restore(snapshots: Snapshots | None) -> tuple[Exchange, int]:
    """The newest stored state, and its position in the log."""
    positions = snapshots.positions() if snapshots else []
    if not snapshots or not positions:
        return Exchange(), 0
    pieces = dropwhile(lambda piece: piece.startswith(ROSTER_PIECE), snapshots.read(positions[-1]))
    return snapshot.load(pieces), positions[-1]


class Checkpoints:
    def __init__(self, node: Node, snapshots: Snapshots, every: int) -> None:
        self._node = node
        self._snapshots = snapshots
        self._every = every
        self._saved_at = self._digested_at = 0
        self._task: asyncio.Task[None] | None = None
        self._saving = asyncio.Lock()
        node.after_record.append(self._check)

    async def save(self) -> int:
        """Take a snapshot and drop what it makes needless. Returns its position, or raises `LogError`."""
        async with self._saving:
            node, snapshots = self._node, self._snapshots
            position, self._saved_at = node.position, node.instructions
            if node.failure:
                raise node.failure
            if position in snapshots.positions():
                return position
            try:
                await _write(snapshots, position, node.exchange, self._pieces())
                await node.feeds.flush()  # History catches up by replay, so it must never be behind a snapshot.
                await asyncio.to_thread(snapshots.commit, position)
            except (HistoryError, OSError) as error:
                raise LogError(f"cannot take a snapshot: {error}") from error
            finally:
                snapshots.discard(position)
            oldest = await asyncio.to_thread(snapshots.prune, KEPT_SNAPSHOTS)
            if oldest < position:
                await node.log.trim(oldest)
            return position

    async def stop(self) -> None:
        """Leave a last digest and snapshot, so that the next start has nothing to replay."""
        self._node.after_record.remove(self._check)
        if self._task:
            await self._task
        if self._node.instructions > self._saved_at and not self._node.problem:
            await self._take(with_snapshot=True)

    def _pieces(self) -> Iterator[bytes]:
        return snapshot.dump(self._node.exchange)

    def _snapshot_due(self) -> bool:
        return self._node.instructions - self._saved_at >= self._every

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


async def _write(snapshots: Snapshots, position: int, exchange: Exchange, pieces: Iterator[bytes]) -> None:
    """Store the pieces, which are made as they are taken, from the state as it is at this instant."""
    core = exchange.core
    orders = sum(len(account.orders) for account in exchange.accounts.values()) + len(core.recent) + len(core.older)
    if orders <= FORK_ABOVE or not hasattr(os, "fork"):
        await asyncio.to_thread(snapshots.write, position, list(pieces))
        return
    parent = os.getpid()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # It warns of other threads' locks; the child takes none.
        child = os.fork()
    if not child:
        _write_and_exit(snapshots, position, pieces, parent)
    _, status = await asyncio.to_thread(os.waitpid, child, 0)
    if code := os.waitstatus_to_exitcode(status):
        raise LogError(f"cannot take a snapshot: its writer ended with status {code}")


def _write_and_exit(snapshots: Snapshots, position: int, pieces: Iterator[bytes], parent: int) -> NoReturn:
    def while_wanted() -> Iterator[bytes]:
        for piece in pieces:
            if os.getppid() != parent:
                os._exit(1)
            yield piece

    status = 1
    try:
        gc.disable()
        signal.set_wakeup_fd(-1)
        for stop in (signal.SIGINT, signal.SIGTERM):  # The server finishes the snapshot before it stops.
            signal.signal(stop, signal.SIG_IGN)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # Or the port and the folder's lock would outlive a killed server.
        os.nice(5)
        snapshots.write(position, while_wanted())
        status = 0
    except BaseException as error:
        os.write(2, f"wsx: {error}\n".encode(errors="replace"))
    finally:
        os._exit(status)

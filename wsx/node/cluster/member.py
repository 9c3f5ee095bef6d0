"""One node's life in a cluster: where it starts from, when it leads, and tidying up after nodes that have died."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

import msgspec

from wsx.config import Config
from wsx.engine.commands import EndSessions
from wsx.log.disk import LOCAL_DISK, write_atomically
from wsx.log.folder import STREAM_MARKER
from wsx.log.interface import LogError
from wsx.log.jetstream.archive import Archive
from wsx.log.jetstream.connection import Servers, cancel
from wsx.log.jetstream.log import JetStreamLog
from wsx.log.jetstream.roster import Roster
from wsx.log.snapshots import UNFINISHED, Snapshots
from wsx.log.stamps import explaining
from wsx.node.checkpoints import ROSTER_PIECE
from wsx.node.cluster.checkpoints import SharedCheckpoints
from wsx.node.node import Node

_ROUND_SECONDS = 0.25


class Member:
    _node: Node
    _archive: Archive

    def __init__(self, urls: Sequence[str], config: Config, snapshots: Snapshots, history: Path) -> None:
        self._servers = Servers(urls, config.cluster, Path(config.source).parent)
        self.log = JetStreamLog(self._servers)
        self.on_sessions_lost: list[Callable[[], None]] = []
        """Told when the cluster has taken this node for dead, and so ends the sessions that its sockets hold."""
        self._snapshots = snapshots
        self._history = history
        self._scratch = history.with_suffix(".tmp")
        self._folder = history.parent
        self._tasks: list[asyncio.Task[None]] = []

    async def prepare(self) -> None:
        """Find the stream, and leave the data folder with a snapshot and a history from which it can be followed."""
        marker = self._folder / STREAM_MARKER
        with explaining(f"use the data folder {self._folder}"):
            if (self._folder / "log").exists():
                raise LogError(f"{self._folder} holds a venue with a log of its own: give this node a new --data")
            self._scratch.unlink(missing_ok=True)
            known = marker.read_text("ascii", "replace").strip() if marker.exists() else ""
            self.log.roster.stream = known
            stream = await self.log.identify()
            if not known:
                write_atomically(LOCAL_DISK, marker, f"{stream}\n".encode())
            self._archive = Archive(self._servers, stream)
            shared = await self._archive.positions()
            if shared and max(self._snapshots.positions(), default=0) < shared[0]:
                await self._install(shared[-1])
        if positions := self._snapshots.positions():
            self.log.roster = self._read_roster(positions[-1])

    async def _install(self, position: int) -> None:
        """The snapshot is committed last, so a start that is cut short here does all of it again."""
        await self._archive.fetch(position, self._snapshots.path(position, UNFINISHED), self._scratch)
        for suffix in ("-wal", "-shm"):
            Path(f"{self._history}{suffix}").unlink(missing_ok=True)
        self._scratch.replace(self._history)
        LOCAL_DISK.sync_directory(self._folder)
        self._snapshots.commit(position)
        self._snapshots.prune(1)

    def _read_roster(self, position: int) -> Roster:
        with closing(self._snapshots.read(position)) as pieces:
            first = next(pieces, b"")
        if first.startswith(ROSTER_PIECE):
            roster = msgspec.json.decode(first.removeprefix(ROSTER_PIECE), type=Roster)
            if roster.stream == self.log.roster.stream:
                return roster
        raise LogError(f"{self._snapshots.path(position)} does not come from {self._servers.name}")

    def start(self, node: Node, snapshot_commands: int) -> SharedCheckpoints:
        """Call it once the node has caught up."""
        self._node = node
        self.log.on_change = self._follow
        self._follow()
        self._tasks = [asyncio.create_task(self._tidy())]
        return SharedCheckpoints(node, self._snapshots, snapshot_commands, self.log, self._archive, self._scratch)

    async def stop(self) -> None:
        await cancel(self._tasks)

    def _follow(self) -> None:
        node, log = self._node, self.log
        node.leads = log.leads
        if log.failure and not node.failure:
            node.fail(log.failure)
        if log.epoch:
            node.name = str(log.epoch)
        elif not log.leaving:
            node.refuse_waiting()  # What was decided as leader must not be sent in the next epoch.
            if node.name in self._session_holders():
                for observer in self.on_sessions_lost:
                    observer()

    def _session_holders(self) -> set[str]:
        return {session.node for session in self._node.exchange.core.sessions.values()}

    async def _tidy(self) -> None:
        node = self._node
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            if node.feeds.behind and node.feeds.problem:
                # A lone node would refuse orders. Here the others go on, and their records would fill its memory.
                node.fail(LogError(node.feeds.problem))
            if node.leads:
                # No epoch comes twice, so ending one late, or again, does no harm.
                for name in sorted(self._session_holders() - {"", *map(str, self.log.roster.members)}):
                    await node.execute(EndSessions(node=name))

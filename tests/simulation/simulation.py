"""One seed's venue, through several lives: the real node, log, snapshots, history and recovery on a simulated disk.

The seed chooses the commands, how they bunch into records, the clock (which also steps back), when snapshots are taken
and history is committed, when the disk fails or fills, and how each life ends: a clean stop, a kill or a power cut, at
any step of any write, recovery included. The history is a real SQLite file, and loses what it had not committed.
"""

import asyncio
import sqlite3
from collections import Counter
from contextlib import AsyncExitStack, closing, suppress
from functools import partial
from pathlib import Path
from random import Random
from unittest.mock import patch

from tests.engine.flow import Flow
from tests.log.simulated_disk import SimulatedDisk
from tests.simulation.virtual_time import VirtualLoop
from tests.simulation.witness import Witness
from wsx.engine.refusals import Refusal
from wsx.feeds import database, store
from wsx.feeds.hub import Feeds
from wsx.feeds.retention import Retention
from wsx.log.file import FileLog
from wsx.log.interface import LogError, Record
from wsx.log.snapshots import Snapshots
from wsx.node import checkpoints
from wsx.node.alarm import Alarm
from wsx.node.checkpoints import Checkpoints
from wsx.node.recovery import recover
from wsx.node.sessions import SessionEnder
from wsx.node.skips import Skips

LIVES = 5
_LONGEST_LIFE_SECONDS = 3600


class WatchedLog(FileLog):
    """Tells the witness which record is in doubt."""

    def __init__(self, witness, disk):
        super().__init__(Path("log"), disk=disk, segment_bytes=4096)
        self.witness = witness

    async def open(self, after, listener):
        self.node = listener
        await super().open(after, self)

    def append(self, payload, now, ticket):
        self.witness.in_doubt = Record(0, now, payload)
        super().append(payload, now, ticket)

    def committed(self, record, ticket):
        if ticket is not None:
            self.witness.in_doubt = None
        self.node.committed(record, ticket)

    def lost(self, ticket, why, *, certain):
        if certain:
            self.witness.in_doubt = None
        self.node.lost(ticket, why, certain=certain)


class Simulation:
    def __init__(self, seed, folder, *, log=WatchedLog, ignores_syncs=False):
        self.chance, self.flow, self.disk, self.witness = Random(seed), Flow(seed), SimulatedDisk(seed), Witness()
        self.seen = Counter()
        """What befell the venue, so that a test can tell that the seeds reach every case."""
        self._history, self._make_log, self._ignores_syncs = folder / "history.sqlite", log, ignores_syncs
        self._setup = self.flow.setup()
        self._clock_error = 0
        self._history_faults = 0.0

    def run(self):
        batch = self.chance.choice([1, 20, 100, 10_000])
        with (
            patch.multiple(store, BATCH_RECORDS=batch, BEHIND_RECORDS=batch + 60),
            patch.multiple(checkpoints, DIGEST_EVERY=40, FORK_ABOVE=1 << 30),
            patch.object(database, "write_candles", partial(self._write_history, database.write_candles)),
            closing(self.witness),
        ):
            self._on_a_new_loop(self.witness.open)
            for _ in range(LIVES):
                self._arm_faults()
                self._on_a_new_loop(self._live)
                ending = self.chance.choice(["kill", "power_cut"])
                self.disk = getattr(self.disk, f"after_{ending}")()
                self.seen[ending] += 1
            self._history_faults = 0.0
            self._on_a_new_loop(self._start_for_the_last_time)
        return self

    def _on_a_new_loop(self, life):
        with asyncio.Runner(loop_factory=VirtualLoop) as runner:
            runner.run(asyncio.wait_for(life(), _LONGEST_LIFE_SECONDS))
            assert runner.get_loop().errors == []

    def _arm_faults(self):
        chance, disk = self.chance, self.disk
        disk.stop_after = chance.choice([None, chance.randrange(8), chance.randrange(120), chance.randrange(120)])
        disk.failing = partial(self._happens, chance.choice([0, 0, 0.03]))
        disk.ignores_syncs = self._ignores_syncs
        self._history_faults = chance.choice([0, 0, 0.3])

    def _happens(self, probability):
        return self.chance.random() < probability

    def _write_history(self, write, connection, candles):
        write(connection, candles)
        on_disk = connection.execute("PRAGMA database_list").fetchone()[2]
        if on_disk and self._happens(self._history_faults):
            self.seen["history write failed"] += 1
            raise sqlite3.OperationalError("disk I/O error")

    def _clock(self):
        return self.flow.now + self._clock_error

    def _make_feeds(self, exchange):
        self._feeds = Feeds(exchange, self._history, Retention(), threads=False)
        return self._feeds

    async def _recover(self, parts):
        self._snapshots = Snapshots(Path("snapshots"), disk=self.disk)
        if len(positions := self._snapshots.positions()) > 1 and self._happens(0.15):
            self.disk.remove(self._snapshots.path(positions[-1]))  # As an operator does with a damaged one.
            self.seen["newest snapshot removed"] += 1
        log = self._make_log(self.witness, self.disk)
        acknowledged = self.witness.exchange.sequence
        node = await recover(parts, log, self._snapshots, self._make_feeds, self._clock, Skips())
        self.seen["unacknowledged record kept"] += node.exchange.sequence > acknowledged
        self.seen["history refilled"] += node.feeds.stored < node.position
        self.seen["snapshot loaded"] += bool(self._snapshots.positions())
        await self.witness.check_recovered(node)
        return node

    async def _start_for_the_last_time(self):
        async with AsyncExitStack() as parts:
            await self._recover(parts)

    async def _live(self):
        parts, self._feeds = AsyncExitStack(), None
        try:
            node = await self._recover(parts)
        except (LogError, OSError) as error:
            assert "Input/output error" in str(error), f"the venue cannot start: {error}"
            self.seen["died in recovery"] += 1
        else:
            self.witness.watch(node)
            saver = Checkpoints(node, self._snapshots, self.chance.choice([15, 60, 10_000]))
            parts.push_async_callback(saver.stop)
            parts.callback(Alarm(node).stop)
            parts.callback(SessionEnder(node).stop)
            await self._trade(node, saver)
            if self._happens(0.25):
                await parts.aclose()
                self.seen["clean stop"] += not self.disk.stopped
            assert node.failure is None
            self.witness.check_answers()
        finally:
            self.disk.stop()
            if self._feeds:
                self._feeds.abandon()

    async def _trade(self, node, saver):
        chance, saves = self.chance, []
        while self._setup and not self.disk.stopped:
            await self._set_up(node)
        for _ in range(chance.randrange(40)):
            if self.disk.stopped:
                return
            for _ in range(chance.choice([1, 1, 2, 4, 12])):
                node.submit(self.flow.command(node.exchange), self._note)
            if self._happens(0.04):
                saves.append(asyncio.create_task(_save(saver)))
            if self._happens(0.03):
                self._clock_error = chance.choice([0, -50, -60_000])
            if self._happens(0.08):
                self.disk.capacity = chance.choice([self.disk.used(), float("inf"), float("inf")])
            await self._pause(node)

    async def _set_up(self, node):
        """Each of these commands is harmless a second time, but for a transfer, which only makes somebody richer."""
        outcomes = [await done for done in [*map(node.execute, self._setup)]]
        if not node.problem or not any(isinstance(outcome, Refusal) for outcome in outcomes):
            self._setup = []
        else:
            await asyncio.sleep(1)

    async def _pause(self, node):
        if self._happens(0.3):
            await node.drain()
        elif self._happens(0.3 if node.problem else 0.1):
            await asyncio.sleep(0.6)  # Long enough for the alarm, and for the log to try again.
        else:
            for _ in range(self.chance.randrange(5)):
                await asyncio.sleep(0)

    def _note(self, outcome, _):
        self.seen[outcome.reason.name if isinstance(outcome, Refusal) else "acknowledged"] += 1


async def _save(saver):
    with suppress(LogError):
        await saver.save()

"""`WSX_SEEDS=5000` runs that many seeds, and `WSX_SEEDS=1234:1235` runs a range, such as one that failed."""

import logging
import os
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from tests.simulation.simulation import Simulation, WatchedLog
from wsx.feeds.hub import Feeds
from wsx.log.interface import Record

SEEDS = range(*map(int, os.environ.get("WSX_SEEDS", "300").split(":")))
SEEDS_PER_TEST = 50
QUICK_FOLDER = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # SQLite's real syncs would prove nothing here.


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "wsx")


def simulate(seed, **faults):
    with tempfile.TemporaryDirectory(dir=QUICK_FOLDER) as folder:
        try:
            return Simulation(seed, Path(folder), **faults).run()
        except BaseException as error:
            error.add_note(f"seed {seed} failed; repeat it with WSX_SEEDS={seed}:{seed + 1} pytest tests/simulation")
            raise


@pytest.mark.parametrize("first", SEEDS[::SEEDS_PER_TEST])
def test_every_recovery_equals_the_uninterrupted_run(first):
    seeds, seen = range(first, min(first + SEEDS_PER_TEST, SEEDS.stop)), Counter()
    for seed in seeds:
        seen += simulate(seed).seen
    if len(seeds) == SEEDS_PER_TEST:
        assert seen["acknowledged"] > 2000
        assert set(seen) >= {
            *("kill", "power_cut", "clean stop", "died in recovery", "UNAVAILABLE", "OUTCOME_UNKNOWN"),
            *("snapshot loaded", "history refilled", "history write failed"),
        }


def test_a_seed_repeats_exactly():
    first, again = simulate(3), simulate(3)
    assert first.seen == again.seen
    assert first.witness.exchange.digest == again.witness.exchange.digest != 0


def failure_within(seeds, **faults):
    with pytest.raises(AssertionError) as caught:
        for seed in range(seeds):
            simulate(seed, **faults)
    assert "repeat it with WSX_SEEDS=" in caught.value.__notes__[0]
    return str(caught.value)


class HastyLog(WatchedLog):
    """Reports each record as committed just before it writes it."""

    def _write_here(self, record: Record):
        payload, now, ticket = self._waiting[0]
        self._waiting[0] = payload, now, "reported"
        self.committed(record, ticket)
        super()._write_here(record)

    def committed(self, record, ticket):
        if ticket != "reported":
            super().committed(record, ticket)

    def lost(self, ticket, why, *, certain):
        if ticket != "reported":
            super().lost(ticket, why, certain=certain)


def test_it_notices_an_acknowledgement_sent_before_its_sync():
    noticed = failure_within(20, log=HastyLog)
    assert "an acknowledged command is lost" in noticed or "the history reaches record" in noticed


def test_it_notices_syncs_that_do_nothing():
    assert "the venue cannot start" in (noticed := failure_within(20, ignores_syncs=True)) or "is lost" in noticed


def test_it_notices_a_snapshot_that_gets_ahead_of_the_history(monkeypatch):
    async def forget(feeds):
        pass

    monkeypatch.setattr(Feeds, "flush", forget)
    assert "the history has a gap" in failure_within(20)

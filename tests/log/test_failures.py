"""The file log and the snapshots on a disk that fills, fails and loses power."""

import random
from contextlib import suppress
from pathlib import Path

import pytest

from tests.log.listening import eventually, listen
from tests.log.simulated_disk import SimulatedDisk
from wsx.log.file import FileLog
from wsx.log.interface import LogError
from wsx.log.segments import LogReader
from wsx.log.snapshots import Snapshots

LOG, SNAPSHOTS = Path("log"), Path("snapshots")


def open_log(disk, after=0):
    return listen(FileLog(LOG, disk=disk, segment_bytes=4096), after)


def stored(disk):
    return [record.payload for record in LogReader(LOG, disk=disk)]


async def test_a_full_disk_refuses_with_certainty_until_space_returns():
    disk = SimulatedDisk()
    heard = await open_log(disk)
    disk.capacity = disk.used() + 100
    await heard.store(b"a" * 3000, b"b" * 3000, b"c")
    why = "cannot write the log: No space left on device"
    assert heard.losses == [(b"b" * 3000, why, True), (b"c", why, True)]
    assert heard.log.problem == why

    disk.capacity = 1 << 20
    await eventually(lambda: not heard.log.problem)
    await heard.store(b"d" * 3000)
    await heard.log.close()
    assert stored(disk.after_power_cut()) == heard.payloads == [b"a" * 3000, b"d" * 3000]


async def test_a_log_opens_on_a_full_disk():
    disk = SimulatedDisk()
    await (await open_log(disk)).store(b"kept")
    disk = disk.after_kill()
    disk.capacity = 0
    assert (await open_log(disk)).payloads == [b"kept"]


@pytest.mark.parametrize(("failures", "certain"), [([False, True], True), ([False, True, True], False)])
async def test_a_failed_sync_is_a_certain_loss_only_once_the_record_is_erased(failures, certain):
    disk = SimulatedDisk()
    heard = await open_log(disk)
    script = iter(failures)
    disk.failing = lambda: next(script, False)
    await heard.store(b"doubtful" * 100)
    assert heard.losses == [(b"doubtful" * 100, "cannot write the log: Input/output error", certain)]
    assert stored(disk) == ([] if certain else [b"doubtful" * 100])

    await eventually(lambda: not heard.log.problem)
    await heard.store(b"next")
    assert stored(disk.after_power_cut()) == [b"next"]


async def live_through_crashes(seed, *, ignores_syncs=False):
    """Append, snapshot and trim until the disk stops, six times over. The state is the list of all payloads."""
    chance = random.Random(seed)
    disk = SimulatedDisk(seed)
    seen, refused = [], set()
    for _ in range(6):
        disk.stop_after = chance.randrange(150)
        disk.ignores_syncs = ignores_syncs
        errors = chance.choice([0, 0, 0.03])
        disk.failing = lambda errors=errors: chance.random() < errors
        heard, state = None, []
        try:
            snapshots = Snapshots(SNAPSHOTS, disk=disk)
            if positions := snapshots.positions():
                state = list(snapshots.read(chance.choice(positions)))
            heard = await open_log(disk, len(state))
        except LogError as error:
            assert "Input/output error" in str(error), f"seed {seed}"
        if heard:
            recovered = state + heard.payloads
            assert recovered[: len(seen)] == seen, f"seed {seed} lost an acknowledged record"
            assert not refused.intersection(recovered), f"seed {seed} kept a record that was certainly lost"
            while not heard.losses and chance.random() < 0.97:
                await heard.store(*(chance.randbytes(chance.choice([9, 300, 1500, 5000])) for _ in range(2)))
                seen = state + heard.payloads
                if chance.random() < 0.2:
                    with suppress(LogError):
                        snapshots.write(len(seen), seen)
                        snapshots.commit(len(seen))
                        await heard.log.trim(snapshots.prune(2))
            refused.update(ticket for ticket, _, certain in heard.losses if certain)
            if chance.random() < 0.7:
                disk.stop()
            await heard.log.close()
        disk = chance.choice([disk.after_power_cut, disk.after_kill])()


@pytest.mark.parametrize("first_seed", range(0, 400, 100))
async def test_no_crash_loses_an_acknowledged_record_or_looks_like_damage(first_seed):
    for seed in range(first_seed, first_seed + 100):
        await live_through_crashes(seed)


async def test_the_simulation_notices_an_acknowledgement_before_its_sync():
    with pytest.raises(AssertionError):
        for seed in range(10):
            await live_through_crashes(seed, ignores_syncs=True)

from contextlib import AsyncExitStack
from pathlib import Path

import pytest
from msgspec import json

from tests.log.listening import listen
from tests.log.simulated_disk import SimulatedDisk
from wsx.engine.commands import AddAccount, AddUser, CheckDigest, MarkDigest, Remember, Tick, Transfer
from wsx.engine.exchange import Exchange
from wsx.feeds import store
from wsx.log.file import FileLog
from wsx.log.interface import LogError, Record
from wsx.log.snapshots import Snapshots
from wsx.node import records
from wsx.node.checkpoints import Checkpoints
from wsx.node.skips import Skips

DEPOSIT = [AddUser(1, "a"), AddAccount(1, 1), Transfer(1, "USDT", 5)]


def store_in(log, *groups):
    log.stored += (Record(len(log.stored) + 1, 1000, json.encode(group)) for group in groups)


async def test_an_unreadable_command_is_named_and_can_be_skipped_for_good(start, log, tmp_path):
    store_in(log, [Remember("a", "x"), ["Remember", "b", 1.5], Remember("c", "x")])
    with pytest.raises(LogError, match=r"command 1 of record 1 is not one .* add --skip 1:1"):
        await start()
    for asked in ([(1, 1)], []):
        node = await start(skips=Skips(tmp_path, asked))
        assert (list(node.exchange.memos), node.exchange.sequence) == (["a", "c"], 3)


async def test_a_skip_beyond_the_log_is_refused_lest_it_drop_a_later_command(start, log, tmp_path):
    store_in(log, [Tick()])
    with pytest.raises(LogError, match="--skip 2:0 names no command: the log ends at record 1"):
        await start(skips=Skips(tmp_path, [(2, 0)]))
    assert Skips(tmp_path).commands == set()


async def test_a_skip_within_a_snapshot_is_not_remembered(start, log, tmp_path, caplog):
    store_in(log, [Remember("a", "x")])
    snapshots = Snapshots(tmp_path / "snapshots")
    await Checkpoints(await start(), snapshots, 100).save()
    assert "a" in (await start(snapshots=snapshots, skips=Skips(tmp_path, [(1, 0)]))).exchange.memos
    assert "--skip 1:0 has no effect" in caplog.text
    assert Skips(tmp_path).commands == set()


def test_a_damaged_list_of_skips_is_named(tmp_path):
    (tmp_path / "skipped.json").write_text("[[1]]")
    with pytest.raises(LogError, match=r"skipped\.json is damaged"):
        Skips(tmp_path)


@pytest.mark.tracebacks
async def test_a_timer_that_raises_does_not_suggest_a_skip_for_ever(start, log, monkeypatch):
    store_in(log, [Remember("a", "x", lifetime=1)])
    log.stored.append(Record(2, 2000, records.encode([Remember("b", "x")])))
    monkeypatch.setattr(Exchange, "_fire_timer", lambda exchange: 1 / 0)
    with pytest.raises(LogError, match="--skip cannot pass over a timer"):
        await start(skips=Skips(None, [(2, 0)]))


@pytest.mark.tracebacks
async def test_a_replay_that_diverges_stops_and_leaves_nothing_in_the_history(start, log, tmp_path):
    store_in(log, DEPOSIT, [MarkDigest(), CheckDigest(4, 12345)])
    with pytest.raises(LogError, match=r"stopped at command 1 \(CheckDigest\) of record 2: after command 4 the digest"):
        async with AsyncExitStack() as parts:
            await start(history=tmp_path / "history", parts=parts)
    log.stored.clear()
    assert (await start(history=tmp_path / "history")).feeds.stored == 0


async def test_a_history_that_is_ahead_of_the_log_is_refused(start, log, tmp_path):
    store_in(log, DEPOSIT, [Tick()])
    await (await start(history=tmp_path / "history")).feeds.flush()
    log.stored.pop()
    with pytest.raises(LogError, match="the history reaches record 2 but the log ends at 1"):
        await start(history=tmp_path / "history")


@pytest.mark.parametrize("seed", range(5))
async def test_a_record_that_a_kill_left_unsynced_is_synced_before_the_history_gets_it(
    start, tmp_path, monkeypatch, seed
):
    monkeypatch.setattr(store, "BATCH_RECORDS", 1)
    disk = SimulatedDisk(seed)
    heard = await listen(FileLog(Path("log"), disk=disk))
    disk.stop_after = disk.changes + 1  # Between the write and its sync.
    await heard.store(records.encode(DEPOSIT))

    disk = disk.after_kill()
    disk.stop_after = 0
    with pytest.raises(LogError, match="Input/output error"):
        await start(log=FileLog(Path("log"), disk=disk), history=tmp_path / "history")
    node = await start(log=FileLog(Path("log"), disk=disk.after_power_cut()), history=tmp_path / "history")
    assert len(await node.feeds.history.entries(1)) == node.position

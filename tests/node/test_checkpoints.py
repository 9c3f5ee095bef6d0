import asyncio
import errno
import os
import signal

import pytest

from tests.venues import until
from wsx.engine.commands import CheckDigest, Remember
from wsx.feeds.database import HistoryError
from wsx.log.interface import LogError
from wsx.log.snapshots import Snapshots
from wsx.node import checkpoints
from wsx.node.checkpoints import Checkpoints
from wsx.node.records import commands_of
from wsx.node.recovery import load_snapshot


@pytest.fixture
def snapshots(tmp_path):
    return Snapshots(tmp_path)


async def remember(node, *names):
    for name in names:
        await node.execute(Remember(name, "x"))


async def test_the_log_is_trimmed_only_to_the_older_of_two_snapshots(node, log, snapshots):
    saver = Checkpoints(node, snapshots, 100)
    for name in "abc":
        await remember(node, name)
        await saver.save()
    assert (snapshots.positions(), log.trimmed) == ([2, 3], [1, 2])


async def test_a_snapshot_and_a_digest_come_by_themselves(node, log, snapshots):
    Checkpoints(node, snapshots, 4)
    await remember(node, *"abcd")
    [position] = await until(snapshots.positions)
    assert list(load_snapshot(snapshots, position).memos) == list("abcd")
    assert commands_of(log.stored[position - 1]) == [CheckDigest(5, node.exchange.digest)]


async def test_many_small_records_bring_a_snapshot_sooner(node, snapshots, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_RECORDS", 5)
    saver = Checkpoints(node, snapshots, 10**9)
    await remember(node, *"abcde")
    assert await until(snapshots.positions) == [7]  # After the two records of its digest.
    await remember(node, "f")
    await saver.stop()
    assert snapshots.positions() == [7, 10]


async def test_no_snapshot_counts_before_the_history_has_reached_it_and_a_stop_tries_again(
    node, snapshots, monkeypatch, tmp_path
):
    async def flush():
        raise HistoryError("cannot write the history")

    saver = Checkpoints(node, snapshots, 100)
    await remember(node, "a")
    with monkeypatch.context() as patched:
        patched.setattr(node.feeds, "flush", flush)
        with pytest.raises(LogError, match="cannot take a snapshot: cannot write the history"):
            await saver.save()
    assert not list(tmp_path.iterdir())
    await saver.stop()
    assert snapshots.positions() == [node.position] == [node.feeds.stored]


async def test_a_failed_node_saves_nothing(node, snapshots):
    saver = Checkpoints(node, snapshots, 100)
    await remember(node, "a")
    node.fail(LogError("its state is in doubt"))
    with pytest.raises(LogError, match="in doubt"):
        await saver.save()
    await saver.stop()
    assert snapshots.positions() == []


async def test_a_snapshot_is_finished_although_its_caller_gives_up(node, snapshots, tmp_path):
    saver = Checkpoints(node, snapshots, 100)
    await remember(node, "a")
    saving = asyncio.create_task(saver.save())
    await asyncio.sleep(0)
    saving.cancel()
    await asyncio.wait([saving])
    await saver.stop()
    assert list(tmp_path.iterdir()) == [snapshots.path(1)]


def refuse_to_fork():
    raise OSError(errno.ENOMEM, "Cannot allocate memory")


@pytest.mark.parametrize("system", ["forks", "ignores its children", "cannot fork"])
async def test_a_large_snapshot_holds_the_state_at_its_own_position(node, snapshots, monkeypatch, request, system):
    monkeypatch.setattr(checkpoints, "FORK_ABOVE", 0)
    if system == "cannot fork":
        monkeypatch.setattr(os, "fork", refuse_to_fork)
    elif system == "ignores its children":
        before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        request.addfinalizer(lambda: signal.signal(signal.SIGCHLD, before))
    saving = asyncio.create_task(Checkpoints(node, snapshots, 10**9).save())
    await remember(node, *map(str, range(50)))
    position = await saving
    assert len(load_snapshot(snapshots, position).memos) == position < 50

"""The real process, ended at bad moments."""

import asyncio
import os
import signal
import socket
from urllib.parse import urlsplit

import pytest

from tests.cluster.processes import order
from tests.venues import until
from wsx.log.snapshots import Snapshots
from wsx.node.verification import verify

ALWAYS_FORK = "from wsx.node import checkpoints; checkpoints.FORK_ABOVE = 0\n"
STALL_SNAPSHOTS = (
    ALWAYS_FORK
    + """
import os, pathlib, time
from wsx.engine import snapshot

def dump(exchange, whole=snapshot.dump):
    for piece in whole(exchange):
        yield piece
        pathlib.Path("writer.tmp").write_text(str(os.getpid()))
        os.replace("writer.tmp", "writer")
        deadline = time.monotonic() + 60
        while not os.path.exists("go on") and time.monotonic() < deadline:
            time.sleep(0.01)

snapshot.dump = dump
"""
)
KILL_AT_CALL = """
import itertools, os, signal
from {module} import {kind}

def fatal(*arguments, real={kind}.{method}, calls=itertools.count(1)):
    if next(calls) == {call}:
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments)

{kind}.{method} = fatal
"""


def kill_at(method, call=1):
    module, kind, method = method.rsplit(".", 2)
    return KILL_AT_CALL.format(module=module, kind=kind, method=method, call=call)


def snapshots(venue):
    return Snapshots(venue.data / "snapshots", read_only=True).positions()


async def stalled_writer(venue):
    await until((venue.folder / "writer").exists)
    return int((venue.folder / "writer").read_text())


async def test_kill_9_under_load_loses_no_acknowledged_order_or_place_and_reuses_no_id(venue):
    venue.configure(snapshot_commands=1500)
    for orders in (300, 4000, 2500):
        await venue.start(first=ALWAYS_FORK)
        async with venue.load():
            await venue.acknowledges(orders)
            await venue.kill()
    assert venue.unanswered
    assert snapshots(venue)
    await venue.check_nothing_is_lost()


async def test_kill_9_during_a_snapshot(venue):
    venue.configure(snapshot_commands=500)
    await venue.start(first=STALL_SNAPSHOTS)
    try:
        async with venue.load():
            await stalled_writer(venue)
            await venue.acknowledges(500)  # Order entry goes on meanwhile.
            await venue.kill()
        assert [path.suffix for path in (venue.data / "snapshots").iterdir()] == [".tmp"]
        # The writer is still there, and holds neither the port nor the folder.
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", urlsplit(venue.url).port))
        await venue.check_nothing_is_lost()
    finally:
        (venue.folder / "go on").touch()
    await venue.process.stdout.read()  # Its end comes when the writer has noticed that it is alone.
    assert {path.suffix for path in (venue.data / "snapshots").iterdir()} == {".snapshot"}


@pytest.mark.parametrize(
    "step", ["wsx.log.snapshots.Snapshots.commit", "wsx.log.snapshots.Snapshots.prune", "wsx.log.file.FileLog.trim"]
)
async def test_kill_9_between_the_steps_of_a_snapshot(venue, step):
    venue.configure(snapshot_commands=500)
    await venue.start(first=kill_at(step, call=3))
    async with venue.load():
        assert await venue.process.wait() == -signal.SIGKILL
    await venue.check_nothing_is_lost()


async def test_a_snapshot_whose_writer_is_killed_is_dropped_and_trading_goes_on(venue):
    await venue.start(first=STALL_SNAPSHOTS)
    async with venue.load():
        await venue.acknowledges(200)
        asked = asyncio.create_task(venue.http("POST", "/admin/snapshot"))
        os.kill(await stalled_writer(venue), signal.SIGKILL)
        assert (await asked).json()["message"] == "cannot take a snapshot: its writer was killed"
        await venue.acknowledges(200)
    assert not list((venue.data / "snapshots").iterdir())
    (venue.folder / "go on").touch()
    await venue.stop()
    await venue.check_nothing_is_lost()


async def test_kill_9_during_recovery(venue):
    await venue.start()
    async with venue.load():
        await venue.acknowledges(2000)
        await venue.kill()
    small_batches = "from wsx.feeds import store; store.BATCH_RECORDS = 100\n"  # So that the replay commits history.
    for step, call in (("wsx.engine.exchange.Exchange.apply", 900), ("wsx.log.writer.SegmentWriter.checkpoint", 1)):
        await venue.launch(first=small_batches + kill_at(step, call))
        assert await venue.process.wait() == -signal.SIGKILL
    await venue.check_nothing_is_lost()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
async def test_a_stop_answers_every_order_that_it_carried_out_and_leaves_nothing_to_replay(venue, how):
    await venue.start(first=ALWAYS_FORK)
    async with venue.load():
        await venue.acknowledges(1000)
        await venue.stop(how)
    assert venue.errors == ""
    assert snapshots(venue) == [verify(venue.data).position]
    assert (await venue.check_nothing_is_lost()).keys() == venue.acknowledged.keys()


async def test_ctrl_c_lets_a_snapshot_finish(venue):
    venue.configure(snapshot_commands=500)
    await venue.start(first=STALL_SNAPSHOTS)
    async with venue.load():
        await stalled_writer(venue)
        stopping = asyncio.create_task(venue.stop(signal.SIGINT))
        await until(lambda: not (venue.data / "admin-url").exists())
        (venue.folder / "go on").touch()
        await stopping
    assert (venue.errors, len(snapshots(venue))) == ("", 2)
    await venue.check_nothing_is_lost()


async def test_a_second_server_is_refused_and_does_no_harm(venue):
    await venue.start()
    first = venue.process
    async with venue.load():
        try:
            assert f"{venue.data} is in use by another wsx process" in await venue.fail_to_start()
        finally:
            venue.process = first
        assert (await venue.http("POST", "/admin/snapshot")).status_code == 200
        assert (venue.data / "admin-url").read_text().strip() == venue.url
    await venue.kill()
    await venue.check_nothing_is_lost()


POISON = """
from wsx.engine.exchange import Exchange

def apply(exchange, command, now, real=Exchange.apply):
    outcome = real(exchange, command, now)
    if "666666666" in repr(command):
        raise ZeroDivisionError("a bug")
    return outcome

Exchange.apply = apply
"""


async def test_a_command_that_raises_is_named_and_can_be_skipped(venue):
    await venue.start(first=POISON)
    async with venue.load():
        await venue.acknowledges(300)
        answer = await venue.ask("place_order", order("buy", "5") | {"client_order_id": "666666666"})
        assert "the outcome is unknown" in answer["message"]
        assert await venue.process.wait() == 1
    complaint = venue.errors.splitlines()[-1]
    assert "raised ZeroDivisionError('a bug'); to start without it, add --skip " in complaint
    assert (await venue.fail_to_start(first=POISON)).splitlines()[-1] == complaint

    await venue.start("--skip", complaint.split()[-1], first=POISON)
    await venue.trade(300)
    await venue.kill()
    for path in (venue.data / "snapshots").iterdir():
        path.unlink()
    assert "666666666" not in await venue.check_nothing_is_lost()  # With no flag, and from the first record.

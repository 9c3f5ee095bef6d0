"""The real process on a disk that fills or damages what it holds."""

import re
import resource

import pytest

from tests.venues import until
from wsx.node.verification import verify


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def limit_files(venue, size):
    resource.prlimit(venue.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit the size of a process's files")
async def test_a_full_disk_refuses_orders_says_why_and_trading_resumes_once_there_is_room(venue):
    await venue.start(first="from wsx.node import checkpoints; checkpoints.FORK_ABOVE = 0")
    limit_files(venue, 64 << 10)  # The first segment, and no more.
    async with venue.load():
        await until(lambda: len(venue.refused) > 200)
        assert set(venue.refused.values()) == {"not carried out: cannot write the log: File too large"}
        health = await venue.http("GET", "/healthz")
        assert (health.status_code, health.text) == (503, "cannot write the log: File too large\n")
        assert (await venue.ask("get_open_orders", {}))["data"]

        limit_files(venue, 4 << 10)
        refusal = (await venue.http("POST", "/admin/snapshot")).json()["message"]
        assert re.fullmatch("cannot take a snapshot: cannot write .*: File too large", refusal)
        assert not list((venue.data / "snapshots").iterdir())

        limit_files(venue, resource.RLIM_INFINITY)
        await venue.acknowledges(300)
        assert (await venue.http("GET", "/healthz")).status_code == 200
        await venue.kill()
    await venue.check_nothing_is_lost()


async def test_a_server_stops_and_starts_on_a_full_disk(venue):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (64 << 10, resource.RLIM_INFINITY))"
    await venue.start(first=full)
    async with venue.load():
        await until(lambda: venue.refused)
    await venue.stop()
    await venue.start(first=full)
    assert (await venue.ask("get_open_orders", {}))["data"]
    await venue.kill()
    await venue.check_nothing_is_lost()


async def test_a_flipped_byte_in_the_log_stops_the_start_and_changes_nothing(venue):
    await venue.start()
    await venue.trade(300)
    await venue.kill()
    segment = venue.data / "log" / "0000000000000001.log"
    flip(segment, 5000)
    damaged = segment.read_bytes()
    complaint = re.fullmatch(
        f"Error: ({segment} is damaged at offset (\\d+): record \\d+ does not match its checksum)\n",
        await venue.fail_to_start(),
    )
    assert complaint and int(complaint[2]) <= 5000
    assert verify(venue.data).problems == [complaint[1]]
    assert segment.read_bytes() == damaged
    flip(segment, 5000)
    await venue.check_nothing_is_lost()


async def test_a_flipped_byte_in_a_snapshot_stops_the_start_and_removing_it_loses_nothing(venue):
    venue.configure(snapshot_commands=500)
    await venue.start()
    await venue.trade(3000)
    await venue.stop()
    assert not (venue.data / "log" / "0000000000000001.log").exists()
    newest = max((venue.data / "snapshots").iterdir())
    flip(newest, newest.stat().st_size // 2)
    assert f"{newest} is damaged at offset" in await venue.fail_to_start()
    assert f"{newest} is damaged at offset" in verify(venue.data).problems[0]
    newest.unlink()
    await venue.check_nothing_is_lost()


async def test_a_damaged_segment_behind_the_newest_snapshot_can_be_moved_away(venue):
    await venue.start()
    for orders in (100, 2000):
        await venue.trade(orders)
        assert (await venue.http("POST", "/admin/snapshot")).status_code == 200
    await venue.kill()
    oldest = min(venue.data.glob("log/*.log"))
    flip(oldest, 5000)
    assert f"{oldest} is damaged" in await venue.fail_to_start()
    oldest.unlink()
    min(venue.data.glob("snapshots/*")).unlink()
    await venue.check_nothing_is_lost()

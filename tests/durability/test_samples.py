"""Every later release opens today's data, and today's refuses a later one's by name."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.durability.samples import VERSIONS, describe, play_on, unpack
from wsx.config import load
from wsx.log.interface import LogError
from wsx.log.snapshots import Snapshots
from wsx.node.verification import verify
from wsx.sandbox.clock import ManualClock
from wsx.server import Server


def assert_same(found, expected):
    for part in expected:
        assert found[part] == expected[part], part


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", ["stopped", "killed"])
@pytest.mark.parametrize("route", ["as it is", "without its newest snapshot"])
async def test_a_released_folder_opens_whole_and_its_orders_still_work(serve, tmp_path, version, name, route):
    data, expected = unpack(name, tmp_path, version), json.loads((tmp_path / "expected.json").read_text())
    found = verify(data)
    assert (found.problems, found.snapshots) == ([], 2 if name == "stopped" else 1)
    assert found.digests
    if route != "as it is":  # For the killed one, that means from the first record.
        max(data.glob("snapshots/*")).unlink()

    clock = ManualClock(expected["time"])
    server = await serve(load(tmp_path / "venue.toml"), data=data, clock=clock)
    assert_same(await describe(server.node), expected["at the start"])
    assert_same(await play_on(server.node, clock), expected["after playing on"])
    await server.stop()
    assert verify(data).problems == []


async def test_a_venue_whose_history_is_removed_keeps_its_books_and_says_what_it_lacks(serve, tmp_path, caplog):
    data, expected = unpack("stopped", tmp_path), json.loads((tmp_path / "expected.json").read_text())
    (data / "history.sqlite").unlink()
    server = await serve(load(tmp_path / "venue.toml"), data=data, clock=ManualClock(expected["time"]))
    assert "the history lacks records 1 to" in caplog.text
    found = await describe(server.node)
    assert (found["account 91"], found["fills"]) == (expected["at the start"]["account 91"], [])


def newer_folder(data):
    (data / "wsx.json").write_text('{"format": 99, "written_by": "wsx 7.0.0", "more": true}')


def newer_history(data):
    with closing(sqlite3.connect(data / "history.sqlite")) as history:
        history.execute("PRAGMA user_version = 99")


def rewritten_snapshot(old, new):
    def rewrite(data):
        snapshots = Snapshots(data / "snapshots")
        position = snapshots.positions()[-1]
        snapshots.write(position, [piece.replace(old, new, 1) for piece in snapshots.read(position)])
        snapshots.commit(position)

    return rewrite


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (newer_folder, "was written by wsx 7.0.0 in format 99, .*: upgrade wsx"),
        (newer_history, "history.sqlite has history format 99, .*: upgrade wsx"),
        (rewritten_snapshot(b'"rules":', b'"rules":9'), r"snapshot needs version 9\d of the rules, .*: upgrade wsx"),
        (rewritten_snapshot(b'"gtd"', b'"new"'), "is not a snapshot that this version of wsx can read"),
    ],
)
async def test_what_a_newer_version_wrote_is_refused_by_name(tmp_path, change, complaint):
    data = unpack("stopped", tmp_path)
    change(data)
    with pytest.raises(LogError, match=complaint):
        await Server(load(tmp_path / "venue.toml"), data=data).start()

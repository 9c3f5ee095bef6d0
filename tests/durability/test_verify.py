import os
import shutil
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from tests.durability.samples import unpack
from tests.durability.test_disk import flip
from tests.durability.test_samples import rewritten_snapshot
from wsx.cli import main
from wsx.engine.core import Core
from wsx.feeds.blocks import FILLS, Packer
from wsx.feeds.database import write_blocks
from wsx.log.folder import DataFolder
from wsx.log.segments import LogReader, segment_path
from wsx.node.verification import verify


def run(folder):
    return CliRunner().invoke(main, ["verify", str(folder)])


def contents(data):
    """Without the lock, and SQLite's index of its own journal, which whoever opens it rebuilds."""
    files = (path for path in data.rglob("*") if path.is_file() and not path.name.endswith((".lock", "-shm")))
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize("sample", ["stopped", "killed"])
def test_a_sound_folder_is_reported_and_left_as_it_is(tmp_path, sample):
    data = unpack(sample, tmp_path / "odd name?#%20")
    before, result = contents(data), run(data)
    assert (result.exit_code, result.stdout.splitlines()[0]) == (0, f"{data} is sound")
    last = [*LogReader(data / "log", LogReader(data / "log").first_position() - 1)][-1].position
    assert f"last record           {last}\n" in result.stdout
    assert contents(data) == before


def test_a_read_only_copy_gets_no_lock_file(tmp_path, monkeypatch):
    data = unpack("stopped", tmp_path)
    (data / "wsx.lock").unlink(missing_ok=True)
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # Root may write whatever the mode says.
    before = sorted(data.iterdir())
    assert (verify(data).problems, sorted(data.iterdir())) == ([], before)


def test_a_torn_last_write_is_no_fault(tmp_path):
    data = unpack("killed", tmp_path)
    reader = LogReader(data / "log")
    list(reader)
    with segment_path(data / "log", reader.tail.segment).open("r+b") as segment:
        segment.seek(reader.tail.offset)
        segment.write(b"\xf5rec")
    result = run(data)
    assert result.exit_code == 0
    assert "note: the log ends in an unfinished write" in result.stdout


def test_a_cluster_nodes_folder_is_checked_without_a_log(tmp_path):
    data = unpack("stopped", tmp_path)
    shutil.rmtree(data / "log")
    (data / "stream").write_text("identity\n")
    found = verify(data)
    assert (found.problems, found.replayed, found.snapshots) == ([], 0, 2)
    assert "a cluster's node" in found.notes[0]


def history(*statements):
    def change(data):
        with closing(sqlite3.connect(data / "history.sqlite")) as connection, connection:
            for statement in statements:
                connection.execute(statement)

    return change


def changed_fee(data):
    with closing(sqlite3.connect(data / "history.sqlite")) as connection, connection:
        block, owner, packed = connection.execute(f"SELECT id, owner, data FROM blocks WHERE {NEWEST_FILLS}").fetchone()
        fills, packer = FILLS.unpack(packed), Packer()
        fills[-1].fee += 1
        packer.add(FILLS, {owner: fills})
        connection.execute("DELETE FROM blocks WHERE id = ?", (block,))
        write_blocks(connection, packer.finish())


NEWEST_FILLS = "id = (SELECT id FROM blocks WHERE kind = 3 ORDER BY high_updated DESC)"


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda data: flip(min(data.glob("log/*.log")), 999), ".log is damaged at offset"),
        (lambda data: flip(min(data.glob("snapshots/*")), 999), ".snapshot is damaged at offset"),
        (lambda data: max(data.glob("log/*.log")).unlink(), "is missing the segment"),
        (lambda data: shutil.rmtree(data / "log"), "the newest snapshot reaches record"),
        (rewritten_snapshot(b'"next_trade":', b'"next_trade":1'), ".snapshot differs from the replay of the log"),
        (rewritten_snapshot(b'"USDC":[', b'"USDC":[1'), "USDC more than was deposited"),
        (lambda data: (data / "history.sqlite").unlink(), "history.sqlite lacks records 1 to"),
        (lambda data: (data / "history.sqlite").write_text("text" * 999), "history.sqlite: file is not a database"),
        (history("UPDATE progress SET position = 9999"), "the history reaches record 9999 but the log ends at"),
        (history(f"DELETE FROM blocks WHERE {NEWEST_FILLS}"), "of its fills are missing"),
        (history("DELETE FROM blocks WHERE high_updated = (SELECT min(high_updated) FROM blocks)"), None),
        (history("INSERT INTO blocks (kind, owner, data) SELECT kind, owner, data FROM blocks"), "are there twice"),
        (history(f"UPDATE blocks SET data = substr(data, 2) WHERE {NEWEST_FILLS}"), "a block of records is damaged"),
        (changed_fee, "1 of its fills differ from the log"),
    ],
)
def test_each_kind_of_damage_is_named_and_what_retention_removes_is_none(tmp_path, damage, complaint):
    data = unpack("stopped", tmp_path)
    damage(data)
    result = run(data)
    assert result.exit_code == bool(complaint), result.output
    assert (complaint or "is sound") in result.output


def test_a_version_that_matches_differently_is_caught_by_the_logged_digest(tmp_path, monkeypatch):
    monkeypatch.setattr(Core, "mix", lambda core, outcome: None)
    assert "(CheckDigest)" in verify(unpack("killed", tmp_path)).problems[-1]


def test_a_folder_in_use_or_without_a_venue_is_refused(tmp_path):
    data = unpack("stopped", tmp_path / "sample")
    with DataFolder(data):
        assert "is in use by another wsx process: stop it, or run `wsx backup`" in run(data).stderr
    assert "there is no venue in" in run(tmp_path / "absent").stderr
    assert "is not a wsx data folder" in run(tmp_path).stderr
    assert not (tmp_path / "absent").exists()

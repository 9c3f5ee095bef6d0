import asyncio
import errno
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.durability.samples import unpack
from wsx.cli import main
from wsx.node import backup
from wsx.node.verification import verify


async def wsx(*arguments):
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "wsx", *arguments, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
    )
    printed, _ = await process.communicate()
    return process.returncode, printed.decode()


async def test_a_backup_of_a_busy_venue_holds_all_that_was_acknowledged_before_it_and_can_be_served(venue):
    venue.configure(snapshot_commands=300)  # So that snapshots and segments come and go while it copies.
    await venue.start()
    copies = {}
    async with venue.load():
        for number in range(4):
            await venue.acknowledges(300)
            copy = venue.folder / f"copy {number}"
            copies[copy] = dict(venue.acknowledged)
            await asyncio.to_thread(backup.back_up, venue.data, copy)
    assert not venue.refused

    copy = venue.folder / "by the command"
    status, printed = await wsx("backup", venue.data, copy)
    assert (status, printed.splitlines()[0]) == (0, f"{copy} is sound")
    token = (venue.data / "admin-token").read_text()
    await venue.kill()
    for earlier, acknowledged in copies.items():
        await venue.check_nothing_is_lost(earlier, acknowledged)

    shutil.rmtree(venue.data)
    copy.rename(venue.data)
    await venue.start()
    await venue.trade(100)
    await venue.stop()
    assert (venue.data / "admin-token").read_text() == token
    await venue.check_nothing_is_lost()


@pytest.mark.parametrize("sample", ["stopped", "killed"])
def test_a_backup_of_a_folder_at_rest_is_the_same_venue_and_private(tmp_path, sample):
    data, copy = unpack(sample, tmp_path), tmp_path / "new" / "copy"
    (data / "admin-url").write_text("http://127.0.0.1:1\n")
    backup.back_up(data, copy)
    assert not (copy / "admin-url").exists()
    assert {path.stat().st_mode & 0o077 for path in [copy, *copy.rglob("*")]} == {0}
    original, copied = verify(data), verify(copy)
    assert (copied.problems, copied.position, copied.digest) == ([], original.position, original.digest)


def test_a_file_that_the_server_removes_meanwhile_makes_it_try_again(tmp_path, monkeypatch):
    data, listings = unpack("stopped", tmp_path), []

    def list_segments(disk, log, real=backup.list_segments):
        listings.append(real(disk, log))
        return listings[-1] if len(listings) > 1 else [*listings[-1], 999_999]

    monkeypatch.setattr(backup, "list_segments", list_segments)
    backup.back_up(data, tmp_path / "copy")
    assert (len(listings), verify(tmp_path / "copy").problems) == (2, [])


def refusal(*arguments):
    result = CliRunner().invoke(main, ["backup", *map(str, arguments)])
    assert result.exit_code == 1
    return result.stderr


def test_a_backup_that_fails_leaves_no_copy(tmp_path, monkeypatch):
    def full(connection, path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(backup.database, "copy_to", full)
    assert "No space left on device" in refusal(unpack("stopped", tmp_path), tmp_path / "copy")
    assert not list((tmp_path / "copy").iterdir())


def test_a_backup_never_overwrites_or_copies_what_is_no_venue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = unpack("stopped", tmp_path)
    Path("used").mkdir()
    Path("used/notes.txt").write_text("mine")
    assert "used is not empty" in refusal(data, "used")
    assert "notes.txt is not empty" in refusal(data, "used/notes.txt")
    assert "inside the data folder" in refusal(data, data / "copy")
    assert "there is no venue in absent" in refusal("absent", data)
    assert Path("used/notes.txt").read_text() == "mine"
    (data / "stream").write_text("identity\n")
    assert "belongs to a node of a cluster" in refusal(data, "copy")
    assert not Path("copy").exists()

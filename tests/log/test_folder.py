import re
import stat
import subprocess
import sys

import pytest

from wsx.log.folder import DataFolder
from wsx.log.interface import LogError

HOLDER = """
import os, sys
from wsx.log.folder import DataFolder
with DataFolder(sys.argv[1]):
    if os.fork() == 0:  # As for a snapshot.
        print("holding", flush=True)
    sys.stdin.read()
    os._exit(0)
"""


def test_a_folder_is_private_whether_new_or_restored(tmp_path):
    path = tmp_path / "venues" / "data"
    for _ in range(2):
        with DataFolder(path) as folder:
            assert stat.S_IMODE(folder.path.stat().st_mode) == 0o700
            assert folder.holds_venue()
        path.chmod(0o755)


def test_one_process_holds_the_folder_until_it_dies_even_if_its_child_lives_on(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"holding\n"
        with pytest.raises(LogError, match=f"{re.escape(str(tmp_path))} is in use"):
            DataFolder(tmp_path).open()
        holder.kill()
        holder.wait()
        with DataFolder(tmp_path) as folder:
            assert folder.holds_venue()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thesis.txt", "mine", "not a wsx data folder: it holds thesis.txt"),
        ("wsx.json", '{"format": 2, "written_by": "wsx 9.1", "more": 1}', "written by wsx 9.1 in format 2"),
        ("wsx.json", '{"form', "wsx.json is damaged"),
    ],
)
def test_a_folder_that_cannot_be_used_is_left_unharmed(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    tmp_path.chmod(0o755)
    with pytest.raises(LogError, match=message):
        DataFolder(tmp_path).open()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: text}
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o755


def test_a_fresh_volume_counts_as_empty(tmp_path):
    (tmp_path / "lost+found").mkdir()
    with DataFolder(tmp_path) as folder:
        assert folder.holds_venue()


@pytest.mark.parametrize("inside", ["", "data"])
def test_a_file_is_no_folder(tmp_path, inside):
    (tmp_path / "file").touch()
    with pytest.raises(LogError, match="as the data folder"):
        DataFolder(tmp_path / "file" / inside).open()

import os

import pytest

from wsx.log.interface import LogError
from wsx.log.snapshots import Snapshots

PIECES = [b"markets", b"", b"orders" * 10]


def save(snapshots, position, pieces=PIECES):
    snapshots.write(position, iter(pieces))
    snapshots.commit(position)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_writes_a_snapshot_that_counts_once_committed(tmp_path):
    snapshots = Snapshots(tmp_path)
    if (child := os.fork()) == 0:
        try:
            snapshots.write(7, PIECES)
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    assert snapshots.positions() == []
    snapshots.commit(7)
    assert snapshots.positions() == [7]
    assert list(snapshots.read(7)) == PIECES


def test_pruning_keeps_the_newest(tmp_path):
    snapshots = Snapshots(tmp_path)
    assert snapshots.prune(2) == 0
    for position in (100, 9, 20):
        save(snapshots, position)
    assert snapshots.prune(5) == 9
    assert snapshots.prune(2) == 20
    assert snapshots.positions() == [20, 100]


def test_a_start_clears_unfinished_snapshots_and_nothing_else(tmp_path):
    Snapshots(tmp_path).write(3, PIECES)
    (tmp_path / "notes.tmp").touch()
    Snapshots(tmp_path, read_only=True)
    assert len(list(tmp_path.iterdir())) == 2
    Snapshots(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.tmp"]


def test_a_failed_write_gives_back_its_space(tmp_path):
    def pieces():
        yield b"some"
        raise OSError(28, "No space left on device")

    with pytest.raises(LogError, match="No space left on device"):
        Snapshots(tmp_path).write(3, pieces())
    assert list(tmp_path.iterdir()) == []


def test_any_flipped_byte_or_wrong_length_is_reported_with_file_and_offset(tmp_path):
    snapshots = Snapshots(tmp_path)
    save(snapshots, 5)
    path = snapshots.path(5)
    good = path.read_bytes()
    flipped = [good[:at] + bytes([good[at] ^ 0x80]) + good[at + 1 :] for at in range(len(good))]
    blanked = good[:32].ljust(len(good), b"\0")
    for bad in [*flipped, *(good[:at] for at in range(len(good))), good + b"x", blanked]:
        path.write_bytes(bad)
        with pytest.raises(LogError, match=rf"{path.name} is damaged at offset \d+"):
            list(snapshots.read(5))


def test_a_snapshot_under_another_name_is_refused(tmp_path):
    snapshots = Snapshots(tmp_path)
    save(snapshots, 5)
    snapshots.path(5).rename(snapshots.path(6))
    with pytest.raises(LogError, match="holds the snapshot of position 5"):
        list(snapshots.read(6))

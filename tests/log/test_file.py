"""The file log on real files: what it mends, what it refuses, and how much room it takes."""

import itertools
import re
import shutil
import stat

import pytest

from tests.log.listening import listen
from wsx.log.file import FileLog
from wsx.log.interface import LogError
from wsx.log.segments import LogReader, stored_bytes
from wsx.log.stamps import STAMP_BYTES, Stamp

PAYLOADS = [b"first", b"second" * 20, b"third" * 300]
LAST = STAMP_BYTES + sum(stored_bytes(len(payload)) for payload in PAYLOADS[:-1])
LAST_END = LAST + 32 + len(PAYLOADS[-1])


async def written(directory, payloads=PAYLOADS, *, killed):
    """The newest segment of a log that was stopped cleanly, or copied while it ran."""
    live = directory.with_name("live")
    heard = await listen(FileLog(live, segment_bytes=4096))
    await heard.store(*payloads)
    if killed:
        shutil.copytree(live, directory, ignore=shutil.ignore_patterns("*.tmp"))
    await heard.log.close()
    if not killed:
        live.rename(directory)
    return max(directory.glob("*.log"))


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def stored(directory):
    return [record.payload for record in LogReader(directory)]


@pytest.fixture
def directory(tmp_path):
    return tmp_path / "log"


@pytest.mark.parametrize("killed", [False, True])
async def test_no_changed_byte_loses_a_record_silently(directory, killed):
    segment = await written(directory, killed=killed)
    original = segment.read_bytes()
    for offset in range(LAST_END + 4):
        for changed in {original[offset] ^ 1, 0} - {original[offset]}:
            overwrite(segment, offset, bytes([changed]))
            try:
                assert stored(directory) == PAYLOADS  # Padding and end marks hold no data.
            except LogError as error:
                reported = re.match(rf"{re.escape(str(segment))} is damaged at offset (\d+)", str(error))
                assert 0 <= offset - int(reported[1]) < stored_bytes(len(PAYLOADS[-1]))
        overwrite(segment, offset, original[offset : offset + 1])


async def test_damage_stops_the_start_and_changes_nothing(directory):
    segment = await written(directory, killed=True)
    overwrite(segment, LAST + 100, b"?")
    before = {path: path.read_bytes() for path in directory.iterdir()}
    with pytest.raises(LogError, match=f"{segment.name} is damaged at offset {LAST}: record 3"):
        await listen(FileLog(directory))
    assert {path: path.read_bytes() for path in directory.iterdir()} == before


async def test_a_write_cut_short_at_any_byte_is_a_torn_tail(directory):
    segment = await written(directory, killed=True)
    for offset in reversed(range(LAST, LAST_END)):
        overwrite(segment, offset, bytes(5))
        assert stored(directory) == PAYLOADS[:-1]


async def test_a_write_missing_any_of_its_sectors_is_cut_off_for_good(directory, caplog):
    segment = await written(directory, killed=True)
    original = {path: path.read_bytes() for path in directory.iterdir()}
    sectors = list(itertools.pairwise([LAST, 512, 1024, 1536, 2048]))
    for count in range(1, len(sectors) + 1):
        for missing in itertools.combinations(sectors, count):
            for path, data in original.items():
                path.write_bytes(data)
            for start, end in missing:
                overwrite(segment, start, bytes(end - start))
            heard = await listen(FileLog(directory))
            await heard.store(b"short")
            await heard.log.close()
            assert stored(directory) == [*PAYLOADS[:-1], b"short"]
    assert f"off {segment} at offset {LAST}" in caplog.text


@pytest.mark.parametrize("start", [LAST, LAST + 40, 1024])
async def test_after_a_clean_stop_even_a_blank_tail_is_damage(directory, start):
    segment = await written(directory, killed=False)
    overwrite(segment, start, bytes(2048 - start))
    with pytest.raises(LogError, match=f"damaged at offset {LAST}"):
        stored(directory)


@pytest.mark.parametrize(("start", "length"), [(STAMP_BYTES, 480), (512, 512), (1536, 512)])
async def test_a_blank_sector_with_a_record_after_it_is_damage(directory, start, length):
    segment = await written(directory, [b"a" * 1600, b"b" * 600, b"c"], killed=True)
    overwrite(segment, start, bytes(length))
    with pytest.raises(LogError, match=f"damaged at offset {STAMP_BYTES}"):
        stored(directory)


@pytest.mark.parametrize("size", [0, 10, LAST, LAST + 100])
async def test_a_file_cut_short_is_damage(directory, size):
    segment = await written(directory, killed=True)
    segment.write_bytes(segment.read_bytes()[:size])
    with pytest.raises(LogError, match=f"{segment.name} is damaged"):
        stored(directory)


@pytest.mark.parametrize("killed", [False, True])
async def test_any_missing_file_is_damage(directory, killed):
    await written(directory, [b"x" * 3000] * 4, killed=killed)
    paths = list(directory.iterdir())
    assert len(paths) == 5
    for path in paths:
        data = path.read_bytes()
        path.unlink()
        with pytest.raises(LogError, match="is missing"):
            await listen(FileLog(directory))
        path.write_bytes(data)


async def test_a_log_that_ends_before_the_snapshot_is_refused(directory, tmp_path):
    await written(directory, killed=False)
    with pytest.raises(LogError, match="records 4 to 9 are gone"):
        await listen(FileLog(directory), after=9)
    with pytest.raises(LogError, match="missing records 1 to 9"):
        await listen(FileLog(tmp_path / "empty"), after=9)


async def test_a_segment_in_a_newer_format_is_refused_by_name(directory):
    segment = await written(directory, killed=False)
    overwrite(segment, 0, Stamp(b"wsx-log\0", 2).pack(1, 4096))
    with pytest.raises(LogError, match=f"{segment.name} was written by a newer wsx in format 2"):
        stored(directory)


async def test_segments_start_small_and_private_then_grow_and_are_trimmed(directory):
    heard = await listen(FileLog(directory, segment_bytes=1 << 20))
    assert sum(path.stat().st_size for path in directory.iterdir()) < 70_000
    await heard.store(*[b"x" * 30_000] * 60)
    segments = sorted(directory.glob("*.log"))
    assert [path.stat().st_size >> 10 for path in segments] == [64, 256, 1024, 1024]
    assert all(path.stat().st_blocks * 512 >= path.stat().st_size for path in segments)
    assert {stat.S_IMODE(path.stat().st_mode) for path in segments} == {0o600}

    await heard.log.trim(int(segments[2].stem) - 2)
    assert sorted(directory.glob("*.log")) == segments[1:]
    await heard.log.trim(60)
    await heard.log.close()
    assert sorted(directory.iterdir()) == [segments[-1], directory / "checkpoint"]
    assert LogReader(directory).first_position() == int(segments[-1].stem)

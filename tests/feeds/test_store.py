import asyncio
import random
import sqlite3
from contextlib import closing

import pytest

from tests.feeds.venue import ANN, BOB, BTC, MONDAY, ids
from wsx.config import History
from wsx.engine.commands import SetIndex
from wsx.feeds import store
from wsx.feeds.database import HistoryError
from wsx.feeds.periods import DAY, HOUR, MINUTE
from wsx.feeds.query import Query
from wsx.feeds.retention import Retention

EVERYTHING = Query(limit=10**6)


async def all_that_is_shown(venue):
    feeds = venue.feeds
    return (
        await feeds.history.orders([ANN, BOB], EVERYTHING),
        await feeds.history.fills([ANN, BOB], EVERYTHING),
        await feeds.history.entries([ANN, BOB], EVERYTHING),
        await feeds.history.count_fundings(BTC),
        feeds.tape.recent(BTC),
        feeds.tickers.get(BTC),
        [await feeds.charts.candles(BTC, period, series) for period in (MINUTE, DAY) for series in ("trade", "mark")],
    )


def ask(path, question):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(question).fetchone()


def fill_the_disk(venue, full=True):
    """SQLite answers a page limit just as it does a full disk."""
    venue.feeds._store._connection.execute(f"PRAGMA max_page_count = {1 if full else 10**9}")


@pytest.mark.parametrize("seed", range(3))
async def test_crashes_leave_no_gap_and_no_double(start, path, seed):
    dice = random.Random(seed)
    steady, crashing = await start(), await start(path)
    for _ in range(80):
        pause, price, index = dice.choice([1, MINUTE, HOUR]), dice.randint(95, 105), dice.choice([None, None, 0, 100])
        for venue in steady, crashing:
            venue.wait(pause)
            venue.trade(1, price)
            if index is not None:
                venue.apply(SetIndex(BTC, index))
        if dice.random() < 0.3:
            await crashing.feeds.flush()
        if dice.random() < 0.2:
            crashing.feeds.abandon()
            crashing = await start(path, log=crashing.log)
    assert await all_that_is_shown(crashing) == await all_that_is_shown(steady)


async def test_history_is_written_without_being_asked(start, path, monkeypatch):
    monkeypatch.setattr(store, "BATCH_SECONDS", 0.01)
    venue = await start(path, threads=True)
    venue.trade(1, 100)
    while venue.feeds.stored < len(venue.log):
        await asyncio.sleep(0.005)
    assert ask(path, "SELECT position FROM progress") == (len(venue.log),)


async def test_a_flush_covers_records_that_left_no_history(start, path):
    venue = await start(path, threads=True)
    await venue.feeds.flush()
    venue.wait(1)
    await venue.feeds.flush()
    assert venue.feeds.stored == len(venue.log)


async def test_a_full_disk_loses_nothing_and_slows_order_entry_until_there_is_room(start, path, monkeypatch):
    monkeypatch.setattr(store, "BEHIND_RECORDS", 500)
    monkeypatch.setattr(store, "BATCH_SECONDS", 0.01)
    monkeypatch.setattr(store, "RETRY_SECONDS", 0.01)
    venue = await start(path, threads=True)
    fill_the_disk(venue)
    venue.quote_and_cancel(3000)
    with pytest.raises(HistoryError, match=r"cannot write .*history\.sqlite: database or disk is full"):
        await venue.feeds.flush()
    venue.quote_and_cancel(600)
    assert venue.feeds.behind and "disk is full" in venue.feeds.problem
    assert len(await venue.history.orders(ANN, EVERYTHING)) == 3600

    fill_the_disk(venue, full=False)
    await venue.feeds.caught_up()
    await venue.feeds.flush()
    assert (venue.feeds.behind, venue.feeds.problem) == (False, "")
    assert ask(path, "SELECT sum(records) FROM blocks WHERE kind = 2") == (3600,)


@pytest.mark.parametrize("threads", [True, False])
async def test_closing_on_a_full_disk_leaves_the_rest_to_replay(start, path, threads):
    venue = await start(path, threads=threads)
    fill_the_disk(venue)
    venue.quote_and_cancel(3000)
    await venue.feeds.close()
    again = await start(path, log=venue.log)
    assert len(await again.history.orders(ANN, EVERYTHING)) == 3000


@pytest.mark.parametrize("on_disk", [True, False])
async def test_a_backup_opens_as_a_whole_history(start, path, tmp_path, on_disk):
    venue = await start(path if on_disk else None, threads=True)
    venue.trade(1, 100)
    await venue.feeds.backup(tmp_path / "copy")
    assert [file.name for file in tmp_path.glob("copy*")] == ["copy"]
    copy = await start(tmp_path / "copy", log=venue.log)
    assert copy.feeds.stored == len(venue.log)
    assert await all_that_is_shown(copy) == await all_that_is_shown(venue)


async def test_a_newer_format_is_refused_by_name(start, path):
    ask(path, "PRAGMA user_version = 2")
    with pytest.raises(HistoryError, match=r"history\.sqlite has history format 2, and this wsx reads up to format 1"):
        await start(path, threads=True)


async def test_a_file_of_something_else_is_refused_and_left_alone(start, path):
    path.write_text("notes " * 1000)
    with pytest.raises(HistoryError, match=r"history\.sqlite: file is not a database"):
        await start(path)
    assert path.read_text() == "notes " * 1000


async def test_a_damaged_block_is_named_when_read_and_does_not_stop_writing(start, path):
    venue = await start(path)
    venue.quote_and_cancel(1)
    await venue.feeds.flush()
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE blocks SET data = x'00'")
    for _ in range(40):
        venue.quote_and_cancel(1)
        await venue.feeds.flush()
    assert len(await venue.history.orders(ANN, Query(limit=40))) == 40
    with pytest.raises(HistoryError, match=r"history\.sqlite"):
        await venue.history.orders(ANN)


async def test_unfilled_orders_go_sooner_than_the_rest(start):
    venue = await start(retention=Retention(records=10 * DAY, unfilled_orders=DAY))
    taker = venue.trade(1, 100)
    venue.quote_and_cancel(3, BOB)
    for pause, left in (DAY, 4), (1, 1), (9 * DAY, 0):
        venue.wait(pause)
        await venue.feeds.flush()
        orders = await venue.history.orders(BOB)
        assert len(orders) == left and ids(orders[-1:]) == [taker.id][:left]
    assert await venue.history.fills(BOB) == await venue.history.trades(BTC) == []


async def test_an_age_of_zero_keeps_everything(start):
    venue = await start(retention=Retention(records=0, unfilled_orders=0, minute_candles=0))
    venue.quote_and_cancel(3)
    venue.trade(1, 100)
    venue.wait(1000 * DAY)
    await venue.feeds.flush()
    assert len(await venue.history.orders(ANN)) == 4


async def test_old_minutes_go_and_hours_stay(start):
    venue = await start(retention=Retention(minute_candles=2 * DAY))
    for price in range(100, 105):
        venue.trade(1, price)
        await venue.feeds.flush()
        venue.wait(DAY)
    for period, first in (MINUTE, MONDAY + 2 * DAY), (HOUR, MONDAY):
        assert (await venue.feeds.charts.candles(BTC, period, limit=1, keep_oldest=True))[0].start == first


async def test_the_file_stops_growing_at_its_limit_and_cancelled_quotes_do_not_push_out_fills(start, path):
    venue = await start(path, Retention(max_bytes=200_000))
    venue.trade(1, 100)
    for _ in range(40):
        venue.wait(1000)
        venue.quote_and_cancel(2000)
        await venue.feeds.flush()
    assert 4000 <= len(await venue.history.orders(ANN, EVERYTHING)) < 40_000
    assert len(await venue.history.fills(ANN)) == 1
    await venue.feeds.close()
    assert path.stat().st_size < 260_000


async def test_in_memory_the_oldest_records_go_at_the_limit(start):
    venue = await start(retention=Retention(max_memory_bytes=100_000))
    for _ in range(20):
        venue.wait(1000)
        takers = [venue.trade(1, 100) for _ in range(150)]
        await venue.feeds.flush()
    kept = await venue.history.orders(BOB, EVERYTHING)
    assert kept[:150] == takers[::-1] and len(kept) < 3000


async def test_small_blocks_are_merged(start, path):
    venue = await start(path)
    for _ in range(100):
        venue.trade(1, 100)
        await venue.feeds.flush()
    assert ask(path, "SELECT count(*) < 32, sum(records) FROM blocks WHERE kind = 3 AND owner = 1") == (1, 100)
    assert len(await venue.history.fills(ANN, EVERYTHING)) == 100


def test_the_configuration_gives_days_and_has_the_same_defaults():
    assert Retention.configured(History()) == Retention()
    assert Retention.configured(History(unfilled_order_days=0.25)).unfilled_orders == 6 * HOUR

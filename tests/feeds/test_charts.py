import asyncio
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.feeds.venue import ANN, BTC, ETH, MONDAY, Venue, at_once
from wsx.engine.commands import SetIndex
from wsx.engine.events import Events, IndexPrice
from wsx.engine.units import ONE
from wsx.feeds.candles import flat
from wsx.feeds.periods import DAY, HOUR, MINUTE, MONTH, WEEK, period_end, period_start


def shape(candle):
    return candle.open, candle.high, candle.low, candle.close, candle.lots


def utc(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()) * 1000


@pytest.mark.parametrize(
    ("period", "time", "begin", "end"),
    [
        (4 * HOUR, "2026-01-05T07:59", "2026-01-05T04:00", "2026-01-05T08:00"),
        (WEEK, "2026-01-04T23:59", "2025-12-29", "2026-01-05"),
        (MONTH, "2028-02-29T12:00", "2028-02-01", "2028-03-01"),
        (MONTH, "2026-12-31T23:59", "2026-12-01", "2027-01-01"),
    ],
)
def test_periods_follow_the_calendar(period, time, begin, end):
    assert (period_start(utc(time), period), period_end(utc(time), period)) == (utc(begin), utc(end))


@pytest.mark.parametrize("period", [0, -MINUTE, 1000, DAY + HOUR, 365 * DAY])
async def test_an_impossible_period_is_refused(venue, period):
    with pytest.raises(ValueError, match="whole minutes"):
        await venue.feeds.charts.candles(BTC, period)


async def test_a_quiet_minute_is_flat_and_there_is_nothing_before_the_first_trade(venue):
    assert await venue.feeds.charts.candles(BTC, MINUTE) == []
    for lots, price in (1, 100), (2, 105), (3, 95), (4, 101):
        venue.trade(lots, price)
    venue.wait(2 * MINUTE)
    venue.trade(1, 110)

    candles = await venue.feeds.charts.candles(BTC, MINUTE, limit=10)
    assert list(map(shape, candles)) == [(100, 105, 95, 101, 10), (101, 101, 101, 101, 0), (110, 110, 110, 110, 1)]
    assert (candles[0].start, candles[0].trades, candles[0].value) == (MONDAY, 4, 999 * ONE)


@pytest.mark.parametrize("period", [MINUTE, WEEK, MONTH])
@pytest.mark.parametrize("keep_oldest", [False, True])
async def test_a_range_may_hold_any_numbers(venue, period, keep_oldest):
    venue.trade(1, 100)
    charts = venue.feeds.charts
    assert len(await charts.candles(BTC, period, since=-(10**30), until=10**30, keep_oldest=keep_oldest)) == 1
    assert await charts.candles(BTC, period, since=10**30, keep_oldest=keep_oldest) == []
    assert await charts.candles(BTC, period, until=-(10**30), keep_oldest=keep_oldest) == []


@settings(max_examples=80, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 40_000, 7 * MINUTE, 5 * HOUR, DAY]), st.integers(90, 110), st.booleans()),
        min_size=1,
        max_size=20,
    ),
    st.sampled_from([MINUTE, 7 * MINUTE, 4 * HOUR, DAY, WEEK, MONTH]),
    st.integers(1, 30),
)
def test_candles_and_tickers_agree_with_the_trades(steps, period, limit):
    venue = at_once(Venue().start())
    trades = []
    for pause, price, flush in steps:
        venue.trade(2, price)
        trades.append((venue.now, price))
        if flush:
            at_once(venue.feeds.flush())
        venue.wait(pause)

    def expected(since, until):
        prices = [price for time, price in trades if since <= time < until]
        shown = prices or [price for time, price in trades if time < since][-1:]
        return shown[0], max(shown), min(shown), shown[-1], 2 * len(prices)

    charts, now = venue.feeds.charts, venue.now
    newest = [period_start(now, period, -back) for back in reversed(range(limit))]
    oldest = [period_start(MONDAY, period, ahead) for ahead in range(limit)]
    for starts, keep_oldest in (newest, False), (oldest, True):
        candles = at_once(charts.candles(BTC, period, limit=limit, keep_oldest=keep_oldest))
        assert [(candle.start, shape(candle)) for candle in candles] == [
            (start, expected(start, period_end(start, period)))
            for start in starts
            if period_start(MONDAY, period) <= start <= now
        ]
    assert shape(charts.current(BTC, period)) == expected(newest[-1], now + 1)
    ticker = venue.feeds.tickers.get(BTC)
    assert shape(ticker.rolling) == expected(now - now % MINUTE - 1439 * MINUTE, now + 1)
    assert shape(ticker.today) == expected(now - now % DAY, now + 1)
    venue.feeds.abandon()


async def test_a_time_range_takes_the_candles_that_start_in_it(venue):
    venue.trade(1, 100)
    venue.wait(HOUR)
    candles = await venue.feeds.charts.candles(BTC, MINUTE, since=MONDAY + 1, until=MONDAY + 3 * MINUTE)
    assert candles == [flat(MONDAY + MINUTE, 100), flat(MONDAY + 2 * MINUTE, 100)]


def test_the_mark_follows_trades_only_while_there_is_no_index(venue):
    venue.trade(1, 90)
    venue.apply(SetIndex(BTC, 100))
    venue.trade(1, 120)
    assert shape(venue.feeds.charts.current(BTC, MINUTE, "mark")) == (90, 100, 90, 100, 0)
    venue.feeds.publish(Events(index_prices=[IndexPrice(BTC, venue.now, 0)]), len(venue.log) + 1)
    assert shape(venue.feeds.charts.current(BTC, MINUTE, "mark")) == (90, 120, 90, 120, 0)
    assert venue.feeds.charts.current(BTC, MINUTE, "index") == flat(MONDAY, 100)


def test_running_candles_come_on_change_and_closed_ones_once(venue):
    running, closed = [], []
    venue.feeds.charts.watch(BTC, MINUTE, running.append)
    venue.feeds.charts.watch_closed(BTC, MINUTE, closed.append)
    venue.wait(MINUTE)
    venue.trade(1, 100)
    venue.trade(1, 102)
    venue.trade(1, 7, ETH)
    venue.wait(2 * MINUTE)
    assert [(candle.close, candle.lots) for candle in running] == [(100, 1), (102, 2), (102, 0), (102, 0)]
    assert closed == running[1:3]


async def test_a_candle_closes_by_the_clock_while_the_log_is_quiet(start):
    venue = await start(threads=True)
    venue.now += MINUTE - 10
    venue.trade(1, 100)
    closed = asyncio.Queue()
    venue.feeds.charts.watch_closed(BTC, MINUTE, closed.put_nowait)
    await asyncio.sleep(0)  # The look that follows subscribing passes, so only the timer is left.
    venue.now += 1000
    assert shape(await closed.get()) == (100, 100, 100, 100, 1)


def test_the_ticker_is_sent_when_it_changes(venue):
    heard = []
    subscription = venue.feeds.tickers.watch(BTC, heard.append)
    assert (subscription.latest.last_trade, shape(subscription.latest.rolling)) == (None, (0, 0, 0, 0, 0))
    venue.place(ANN, "buy", 1, 90)
    venue.place(ANN, "buy", 1, 80)
    venue.apply(SetIndex(BTC, 95))
    assert [(ticker.bid[0], ticker.mark) for ticker in heard] == [(90, 0), (90, 95)]
    venue.trade(3, 100)
    assert (heard[-1].last, heard[-1].last_trade.lots, heard[-1].rolling.lots) == (100, 3, 3)
    venue.wait(DAY)
    assert shape(heard[-1].rolling) == (100, 100, 100, 100, 0)

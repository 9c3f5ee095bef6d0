import asyncio
import re
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import httpx
import pytest

from tests.dialects.cascade.wire import Cascade
from wsx.testing import Depth, Venue, VenueError

BTC = "BTC-USDT"


def test_it_answers_a_blocking_client(wsx_venue):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+", wsx_venue.url)
    assert httpx.get(f"{wsx_venue.url}/healthz", trust_env=False).text == "ok\n"
    assert (wsx_venue.depth(BTC), wsx_venue.price(BTC)) == (Depth(bids={}, asks={}), None)


async def test_an_async_test_goes_on_running_while_it_waits(wsx_venue):
    bot = wsx_venue.add_user("bot", {"USDT": 10_000})
    asyncio.get_running_loop().call_later(0.01, bot.buy, BTC, "0.1", 90_000)
    [order] = await wsx_venue.wait_until_async(bot.open_orders)
    assert order.price == 90_000


def test_a_trade_against_a_laid_out_book_is_exact(wsx_venue):
    bot = wsx_venue.add_user("bot", {"usdt": Decimal("10000.10")})
    wsx_venue.lay_out(BTC, bids={"99999.9": 1}, asks={100_000.1: 0.1, 100_001: "0.2"})
    order = bot.buy(BTC, "0.4", 100_001)
    assert (order.state, order.filled) == ("open", Decimal("0.3"))
    assert [(fill.price, fill.size, fill.fee, fill.role) for fill in bot.fills()] == [
        (Decimal("100000.1"), Decimal("0.1"), Decimal("4.000004"), "taker"),
        (100_001, Decimal("0.2"), Decimal("8.00008"), "taker"),
    ]
    assert (bot.position(BTC), bot.balance("USDT")) == (Decimal("0.3"), Decimal("9988.099916"))
    assert bot.equity("USDT") == bot.balance("USDT") + Decimal("0.09")

    wsx_venue.lay_out(BTC, asks={101_000: 2})
    assert wsx_venue.depth(BTC) == Depth(bids={100_001: Decimal("0.1")}, asks={101_000: 2})
    assert wsx_venue.sell(BTC, 1, 100_001).filled == Decimal("0.1")
    assert (bot.open_orders(), [order.state for order in bot.orders(BTC)]) == ([], ["filled"])


def test_a_spot_book_can_be_laid_out_and_traded_by_a_configured_user(wsx_venue):
    wsx_venue.lay_out("BTC-USDC", bids={99: 5}, asks={101: 5})
    assert wsx_venue.buy("BTC-USDC", 2).filled == 2
    alice = wsx_venue.user("alice")
    alice.sell("BTC-USDC", 1)
    assert (alice.key, alice.balance("BTC")) == ("alice-key", 9)


@pytest.mark.wsx_venue(start=datetime(2026, 1, 1, 7))
def test_the_clock_stands_still_until_it_is_advanced_and_then_funding_is_paid(wsx_venue):
    bot = wsx_venue.add_user("bot", {"USD": 50_000})
    wsx_venue.set_price("BTC-USD", 100_000)
    wsx_venue.set_funding_rate("BTC-USD", "0.0001")
    wsx_venue.lay_out("BTC-USD", asks={100_000: 1})
    bot.buy("BTC-USD", 1)
    wsx_venue.advance(3599.999)
    assert bot.balance("USD") == 50_000
    wsx_venue.advance(0.001)
    assert (bot.balance("USD"), wsx_venue.now) == (49_990, datetime(2026, 1, 1, 8, tzinfo=UTC))
    wsx_venue.advance(timedelta(days=1))
    assert bot.balance("USD") == 49_960


async def test_an_order_from_a_real_client_expires_when_the_clock_reaches_it(wsx_venue):
    client, bob = Cascade(wsx_venue.url), wsx_venue.user("bob")
    async with client.http:
        await client.log_in_with_key()
        await client.place(client.order(1, 100, expiresAt=int(wsx_venue.now.timestamp()) * 1000 + 3_600_000))
    wsx_venue.advance(3599)
    assert len(bob.open_orders()) == 1
    wsx_venue.advance(1)
    assert [order.cause for order in bob.orders()] == ["expired"]


@pytest.mark.wsx_venue(house=True)
def test_a_long_advance_with_the_house_takes_longer_steps(wsx_venue):
    start = wsx_venue.now
    wsx_venue.advance(timedelta(days=7))
    depth = wsx_venue.depth(BTC)
    assert wsx_venue.now - start == timedelta(days=7)
    assert max(depth.bids) < wsx_venue.price(BTC) < min(depth.asks)
    assert wsx_venue.price(BTC) != 100_000


def test_the_same_seed_and_a_manual_clock_give_the_same_fills():
    def fills(seed):
        with Venue(house=True, seed=seed, start=datetime(2026, 1, 1)) as venue:
            bot = venue.add_user("bot", {"USDT": 1_000_000})
            for _ in range(10):
                bot.buy(BTC, "0.2", venue.price(BTC) - 5)
                bot.sell(BTC, "0.2", venue.price(BTC) + 5)
                venue.advance(5)
            return bot.fills()

    first = fills(7)
    assert len(first) > 10
    assert fills(7) == first != fills(8)


def test_a_real_clock_runs_the_house_by_itself():
    with Venue(house=True, clock="real") as venue:
        venue.wait_until(lambda: venue.price(BTC) != 100_000)
        with pytest.raises(VenueError, match="only a manual clock"):
            venue.advance(1)


def test_a_timeout_names_the_latest_refusal(wsx_venue):
    bot = wsx_venue.add_user("bot")
    wsx_venue.set_state(BTC, "halted")
    with pytest.raises(VenueError, match="halted"):
        bot.buy(BTC, 1, 100)
    assert bot.refusals() == ["market_halted: BTC-USDT is halted, and takes only cancels"]
    with pytest.raises(TimeoutError, match="the latest refusal was: BTC-USDT is halted"):
        wsx_venue.wait_until(bot.fills, timeout=0.02)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda venue: venue.add_user("alice"), "the name alice belongs to user 1"),
        (lambda venue: venue.add_user("x", {"USDT": -1}), "balances.USDT: expected a decimal from 0"),
        (lambda venue: venue.user("nobody"), "there is no user 'nobody'"),
        (lambda venue: venue.set_price("DOGE", 1), "there is no market 'DOGE'; there are BTC-USDT, "),
        (lambda venue: venue.set_price(BTC, "1.05"), "the price 1.05 is not a multiple of 0.1"),
        (lambda venue: venue.set_price(BTC, 0.1 + 0.2), "has more than 12 decimal places"),
        (lambda venue: venue.set_price(BTC, float("nan")), "is not a decimal number"),
        (lambda venue: venue.set_state(BTC, "shut"), "state: expected"),
        (lambda venue: venue.lay_out(BTC, bids={5: 1}, asks={4: 1}), "the bids must all be below the asks"),
        (lambda venue: venue.advance(-1), "only forwards"),
        (lambda venue: venue.inject("flood"), "kind must be one of delay, "),
        (lambda venue: venue.user("bob").ccxt_settings("kraken"), "and not for 'kraken'"),
        (lambda venue: Venue("venue.toml"), "to name a file, pass a Path"),
        (lambda venue: Venue("", house=True), "give the configuration a [[house]] table"),
    ],
)
def test_a_mistake_is_explained(wsx_venue, mistake, message):
    with pytest.raises(VenueError) as refused:
        mistake(wsx_venue)
    assert message in str(refused.value)


def test_closing_leaves_no_thread_and_no_port(tmp_path):
    (tmp_path / "v.toml").write_text("")
    before = set(threading.enumerate())
    with Venue(tmp_path / "v.toml") as venue:
        venue.add_user("bot").fills()
    venue.close()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
    with pytest.raises(VenueError, match="has been closed"):
        venue.add_user("late")
    with pytest.raises(httpx.ConnectError):
        httpx.get(venue.url, trust_env=False)


def test_another_project_gets_the_fixture_and_pays_nothing_until_it_is_used(tmp_path):
    (tmp_path / "test_bot.py").write_text(
        """
import sys

def test_before():
    assert sorted(name for name in sys.modules if name.startswith("wsx")) == ["wsx", "wsx.pytest_plugin"]
    assert not {"msgspec", "starlette", "uvicorn", "websockets"} & set(sys.modules)

def test_with_a_venue(wsx_venue):
    assert wsx_venue.add_user("bot", {"USDT": 5}).balance("USDT") == 5
"""
    )
    ran = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in ran.stdout, ran.stdout

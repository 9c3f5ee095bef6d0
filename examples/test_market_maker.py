"""Test a bot against a venue of its own: a partial fill, a lost acknowledgement, and a crash.

    pip install pytest pytest-asyncio
    pytest examples/test_market_maker.py

The fixture `wsx_venue` comes with wsx. No server needs to be running.
"""

from decimal import Decimal

import pytest
import pytest_asyncio
from market_maker import MarketMaker

pytestmark = pytest.mark.asyncio

BTC = "BTC-USDT"


@pytest.fixture
def user(wsx_venue):
    wsx_venue.set_price(BTC, 100_000)
    return wsx_venue.add_user("maker", {"USDT": 1000})


@pytest_asyncio.fixture
async def maker(wsx_venue, user):
    """It quotes 0.01 BTC at each of three prices on either side."""
    async with MarketMaker(wsx_venue.url, user.key, user.secret, timeout=2) as maker:
        yield maker


def bids(user):
    return {order.price: order.size - order.filled for order in user.open_orders() if order.side == "buy"}


async def test_after_a_partial_fill_it_quotes_its_full_size_a_little_lower(wsx_venue, user, maker):
    await maker.step()
    wsx_venue.sell(BTC, "0.004")
    assert bids(user)[99_997] == Decimal("0.006")

    await maker.step()

    assert user.position(BTC) == Decimal("0.004")
    assert max(bids(user)) < 99_997
    assert list(bids(user).values()) == [Decimal("0.01")] * 3


async def test_a_lost_acknowledgement_does_not_double_its_orders(wsx_venue, user, maker):
    wsx_venue.inject("lose_ack", user=user, request="place", count=1)
    await maker.step()
    placed = user.open_orders()
    assert len(placed) == len(maker.in_doubt) == 6  # They are on the book, and it cannot know.

    await maker.step()

    assert user.orders() == placed
    assert maker.in_doubt == []


async def test_a_crash_liquidates_it_and_it_knows(wsx_venue, user, maker):
    for _ in range(3):
        await maker.step()
        wsx_venue.sell(BTC, "0.03")
    assert user.position(BTC) == Decimal("0.09")

    wsx_venue.lay_out(BTC, bids={89_000: 1})
    wsx_venue.set_price(BTC, 89_000)
    await maker.step()

    sale = user.fills()[-1]
    assert (sale.source, sale.price, sale.size) == ("liquidation", 89_000, Decimal("0.09"))
    assert user.balance("USDT") < 10
    assert maker.inventory == 0
    assert user.open_orders() == []  # It has no margin left to quote with.

"""The mark, the band, funding and liquidation. docs/margin.md quotes these numbers."""

from decimal import Decimal

import pytest

from tests.engine.venue import HOUR, MIDNIGHT, OTHER, PERP, SPOT, Venue, money, refused, units
from wsx.engine import margin
from wsx.engine.commands import SetCredit, SetFundingRate, SetIndex
from wsx.engine.orders import Exit
from wsx.engine.refusals import Reason


@pytest.fixture
def long(venue, bob):
    """Ten lots bought at 1,000, with 1,000 USDT at a leverage of 10."""
    trader = venue.trader("long", 1000)
    venue.index(1000)
    bob.sell(10, at=1000)
    trader.buy(10)
    venue.trades()
    return trader


def test_the_mark_is_the_index_or_else_the_last_trade(venue):
    prices = venue.exchange.books[PERP].prices
    venue.print(100)
    assert prices.mark == 100
    venue.index(102)
    venue.print(101)
    assert prices.mark == 102
    venue.index(0)
    assert (prices.mark, [event.price for event in venue.events.index_prices]) == (101, [0])
    assert refused(venue.run(SetIndex(PERP, -1))) == Reason.BAD_PRICE


def test_an_index_can_be_set_on_condition_that_nobody_else_has(venue):
    venue.index(100)

    assert [refused(venue.run(SetIndex(PERP, price, replaces=100))) for price in (101, 102)] == [None, "conflict"]
    assert venue.exchange.books[PERP].prices.index == 101


def test_the_band_bounds_only_the_aggressive_side_of_perpetuals(venue, ann, bob):
    venue.index(1000)
    venue.index(1000, SPOT)

    assert ann.buy(1, at=1051).message == "a buy at 1051 is above the highest allowed, 1050"
    assert refused(ann.sell(1, at=949)) == Reason.PRICE_BAND
    assert ann.buy(1, at=1).state == ann.buy(1, at=2000, market=SPOT).state == "open"
    bob.sell(1, at=1050)
    bob.sell(1, at=1051)
    assert ann.buy(2).filled == 1


def test_longs_pay_shorts_the_premium_at_each_interval(venue, long, bob):
    bob.buy(1, at=1001)
    bob.sell(1, at=1003)
    venue.wait(8 * HOUR - 1)
    assert long.balance() == 1000

    venue.wait(1)

    assert [(event.time, money(event.rate)) for event in venue.events.fundings] == [
        (MIDNIGHT + 8 * HOUR, Decimal("0.002"))
    ]
    assert (long.balance(), bob.balance(), money(long.position().funding)) == (980, 1_000_020, 20)


def test_the_rate_is_capped_unless_the_operator_fixes_it_and_missed_payments_are_made(venue, long):
    venue.print(960)
    venue.wait(8 * HOUR)
    assert long.balance() == Decimal("1037.5")

    venue.run(SetFundingRate(PERP, units("0.01")))
    venue.wait(16 * HOUR)
    assert long.balance() == Decimal("837.5")

    venue.index(0)
    venue.wait(8 * HOUR)
    assert long.balance() == Decimal("837.5")
    assert (
        refused(venue.run(SetFundingRate(SPOT, 1))) == refused(venue.run(SetFundingRate(PERP, units(1)))) == "bad_field"
    )


def test_what_rounding_leaves_of_funding_goes_to_the_insurance_fund():
    venue = Venue(tick=units("0.01"))
    venue.index(150)
    venue.print(150)
    venue.run(SetFundingRate(PERP, 1))

    venue.wait(8 * HOUR)

    assert [entry.amount for entry in venue.events.entries] == [1, -2, 1]
    assert venue.insurance.wallet.balance == 1


@pytest.mark.parametrize(
    ("index", "equity", "maintenance"), [(904, 40, "36.16"), (903, 30, "36.12"), (880, -200, "35.2")]
)
def test_equity_and_maintenance_follow_the_index(venue, long, index, equity, maintenance):
    venue.state("halted")

    venue.index(index)

    assert (margin.equity(long.wallet), margin.maintenance(long.wallet)) == (units(equity), units(maintenance))


def test_liquidation_begins_below_the_maintenance_margin_and_goes_into_the_book(venue, long, bob):
    assert money(margin.liquidation_price(long.position())) == Decimal("903.614457831325")
    venue.index(904)
    order = long.sell(1, at=2000)
    bob.buy(6, at=902)

    venue.index(903)

    assert venue.trades() == [(6, 902, "bob", "long"), (4, 903, "insurance", "long")]
    assert (long.fate(order), long.lots, long.balance()) == ("liquidation", 0, 24)
    assert (venue.insurance.lots, venue.insurance.balance()) == (4, 0)


def test_the_insurance_fund_bears_a_shortfall_and_no_bid_beyond_the_band_is_taken(venue, long, bob):
    bob.buy(10, at=835)

    venue.index(880)

    assert venue.trades() == [(10, 880, "insurance", "long")]
    assert (long.balance(), venue.insurance.balance()) == (0, -200)


def test_liquidation_pays_the_taker_fee_in_the_book_and_none_on_a_takeover(venue, long, bob):
    venue.update(taker_fee=units("0.001"))
    bob.buy(5, at=903)

    venue.index(903)

    assert [money(fill.fee) for fill in venue.fills] == [0, Decimal("4.515"), 0, 0]


def test_an_absurd_trade_liquidates_nobody(venue, bob):
    ann = venue.trader("ann", 200)
    venue.index(100)
    for market in (PERP, OTHER):
        bob.sell(10, at=100, market=market)
        ann.buy(10, market=market)

    venue.print(1, OTHER)
    venue.index(100)

    assert (ann.lots, ann.position(market=OTHER).lots) == (10, 10)


def test_cross_margin_lets_one_position_carry_another_and_takes_both(venue, bob):
    ann = venue.trader("ann", 200)
    for market in (PERP, OTHER):
        venue.index(100, market)
        bob.sell(10, at=100, market=market)
        ann.buy(10, market=market)
    venue.index(130, OTHER)
    venue.index(60)
    assert ann.lots == 10

    venue.index(120, OTHER)

    assert (ann.account.open_positions(), ann.balance()) == ([], 0)


def test_funding_can_liquidate(venue, long):
    venue.index(904)
    venue.run(SetFundingRate(PERP, units("0.001")))

    venue.wait(8 * HOUR)

    assert (long.lots, long.balance()) == (0, Decimal("30.96"))


def test_liquidation_waits_for_the_market_to_open(venue, long):
    venue.state("halted")
    venue.index(900)
    assert long.lots == 10

    venue.state("open")

    assert long.lots == 0


@pytest.mark.parametrize(("index", "balance", "fund"), [(903, 30, 0), (880, 0, -200)])
def test_a_stop_loss_goes_before_liquidation_and_has_the_same_cover(venue, bob, index, balance, fund):
    ann = venue.trader("ann", 1000)
    venue.index(1000)
    bob.sell(10, at=1000)
    ann.buy(10, stop_loss=Exit(950, "mark"))
    bob.buy(10, at=index)

    venue.index(index)

    assert (venue.fills[-1].terms.source, ann.balance(), venue.insurance.balance()) == ("stop_loss", balance, fund)


def test_the_insurance_fund_does_not_repay_a_spot_loan(venue, long, bob):
    venue.run(SetCredit(long.id, "USDT", units(5000)))
    bob.sell(15, at=100, market=SPOT)
    long.buy(15, market=SPOT, allow_borrow=True)

    venue.index(990)

    assert (long.lots, long.balance(), venue.insurance.balance()) == (0, -500, -100)

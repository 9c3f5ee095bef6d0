"""docs/margin.md quotes these numbers."""

from decimal import Decimal

import pytest

from tests.engine.venue import SPOT, Venue, money, refused, units
from wsx.engine.commands import SetCredit, Transfer
from wsx.engine.orders import Exit
from wsx.engine.refusals import Reason


@pytest.fixture
def venue():
    return Venue(maker_fee=units("0.001"), taker_fee=units("0.002"))


def test_a_buy_holds_its_cost_and_the_larger_fee_and_both_sides_pay_in_the_quote_asset(venue):
    ann, bob = venue.trader("ann", 1002), venue.trader("bob", 0, sol=10)
    ann.buy(10, at=100, market=SPOT)
    assert ann.held() == 1002
    assert refused(ann.buy(1, at=1, market=SPOT)) == Reason.INSUFFICIENT_FUNDS

    bob.sell(10, market=SPOT)

    assert (ann.balance(), ann.balance("SOL"), ann.held()) == (1, 10, 0)
    assert (bob.balance(), bob.balance("SOL"), venue.fees.balance()) == (998, 0, 3)


def test_a_sell_holds_the_base_asset_against_orders_and_withdrawals(venue):
    ann = venue.trader("ann", sol=10)
    ann.sell(7, at=100, market=SPOT)

    assert ann.sell(4, at=100, market=SPOT).message == "the order needs 4 SOL, and 3 is available"
    assert refused(venue.run(Transfer(ann.id, "SOL", units(-4)))) == Reason.INSUFFICIENT_FUNDS
    assert venue.run(Transfer(ann.id, "SOL", units(-3))) == []


def test_a_market_buy_needs_exactly_what_it_will_cost(venue, bob):
    bob.sell(1, at=100, market=SPOT)
    bob.sell(1, at=400, market=SPOT)
    short, enough = venue.trader("short", "500.999999999999"), venue.trader("enough", 501)

    assert refused(short.buy(2, market=SPOT)) == Reason.INSUFFICIENT_FUNDS
    assert (enough.buy(50, market=SPOT).filled, enough.balance()) == (2, 0)


def test_borrowing_stays_within_credit_and_is_repaid_from_proceeds(venue, bob):
    ann = venue.trader("ann", 400)
    venue.run(SetCredit(ann.id, "USDT", units(700)))
    bob.sell(20, at=100, market=SPOT)
    assert refused(ann.buy(10, at=100, market=SPOT)) == Reason.INSUFFICIENT_FUNDS

    order = ann.buy(10, at=100, market=SPOT, allow_borrow=True)
    assert (money(order.terms.borrowed), ann.balance()) == (602, -602)
    assert refused(ann.buy(1, at=100, market=SPOT, allow_borrow=True)) == Reason.INSUFFICIENT_FUNDS
    assert refused(ann.buy(1, at=1)) == refused(venue.run(Transfer(ann.id, "USDT", -1))) == Reason.INSUFFICIENT_FUNDS

    bob.buy(7, at=90, market=SPOT)
    ann.sell(7, market=SPOT)
    assert ann.balance() == Decimal("26.74")


def test_a_short_sale_borrows_the_base_asset(venue, bob):
    ann = venue.trader("ann", 0, sol=1)
    venue.run(SetCredit(ann.id, "SOL", units(2)))
    bob.buy(9, at=100, market=SPOT)

    assert refused(ann.sell(4, market=SPOT, allow_borrow=True)) == Reason.INSUFFICIENT_FUNDS
    assert money(ann.sell(3, market=SPOT, allow_borrow=True).terms.borrowed) == 2
    assert ann.balance("SOL") == -2


def test_a_higher_fee_cancels_the_newest_buys_that_could_not_pay_it(venue):
    ann = venue.trader("ann", "200.4")
    older, newer = ann.buy(1, at=100, market=SPOT), ann.buy(1, at=100, market=SPOT)

    venue.update(SPOT, maker_fee=units("0.01"))

    assert (ann.fate(older), ann.fate(newer), ann.held()) == ("open", "unfunded", 101)


def test_a_spot_exit_holds_nothing_until_it_fires(venue, bob):
    ann = venue.trader("ann")
    bob.sell(3, at=100, market=SPOT)
    ann.buy(3, market=SPOT, take_profit=Exit(110, price=115))
    assert ann.held("SOL") == 0

    venue.print(110, SPOT)

    assert (venue.asks(SPOT), ann.held("SOL")) == ([(3, 115)], 3)

"""Perpetuals: margin, fees, profit and position modes. docs/margin.md quotes these numbers."""

from decimal import Decimal

import pytest

from tests.engine.venue import OTHER, SPOT, Venue, money, refused, units
from wsx.engine import margin
from wsx.engine.commands import Transfer
from wsx.engine.instructions import ClosePositions, SetLeverage, SetPositionMode
from wsx.engine.orders import Trigger
from wsx.engine.refusals import Reason

FEES = {"maker_fee": units("0.0002"), "taker_fee": units("0.0005")}


def trade(buyer, seller, lots, price, **options):
    seller.sell(lots, at=price, **options)
    assert buyer.buy(lots, at=price, **options).state == "filled"


def test_a_round_trip():
    venue = Venue(**FEES)
    ann, bob = venue.trader("ann", 1000), venue.trader("bob")

    ann.buy(10, at=100)
    assert (ann.held(), ann.available()) == (Decimal("100.5"), Decimal("899.5"))

    bob.sell(10, at=100)
    assert (ann.balance(), ann.held(), ann.available()) == (Decimal("999.8"), 0, Decimal("899.8"))

    venue.index(110)
    assert (money(margin.equity(ann.wallet)), ann.available()) == (Decimal("1099.8"), Decimal("989.8"))
    assert money(margin.spendable(ann.wallet)) == Decimal("889.8")

    bob.buy(4, at=110)
    sale = ann.sell(4)
    assert (money(sale.profit), money(sale.fee)) == (40, Decimal("0.22"))
    assert (ann.balance(), ann.available()) == (Decimal("1039.58"), Decimal("1033.58"))
    assert (money(margin.used(ann.wallet)), venue.fees.balance()) == (66, Decimal("1.008"))


def test_profit_is_against_the_average_entry_and_rounding_loses_nothing(ann, bob):
    trade(ann, bob, 1, 100)
    trade(ann, bob, 2, 101)
    assert money(margin.entry_price(ann.position())) == Decimal("100.666666666666")

    trade(bob, ann, 1, 102)
    assert money(ann.position().profit) == Decimal("1.333333333333")
    trade(bob, ann, 2, 102)
    assert (ann.balance(), bob.balance()) == (1_000_004, 999_996)


def test_fees_round_up_and_rebates_down():
    venue = Venue(tick=units("0.01"), maker_fee=-150, taker_fee=150)
    ann, bob = venue.trader("ann"), venue.trader("bob")

    trade(ann, bob, 1, 1)

    assert [fill.fee for fill in venue.fills] == [-1, 2]


def test_a_position_that_turns_round_starts_afresh(venue, ann, bob):
    trade(ann, bob, 2, 100)
    trade(bob, ann, 5, 110)

    assert (ann.balance(), ann.lots, ann.position().profit) == (1_000_020, -3, 0)
    assert (money(margin.entry_price(ann.position())), venue.fills[-2].closed) == (110, 2)


def test_one_pool_backs_every_market_of_a_quote_asset(venue):
    ann = venue.trader("ann", 100)
    ann.buy(4, at=100)
    ann.buy(1, at=30, market=SPOT)

    refusal = ann.sell(4, at=100, market=OTHER)

    assert refusal.message == "the order needs 40 USDT of margin, and 30 is available"
    assert ann.sell(3, at=100, market=OTHER).state == "open"


def test_a_sell_priced_through_the_book_needs_margin_at_the_bid(venue, bob):
    bob.buy(100, at=100)

    assert refused(venue.trader("ann", 100).sell(100, at=1)) == Reason.INSUFFICIENT_FUNDS


def test_lots_that_only_close_need_no_margin(venue, bob):
    ann = venue.trader("ann", 100)
    trade(ann, bob, 10, 100)

    assert ann.sell(10, at=120).state == "open"
    assert ann.available() == 0
    assert refused(ann.sell(1, at=120)) == Reason.INSUFFICIENT_FUNDS


def test_unrealised_profit_backs_orders_but_cannot_leave(venue, bob):
    ann = venue.trader("ann", 100)
    trade(ann, bob, 10, 100)
    venue.index(150)

    assert refused(venue.run(Transfer(ann.id, "USDT", -1))) == Reason.INSUFFICIENT_FUNDS
    assert refused(ann.buy(1, at=1, market=SPOT)) == Reason.INSUFFICIENT_FUNDS
    assert ann.buy(30, at=150).state == "open"


def test_an_order_priced_worse_than_the_index_also_holds_that_loss(venue, bob):
    ann = venue.trader("ann", 144)
    venue.index(100)

    order = ann.buy(10, at=104)
    assert ann.held() == 144
    ann.cancel(order)
    bob.sell(20, at=104)
    assert refused(ann.buy(11)) == refused(ann.buy(11, at=104)) == Reason.INSUFFICIENT_FUNDS


@pytest.mark.parametrize("options", [{}, {"reduce_only": True}])
def test_nobody_closes_at_a_price_that_leaves_a_debt(venue, bob, options):
    ann = venue.trader("ann", 20, leverage=50)
    venue.index(100)
    trade(ann, bob, 10, 100)
    bob.buy(10, at=97)

    assert refused(ann.sell(1, **options)) == refused(ann.sell(10, at=97, **options)) == Reason.INSUFFICIENT_FUNDS
    far_off = ann.sell(10, at=10_000, **options)
    assert refused(ann.amend(far_off, price=97)) == Reason.INSUFFICIENT_FUNDS
    ann.cancel(far_off)
    bob.buy(10, at=98)
    assert (ann.sell(10, at=95, **options).state, ann.balance()) == ("filled", 0)


def test_reduce_only_is_refused_or_trimmed_when_it_exceeds_what_is_free_to_close(ann, bob):
    trade(ann, bob, 5, 100)
    ann.sell(3, at=110, reduce_only=True)

    assert refused(ann.sell(3, at=109, reduce_only=True)) == Reason.REDUCE_ONLY
    assert ann.sell(9, at=109, reduce_only=True, trim=True).lots == 5
    assert ([order.price for order in ann.orders()], ann.held()) == ([109], 0)


def test_resting_reduce_only_orders_shrink_with_the_position_furthest_first(venue, ann, bob):
    trade(ann, bob, 5, 100)
    near, far = ann.sell(3, at=110, reduce_only=True), ann.sell(2, at=120, reduce_only=True)

    trade(bob, ann, 3, 100)

    assert (ann.find(near).open, ann.fate(far)) == (2, "reduce_only")


def test_reduce_only_holds_within_a_sweep(ann, bob):
    trade(ann, bob, 5, 100)
    ann.sell(4, at=101)
    ann.sell(5, at=102, reduce_only=True)

    assert (bob.buy(9).filled, ann.lots) == (5, 0)


def test_a_close_position_order_takes_its_size_when_it_enters(venue, ann, bob):
    trade(ann, bob, 2, 100)
    stop = ann.sell(0, close_position=True, trigger=Trigger(90))
    trade(ann, bob, 3, 100)
    bob.buy(9, at=80)

    venue.print(90)

    assert (stop.lots, ann.find(stop).filled, ann.lots) == (2, 5, 0)


def test_closing_all_positions(ann, bob):
    trade(ann, bob, 2, 100)
    trade(bob, ann, 3, 100, market=OTHER)
    bob.buy(9, at=99)
    bob.sell(9, at=101, market=OTHER)
    assert refused(ann.send(ClosePositions(ann.id, client_id="x"))) == Reason.CONFLICT

    orders = ann.send(ClosePositions(ann.id))

    assert ([(order.side, order.filled) for order in orders], ann.balance()) == ([("sell", 2), ("buy", 3)], 999_995)
    assert (ann.send(ClosePositions(ann.id)), refused(ann.send(ClosePositions(ann.id, 1)))) == ([], "no_position")


def test_hedge_mode_keeps_a_long_and_a_short_apart(venue, bob):
    ann = venue.trader("ann", 1000, mode="hedge")
    trade(ann, bob, 5, 100)
    trade(bob, ann, 2, 100)
    assert (ann.position("long").lots, ann.position("short").lots, ann.available()) == (5, -2, 930)

    assert refused(ann.buy(1, at=90, position_side="both")) == Reason.NEEDS_POSITION_SIDE
    assert refused(ann.buy(3, at=90, position_side="short")) == Reason.EXCEEDS_POSITION
    assert refused(ann.buy(1, at=90, position_side="long", reduce_only=True)) == Reason.CONFLICT
    assert ann.sell(1, at=110, reduce_only=True).position_side == "long"
    assert ann.buy(2, at=90, position_side="short").terms.reduce_only


def test_the_position_mode_changes_only_while_flat_and_without_perpetual_orders(ann, bob):
    hedge = SetPositionMode(ann.id, "hedge")
    ann.buy(1, at=1, market=SPOT)
    ann.buy(1, at=100)
    assert refused(ann.send(hedge)) == Reason.MODE_WITH_ORDERS
    bob.sell(1)
    assert refused(ann.send(hedge)) == Reason.MODE_WITH_POSITIONS
    trade(bob, ann, 1, 100)
    assert (ann.send(hedge), ann.account.position_mode) == (None, "hedge")


def test_leverage_changes_the_margin_of_what_is_open_if_the_account_can_bear_it(venue, bob):
    ann = venue.trader("ann", 200)
    trade(ann, bob, 10, 100)

    assert refused(ann.send(SetLeverage(ann.id, 4))) == Reason.INSUFFICIENT_FUNDS
    assert (ann.send(SetLeverage(ann.id, 5, 1)), ann.available()) == (None, 0)
    assert (ann.send(SetLeverage(ann.id, 20)), ann.available()) == (None, 150)
    ann.buy(1, at=90)
    assert refused(ann.send(SetLeverage(ann.id, 10))) == Reason.LEVERAGE_WITH_ORDERS
    bad = [SetLeverage(ann.id, 0), SetLeverage(ann.id, 201), SetLeverage(ann.id, 2, SPOT)]
    assert {refused(result) for result in ann.batch(*bad)} == {Reason.BAD_LEVERAGE}


def test_a_markets_highest_leverage_caps_the_default_only_while_it_lasts(venue, ann):
    venue.update(max_leverage=5)
    ann.buy(1, at=100)
    assert (ann.held(), ann.send(SetLeverage(ann.id, 20))) == (20, None)

    venue.update(max_leverage=50)
    ann.buy(1, at=100)

    assert ann.held() == 25

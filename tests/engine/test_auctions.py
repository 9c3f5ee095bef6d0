import pytest

from tests.engine.venue import refused
from wsx.engine.orders import Trigger
from wsx.engine.refusals import Reason


def test_a_halted_market_takes_only_cancels_and_holds_back_what_comes_due(venue, ann):
    venue.index(100)
    order = ann.buy(2, at=90)
    delayed, stop = ann.buy(1, at=91, delay=10), ann.buy(1, at=92, trigger=Trigger(101, watch="index"))
    venue.state("halted")

    attempts = [ann.buy(1, at=90), ann.amend(order, lots=1), ann.replace(order, ann.bid(1, at=90))]
    assert {refused(result) for result in attempts} == {Reason.MARKET_HALTED}
    assert ann.cancel(order).state == "cancelled"
    venue.wait(10)
    venue.index(101)
    assert (ann.fate(delayed), ann.fate(stop)) == ("waiting", "waiting")
    venue.state("open")
    assert venue.bids() == [(1, 92), (1, 91)]


def test_opening_trades_everything_at_the_one_price_that_trades_the_most(venue, ann, bob):
    venue.state("auction")
    for lots, price in ((3, 102), (4, 101), (5, 100)):
        ann.buy(lots, at=price)
    bob.sell(2, at=99)
    bob.sell(4, at=101, display=0)
    leftover = bob.sell(5, at=102, tif="opening")
    assert venue.trades() == []

    venue.state("open")

    assert [(lots, price) for lots, price, *_ in venue.trades()] == [(2, 101), (1, 101), (3, 101)]
    assert (venue.bids(), venue.asks(), bob.fate(leftover)) == ([(1, 101), (5, 100)], [], "unfilled")


@pytest.mark.parametrize(("last", "extra_bid", "price"), [(90, 0, 98), (110, 0, 102), (100, 0, 98), (90, 3, 102)])
def test_ties_go_to_the_least_left_over_then_the_nearest_to_the_mark_then_the_lowest(
    venue, ann, bob, last, extra_bid, price
):
    venue.print(last)
    venue.state("auction")
    ann.buy(5, at=102)
    bob.sell(5, at=98)
    if extra_bid:
        ann.buy(extra_bid, at=98)

    venue.state("open")

    assert venue.trades() == [(5, price, "ann", "bob")]


@pytest.mark.parametrize(
    "options", [{}, {"at": 100, "tif": "ioc"}, {"at": 100, "tif": "fok"}, {"at": 100, "post_only": True}]
)
def test_an_auction_takes_only_orders_that_can_wait_for_it(venue, ann, options):
    venue.state("auction")

    assert refused(ann.buy(1, **options)) == Reason.MARKET_STATE
    assert ann.buy(1, trigger=Trigger(500), **options).state == "waiting"


def test_a_post_only_order_is_the_maker_at_the_open(venue, ann, bob):
    older = ann.buy(1, at=99)
    bob.sell(1, at=100, post_only=True)
    venue.state("auction")
    assert refused(ann.amend(older, post_only=True)) == Reason.MARKET_STATE
    ann.amend(older, price=100)

    venue.state("open")

    assert venue.trades() == [(1, 100, "bob", "ann")]


def test_the_open_prevents_self_trades_and_then_fires_stops(venue, ann, bob, cat):
    venue.state("auction")
    ann.sell(1, at=99)
    own = ann.buy(5, at=105)
    bob.buy(1, at=99)
    stop = cat.buy(1, at=90, trigger=Trigger(99))

    venue.state("open")

    assert (ann.fate(own), venue.trades(), cat.fate(stop)) == ("self_trade", [(1, 99, "ann", "bob")], "open")


def test_reduce_only_orders_share_their_position_during_an_auction_too(venue, ann, bob):
    bob.sell(3, at=100)
    ann.buy(3)
    far = ann.sell(3, at=120, reduce_only=True)
    venue.state("auction")

    ann.sell(2, at=110, reduce_only=True, trim=True)

    assert ann.find(far).open == 1

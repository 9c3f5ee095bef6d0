import pytest

from tests.engine.venue import HOUR, MIDNIGHT, SPOT, Venue, refused, units
from wsx.engine import matching, preview
from wsx.engine.orders import Link, Peg, Trigger
from wsx.engine.refusals import Reason


def test_the_best_price_trades_first_then_the_oldest_and_always_at_the_resting_price(venue, ann, bob, cat):
    ann.sell(2, at=101)
    bob.sell(2, at=100)
    ann.sell(2, at=100)

    order = cat.buy(7, at=102)

    assert venue.trades() == [(2, 100, "bob", "cat"), (2, 100, "ann", "cat"), (2, 101, "ann", "cat")]
    assert (order.state, order.filled, order.open, order.value) == ("open", 6, 1, units(602))
    assert (venue.bids(), venue.asks()) == ([(1, 102)], [])


def test_immediate_or_cancel_keeps_what_it_got(venue, ann, bob):
    ann.sell(3, at=100)

    order = bob.buy(5, at=100, tif="ioc")

    assert (order.filled, order.cause, venue.bids(), bob.held()) == (3, "unfilled", [], 0)


def test_fill_or_kill_takes_all_or_nothing_and_counts_hidden_size(ann, bob):
    ann.sell(3, at=100, display=1)
    ann.sell(2, at=100, display=0)
    ann.sell(9, at=101)

    assert (bob.buy(6, at=100, tif="fok").cause, bob.lots) == ("fill_or_kill", 0)
    assert (bob.buy(5, at=100, tif="fok").state, bob.lots) == ("filled", 5)


def test_fill_or_kill_does_not_count_on_orders_that_its_own_trades_would_remove(venue, ann, bob, cat):
    cat.sell(2, at=90)
    ann.buy(2, at=90)
    ann.sell(2, at=100, link=Link("either", "oco"))
    ann.sell(2, at=101, link=Link("either", "oco"))
    ann.sell(2, at=102, reduce_only=True)

    assert bob.buy(3, at=102, tif="fok").cause == "fill_or_kill"
    assert venue.asks() == [(2, 100), (2, 101), (2, 102)]


def test_fill_or_kill_that_would_meet_its_own_order_touches_nothing(venue, ann, bob):
    ann.sell(1, at=100)
    bob.sell(1, at=100)
    ann.sell(1, at=100)

    assert bob.buy(2, at=100, tif="fok", self_trade="cancel_both").cause == "fill_or_kill"
    assert bob.buy(2, at=100, tif="fok", self_trade="cancel_maker").state == "filled"


@pytest.mark.parametrize("display", [None, 0])
def test_post_only_is_cancelled_rather_than_trade_even_with_hidden_size(venue, ann, bob, display):
    ann.sell(1, at=100, display=display)

    assert bob.buy(1, at=100, post_only=True).cause == "post_only"
    assert bob.buy(1, at=99, post_only=True).state == "open"
    assert venue.trades() == []


def test_a_market_order_sweeps_and_never_rests(venue, ann, bob):
    ann.sell(1, at=100)
    ann.sell(1, at=150)

    order = bob.buy(3)

    assert (order.type, order.price, order.filled, order.cause, venue.bids()) == ("market", 0, 2, "unfilled", [])


def test_a_market_order_stops_at_its_cap(venue, ann, bob):
    for price in (100, 99, 98):
        ann.buy(1, at=price)

    assert bob.sell(3, cap=99).filled == 2
    assert venue.bids() == [(1, 98)]


def test_a_budget_buys_the_whole_lots_that_it_covers(venue, ann, bob):
    ann.sell(3, at=100, market=SPOT)
    ann.sell(5, at=110, market=SPOT)

    order = bob.buy(0, budget=units(600), market=SPOT)

    assert (order.state, order.lots, order.value) == ("filled", 5, units(520))
    assert refused(bob.buy(0, budget=units(109), market=SPOT)) == Reason.BAD_SIZE
    assert bob.buy(0, budget=units(1000), market=SPOT, tif="fok").cause == "fill_or_kill"
    beyond = bob.buy(0, budget=units(1000), market=SPOT)
    assert (beyond.filled, beyond.lots, beyond.cause) == (3, 9, "unfilled")
    assert bob.buy(0, budget=units(1000), market=SPOT).cause == "unfilled"


def test_a_budget_sells_for_no_more_than_itself(ann, bob):
    ann.buy(10, at=100)

    assert bob.sell(0, budget=units(450)).value == units(400)


@pytest.mark.parametrize(
    ("rule", "maker", "taker", "lots"),
    [
        ("cancel_taker", "open", "self_trade", 0),
        ("cancel_maker", "self_trade", "filled", 1),
        ("cancel_both", "self_trade", "self_trade", 0),
        ("allow", "filled", "filled", 1),
    ],
)
def test_self_trades_are_judged_by_user_and_by_the_takers_rule(venue, ann, bob, rule, maker, taker, lots):
    second = venue.trader("ann's second", user=ann.user)
    quote = ann.sell(1, at=100)
    bob.sell(1, at=101)

    order = second.buy(1, at=101, self_trade=rule)

    assert (ann.fate(quote), second.fate(order), second.lots) == (maker, taker, lots)


def test_an_allowed_self_trade_moves_no_last_price_and_fires_no_stop(venue, ann, bob):
    stop = bob.buy(1, trigger=Trigger(100))
    ann.sell(1, at=100)
    ann.buy(1, at=100, self_trade="allow")

    assert [fill.kind for fill in venue.fills] == ["self", "self"]
    assert (venue.exchange.books[1].prices.last, bob.fate(stop)) == (0, "waiting")


def test_shown_size_goes_first_and_a_refill_goes_to_the_back(venue, ann, bob, cat):
    dan = venue.trader("dan")
    cat.sell(4, at=100, display=0)
    ann.sell(5, at=100, display=2)
    bob.sell(3, at=100)
    assert venue.exchange.books[1].asks.depth() == [(100, 5, 2)]

    dan.buy(10, at=100)

    assert [(lots, maker) for lots, _, maker, _ in venue.trades()] == [
        (2, "ann"), (3, "bob"), (2, "ann"), (1, "ann"), (2, "cat"),
    ]  # fmt: skip
    assert venue.asks() == []


def test_a_partly_traded_slice_keeps_its_place_and_an_iceberg_takes_with_its_whole_size(venue, ann, bob):
    bob.buy(6, at=100)
    ann.sell(20, at=100, display=4)
    assert (bob.lots, venue.asks()) == (6, [(4, 100)])

    bob.buy(1, at=100)

    assert venue.asks() == [(3, 100)]


def test_a_peg_takes_its_price_once_from_shown_levels(venue, ann, bob):
    assert refused(bob.buy(1, peg=Peg("opposite"))) == Reason.NO_PRICE
    ann.sell(1, at=100, display=0)
    for price in (101, 102, 103):
        ann.sell(1, at=price)

    pegged = bob.sell(1, peg=Peg("same", offset=5))
    assert bob.buy(1, peg=Peg("opposite", offset=-10)).price == 91
    assert bob.buy(1, peg=Peg("opposite", level=2)).price == 102
    assert bob.buy(1, peg=Peg("opposite", level=20)).price == 106
    assert bob.find(pegged).price == 106
    assert refused(bob.buy(1, peg=Peg("opposite", offset=-500))) == Reason.BAD_PRICE


def test_orders_expire_at_their_time_and_day_orders_at_midnight(venue, ann, bob):
    venue.wait(HOUR)
    timed = ann.buy(1, at=100, tif="gtd", expires_at=venue.now + 1000)
    day = ann.buy(1, at=99, tif="day")
    waiting = ann.buy(1, trigger=Trigger(500), expires_at=venue.now + 1000)

    venue.wait(999)
    assert ann.fate(timed) == "open"
    venue.now += 1  # No tick comes first: the next command finds the order gone.
    assert bob.sell(1, at=100, tif="ioc").filled == 0
    assert (ann.fate(timed), ann.fate(waiting), ann.fate(day)) == ("expired", "expired", "open")
    venue.wait(48 * HOUR)
    assert (ann.fate(day), ann.find(day).updated, ann.held()) == ("expired", MIDNIGHT + 24 * HOUR, 0)


def test_one_order_makes_a_bounded_number_of_trades_and_leaves_the_book_uncrossed(monkeypatch):
    for module in (matching, preview):
        monkeypatch.setattr(module, "MAX_TRADES", 5)
    venue = Venue()
    ann, bob = venue.trader("ann"), venue.trader("bob")
    ann.sell(100, at=100, display=1)

    assert bob.buy(6, at=100, tif="fok").cause == "fill_or_kill"
    assert bob.buy(5, at=100, tif="fok").state == "filled"
    order = bob.buy(6, at=100)
    assert (order.filled, order.cause, venue.bids()) == (5, "unfilled", [])

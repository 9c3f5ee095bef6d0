import pytest

from tests.engine.venue import MIDNIGHT, OTHER, SPOT, refused
from wsx.engine.instructions import Amend
from wsx.engine.orders import Exit, Link, Peg, Trigger
from wsx.engine.refusals import Reason


@pytest.mark.parametrize(
    ("change", "first"),
    [
        ({"lots": 4}, "ann"),
        ({"open": 1}, "ann"),
        ({"price": 100, "lots": 5}, "ann"),
        ({"client_id": "new", "tag": "note", "post_only": True, "expires_at": MIDNIGHT + 5}, "ann"),
        ({"lots": 6}, "bob"),
    ],
)
def test_only_a_new_price_or_a_larger_size_gives_up_the_place(venue, ann, bob, cat, change, first):
    quote = ann.sell(5, at=100)
    bob.sell(5, at=100)

    assert ann.amend(quote, **change).id == quote.id
    cat.buy(1, at=100)

    assert venue.trades() == [(1, 100, first, "cat")]


def test_a_new_price_goes_to_the_back_and_may_trade_at_once(venue, ann, bob, cat):
    quote = ann.sell(5, at=101)
    bob.sell(1, at=100)
    ann.amend(quote, price=100)
    cat.buy(2, at=100)
    cat.buy(1, at=95)

    assert ann.amend(quote, price=90).open == 3
    assert venue.trades() == [(1, 100, "bob", "cat"), (1, 100, "ann", "cat"), (1, 95, "cat", "ann")]


def test_the_total_size_includes_fills_and_the_open_size_does_not(ann, bob):
    quote = ann.sell(10, at=100)
    bob.buy(4, at=100)

    assert ann.amend(quote, lots=7).open == 3
    assert ann.amend(quote, open=7).lots == 11
    assert refused(ann.amend(quote, lots=4)) == Reason.BAD_SIZE


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"lots": 10**9}, "insufficient_funds"),
        ({"price": 0}, "bad_price"),
        ({"open": 0}, "bad_size"),
        ({"lots": 3, "open": 3}, "conflict"),
        ({"client_id": "taken"}, "duplicate_client_id"),
        ({"price": 90, "post_only": True}, "would_trade"),
        ({"price": 80, "only_if": ("no_self_trade",)}, "would_self_trade"),
        ({"lots": 6, "only_if": ("smaller",)}, "bad_size"),
        ({"lots": 4, "only_if": ("unfilled",)}, "partly_filled"),
        ({"trigger_price": 5}, "conflict"),
        ({"peg_offset": 5}, "conflict"),
        ({"expires_at": 1}, "bad_expiry"),
        ({"market": OTHER}, "unknown_order"),
    ],
)
def test_a_refused_amend_leaves_the_order_as_it_was(venue, ann, bob, change, reason):
    quote = ann.sell(5, at=100)
    bob.buy(1, at=100)
    bob.buy(1, at=90)
    ann.buy(1, at=80, client_id="taken")
    before = ann.find(quote)
    venue.wait(1)

    assert refused(ann.amend(quote, tag="changed", **change)) == reason
    assert ann.find(quote) == before


def test_an_expiry_can_be_set_moved_and_removed(venue, ann):
    kept, dropped = ann.buy(1, at=100, tif="day"), ann.buy(1, at=100)
    assert ann.amend(kept, expires_at=MIDNIGHT + 10).tif == "gtd"
    assert ann.amend(kept, expires_at=0).tif == "gtc"
    ann.amend(dropped, expires_at=MIDNIGHT + 10)
    ann.amend(dropped, expires_at=MIDNIGHT + 20)

    venue.wait(19)
    assert ann.fate(dropped) == "open"
    venue.wait(10**9)
    assert (ann.fate(kept), ann.fate(dropped)) == ("open", "expired")


def test_a_new_client_id_frees_the_old_one(ann):
    ann.buy(1, at=100, client_id="old")

    ann.send(Amend(ann.id, "old", client_id="new"))

    assert refused(ann.send(Amend(ann.id, "old", lots=2))) == Reason.UNKNOWN_ORDER
    assert ann.send(Amend(ann.id, "new", lots=2)).lots == 2


def test_a_waiting_order_is_listed_amended_and_cancelled_like_any_other(venue, ann):
    venue.print(100)
    stop = ann.buy(2, at=111, trigger=Trigger(110))
    assert (ann.orders(), venue.bids()) == ([stop], [])
    assert refused(ann.amend(stop, lots=1, only_if=("resting",))) == Reason.NOT_RESTING

    ann.amend(stop, price=95, lots=4, trigger_price=105)
    assert ann.held() == 38
    assert ann.amend(stop, trigger_price=100).state == "open"
    assert refused(ann.amend(stop, trigger_price=120)) == Reason.CONFLICT
    assert (ann.cancel(stop).cause, ann.held()) == ("user", 0)


def test_a_new_trailing_distance_keeps_the_best_price_seen(venue, ann):
    venue.print(100)
    stop = ann.sell(1, trigger=Trigger(trail=10))
    venue.print(120)
    venue.print(115)

    assert ann.amend(stop, trail=7).terms.trigger.price == 113
    assert refused(ann.amend(stop, price=100)) == Reason.CONFLICT


def test_a_new_offset_moves_a_pegged_order_by_the_difference(ann, bob):
    bob.buy(1, at=100)
    order = ann.buy(1, peg=Peg("same", offset=-1))

    assert ann.amend(order, peg_offset=-5).price == 95
    assert {refused(ann.amend(order, peg_offset=offset)) for offset in (-100, 10**18)} == {Reason.BAD_PRICE}


def test_a_free_closing_order_cannot_be_amended_into_a_free_position(venue, bob):
    poor = venue.trader("poor", 10)
    bob.sell(1, at=100)
    poor.buy(1, at=100)
    far_off = poor.sell(1, at=100_000)

    assert refused(poor.amend(far_off, price=100, lots=1000)) == Reason.INSUFFICIENT_FUNDS


def test_a_replacement_uses_the_old_orders_funds_and_client_id_or_nothing_happens(venue):
    poor = venue.trader("poor", 100)
    order = poor.buy(10, at=100, client_id="x")

    assert refused(poor.replace(order, poor.bid(11, at=100))) == Reason.INSUFFICIENT_FUNDS
    assert refused(poor.replace(order, poor.bid(1, at=1, market=OTHER))) == Reason.UNKNOWN_ORDER
    assert refused(poor.replace(order, poor.bid(1, at=1, parent=order.id))) == Reason.BAD_LINK
    old, new = poor.replace(order, poor.bid(20, at=50, client_id="x"))

    assert (old.cause, new.terms.replaces, venue.bids()) == ("replaced", old.id, [(20, 50)])


def test_a_market_order_cannot_hide_its_cost_behind_the_order_that_it_replaces(venue, bob):
    poor = venue.trader("poor", 1, sol=1)
    own = poor.sell(1, at=99, market=SPOT)
    bob.sell(50, at=100, market=SPOT)

    assert refused(poor.replace(own, poor.bid(50, market=SPOT))) == Reason.INSUFFICIENT_FUNDS


def test_a_replaced_primary_keeps_its_followers(venue, ann, bob):
    primary = ann.buy(1, at=100, link=Link("g", "primary"))
    early = ann.sell(1, at=110, link=Link("g", "member"))
    ann.replace(primary, ann.bid(1, at=101, link=Link("g", "primary")))
    late = ann.sell(1, at=111, link=Link("g", "member"))
    assert (ann.fate(early), ann.fate(late)) == ("waiting", "waiting")

    bob.sell(1, at=101)

    assert venue.asks() == [(1, 110), (1, 111)]


def test_a_replacement_gets_exits_of_its_own(ann, bob):
    order = ann.buy(5, at=100, stop_loss=Exit(90))
    bob.sell(2, at=100)
    ann.replace(order, ann.bid(3, at=100, stop_loss=Exit(95)))
    bob.sell(3, at=100)

    assert [(exit.lots, exit.terms.trigger.price) for exit in ann.orders()] == [(2, 90), (3, 95)]

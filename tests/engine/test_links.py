import pytest

from tests.engine.venue import OTHER, SPOT, refused, units
from wsx.engine import links
from wsx.engine.orders import Exit, Link, Peg, Trigger
from wsx.engine.refusals import Reason

OCO = Link("pair", "oco")
SLICE = Link("#slices", "slice")


def test_the_first_fill_cancels_the_alternatives_in_any_market_before_they_can_trade(venue, ann, bob):
    first = ann.sell(2, at=100, link=OCO)
    others = [ann.sell(2, at=100, link=OCO), ann.sell(2, at=100, link=OCO, market=OTHER)]

    assert bob.buy(4, at=100).filled == 2
    assert [ann.fate(order) for order in (first, *others)] == ["filled", "linked", "linked"]


def test_firing_cancels_the_alternatives_and_cancelling_does_not(venue, ann):
    dropped, limit = ann.sell(1, at=120, link=OCO), ann.sell(1, at=110, link=OCO)
    ann.sell(1, at=200, link=OCO, trigger=Trigger(90))
    ann.cancel(dropped)
    assert ann.fate(limit) == "open"

    venue.print(90)

    assert (ann.fate(limit), venue.asks()) == ("linked", [(1, 200)])


def test_a_leg_cannot_join_an_alternative_that_traded_earlier_in_its_batch(ann, bob):
    bob.buy(1, at=100)

    first, second = ann.batch(ann.ask(1, at=100, link=OCO), ann.ask(1, at=110, link=OCO))

    assert (first.state, refused(second)) == ("filled", Reason.BAD_LINK)


def test_groups_belong_to_one_account_and_private_names_to_one_batch(ann, bob, cat):
    private = Link("#pair", "oco")
    spared = [(bob, bob.sell(1, at=110, link=OCO)), (ann, ann.sell(1, at=110, link=private))]
    ann.sell(1, at=100, link=OCO)
    ann.sell(1, at=100, link=private)

    cat.buy(2, at=100)

    assert [owner.fate(order) for owner, order in spared] == ["open", "open"]


def test_a_one_way_link_cancels_in_one_direction(ann, bob):
    leader, follower = ann.batch(ann.ask(2, at=101), ann.ask(2, at=100, cancelled_by=-1))
    bob.buy(1, at=100)
    assert ann.fate(leader) == "open"

    ann.amend(leader, price=99)
    bob.buy(1, at=99)

    assert ann.fate(follower) == "linked"
    assert refused(bob.buy(1, at=1, cancelled_by=leader.id)) == Reason.BAD_LINK


def test_followers_enter_when_the_primary_has_filled_and_are_paid_for_by_it(venue, bob):
    buyer = venue.trader("buyer", 200)
    buyer.buy(2, at=100, link=Link("g", "primary"), market=SPOT)
    exit = buyer.sell(2, at=110, link=Link("g", "member"), market=SPOT)
    assert refused(buyer.buy(1, at=1, link=Link("g", "primary"))) == Reason.BAD_LINK

    bob.sell(1, at=100, market=SPOT)
    assert buyer.fate(exit) == "waiting"
    bob.sell(1, at=100, market=SPOT)
    assert (venue.asks(SPOT), buyer.held("SOL")) == ([(2, 110)], 2)


def test_children_go_with_a_parent_that_ends_unfilled(ann):
    orders = ann.batch(ann.bid(1, at=100), ann.bid(1, at=99, parent=-1), ann.bid(1, at=98, parent=-1, market=OTHER))

    ann.cancel(orders[0])

    assert ([ann.fate(order) for order in orders], ann.held()) == (["user", "linked", "linked"], 0)


def test_a_pair_on_a_parent_is_armed_by_its_first_fill_and_closes_what_there_is(venue, ann, bob):
    leg = {"reduce_only": True, "link": OCO, "on_first_fill": True}
    _, profit, stop = ann.batch(
        ann.bid(5, at=100),
        ann.ask(5, trigger=Trigger(110, "touch"), parent=-1, **leg),
        ann.ask(5, trigger=Trigger(90), parent=-2, **leg),
    )
    venue.print(110)
    assert ann.fate(profit) == "waiting"

    bob.sell(2, at=100)
    bob.buy(9, at=105)
    venue.print(110)

    assert (ann.find(profit).value, ann.fate(stop), ann.lots) == (units(210), "linked", 0)


def test_a_pair_on_a_position_goes_when_the_position_does(ann, bob):
    bob.sell(2, at=100)
    ann.buy(2)
    pair = [ann.sell(2, trigger=t, reduce_only=True, link=OCO) for t in (Trigger(110, "touch"), Trigger(90))]

    bob.buy(2, at=100)
    ann.sell(2)

    assert [ann.fate(order) for order in pair] == ["reduce_only", "reduce_only"]


def test_attached_exits_grow_with_the_fills_and_outlive_their_parent(venue, ann, bob):
    parent = ann.buy(9, at=100, take_profit=Exit(110, price=112), stop_loss=Exit(90))
    bob.sell(2, at=100)
    bob.sell(3, at=100)
    ann.cancel(parent)
    profit, stop = ann.orders()
    assert [(o.terms.source, o.side, o.lots) for o in (profit, stop)] == [
        ("take_profit", "sell", 5), ("stop_loss", "sell", 5),
    ]  # fmt: skip

    venue.print(110)

    assert (venue.asks(), ann.fate(stop)) == ([(5, 112)], "linked")


def test_a_stop_loss_covers_lots_that_fill_in_the_sweep_that_fires_it(venue, ann, bob, cat):
    venue.print(100)
    ann.buy(5, at=100, take_profit=Exit(110), stop_loss=Exit(95))
    bob.sell(1, at=100)
    cat.buy(1, at=95)
    cat.buy(9, at=94)

    bob.sell(5)

    assert (ann.lots, ann.orders(), venue.trades()[-1]) == (0, [], (5, 94, "cat", "ann"))


def test_a_stop_loss_on_the_mark_takes_a_price_from_the_book_and_closes_its_own_side(venue, bob):
    hedger = venue.trader("hedger", mode="hedge")
    venue.index(100)
    bob.buy(3, at=100)
    hedger.sell(3, position_side="short", stop_loss=Exit(103, "mark", peg=Peg("opposite", 5)))
    bob.sell(1, at=103)
    bob.sell(1, at=104)

    venue.index(103)

    assert (hedger.position("short").lots, hedger.position("long").lots, venue.bids()) == (-1, 0, [(1, 104)])


def test_lots_that_only_close_get_no_exits(ann, bob):
    bob.buy(2, at=100)
    ann.sell(2)
    bob.sell(5, at=100)

    ann.buy(5, stop_loss=Exit(90))

    assert [order.lots for order in ann.orders()] == [3]


def test_a_twap_releases_one_slice_each_period_and_is_cancelled_whole(venue, ann, bob):
    bob.sell(9, at=100)
    slices = ann.batch(*(ann.bid(2, at=100, link=SLICE, delay=60_000 * k) for k in range(4)), on_failure="all_or_none")
    assert (ann.lots, ann.held()) == (2, 60)

    venue.wait(59_999)
    assert ann.lots == 2
    venue.wait(1)
    ann.cancel(slices[3])

    assert [ann.fate(order) for order in slices] == ["filled", "filled", "linked", "user"]


def test_each_link_of_a_chain_joins_the_back_when_the_one_before_has_filled(venue, ann, bob, cat):
    ann.batch(*(ann.ask(2, at=100, link=SLICE, parent=-1 if k else 0) for k in range(3)))
    bob.sell(1, at=100)
    cat.buy(1, at=100)
    assert venue.asks() == [(2, 100)]

    cat.buy(1, at=100)
    cat.buy(2, at=100)

    assert [maker for _, _, maker, _ in venue.trades()] == ["ann", "ann", "bob", "ann"]


def test_a_long_chain_runs_without_recursion(ann, bob):
    ann.batch(*(ann.ask(1, at=100, parent=-1 if k else 0) for k in range(1500)))

    assert bob.buy(1500, at=100).state == "filled"


@pytest.mark.parametrize("tie", [{"link": OCO}, {"parent": "leader"}, {"cancelled_by": "leader"}])
def test_only_so_many_orders_can_be_tied_together(monkeypatch, ann, tie):
    monkeypatch.setattr(links, "MAX_LINKED", 2)
    ann.buy(1, at=100, client_id="leader")

    assert [refused(ann.buy(1, at=99, **tie)) for _ in range(3)] == [None, None, Reason.BAD_LINK]

import pytest

from tests.engine.venue import OTHER, SPOT, refused, units
from wsx.engine.commands import Batch, EndSessions, OpenSession
from wsx.engine.instructions import (
    Amend,
    BlockTrade,
    Cancel,
    CancelAfter,
    CancelAll,
    ClosePositions,
    Replace,
    SetLeverage,
    SetPositionMode,
)
from wsx.engine.orders import Trigger
from wsx.engine.refusals import Reason, Refusal


def test_a_batch_mixes_instructions_markets_and_accounts_and_each_result_is_of_its_moment(venue, ann):
    second = venue.trader("second", user=ann.user)

    placed, amended, other, cancelled = ann.batch(
        ann.bid(1, at=100, client_id="x"),
        Amend(ann.id, -1, price=99),
        second.bid(1, at=50, market=SPOT),
        Cancel(0, "x"),
    )

    assert (placed.price, placed.state, amended.price, cancelled.state) == (100, "open", 99, "cancelled")
    assert second.orders() == [other]


@pytest.mark.parametrize(
    ("on_failure", "reasons", "resting"),
    [
        ("continue", [None, "malformed", None], 2),
        ("stop", [None, "malformed", "skipped"], 1),
        ("all_or_none", ["skipped", "malformed", "skipped"], 0),
    ],
)
def test_what_a_failure_does_to_the_rest(venue, ann, on_failure, reasons, resting):
    unreadable = Refusal(Reason.MALFORMED, "not an order")

    results = ann.batch(ann.bid(1, at=100), unreadable, ann.bid(1, at=99), on_failure=on_failure)

    assert ([refused(result) for result in results], len(venue.bids())) == (reasons, resting)
    assert [rejection.refusal for rejection in venue.events.rejections] == [unreadable]


def test_an_order_that_its_own_terms_cancel_stops_nothing(ann):
    results = ann.batch(ann.bid(1, at=100, tif="ioc"), ann.bid(1, at=99), on_failure="stop")

    assert [order.state for order in results] == ["cancelled", "open"]


def test_all_or_none_counts_funds_ids_and_positions_across_the_batch(venue, bob):
    poor = venue.trader("poor", 30)
    bob.sell(9, at=100)
    poor.buy(1)
    closing = poor.ask(1, at=110, reduce_only=True)

    for first, second, reason in [
        (poor.bid(2, at=100), poor.bid(1, at=100), "insufficient_funds"),
        (poor.bid(2), poor.bid(1), "insufficient_funds"),
        (poor.bid(1, at=100, client_id="x"), poor.bid(1, at=1, client_id="x"), "duplicate_client_id"),
        (closing, closing, "reduce_only"),
        (closing, Cancel(poor.id, -1), "conflict"),
    ]:
        assert [refused(result) for result in poor.batch(first, second, on_failure="all_or_none")] == [
            "skipped",
            reason,
        ]
    assert poor.lots == 1


def test_all_or_none_announces_as_waiting_only_what_waits(venue, ann):
    ann.batch(ann.bid(1, at=100), ann.bid(1, at=100, delay=5), on_failure="all_or_none")

    assert [(change.change, change.order.state) for change in venue.events.changes] == [
        ("accepted", "new"), ("accepted", "waiting"),
    ]  # fmt: skip


def test_nobody_touches_another_users_order_or_account(ann, bob):
    order = ann.buy(1, at=100, client_id="x")

    by_order = [Cancel(bob.id, order.id), Cancel(0, order.id), Cancel(0, "x"), Amend(0, order.id, lots=2)]
    assert {refused(result) for result in bob.batch(*by_order, Replace(order.id, bob.bid(1, at=1)))} == {
        "unknown_order"
    }
    by_account = [
        ann.bid(1, at=1), Cancel(ann.id, order.id), Amend(ann.id, order.id), Replace(order.id, ann.bid(1, at=1)),
        CancelAll(ann.id), CancelAfter(ann.id, 1), ClosePositions(ann.id), SetLeverage(ann.id, 1),
        SetPositionMode(ann.id, "hedge"),
    ]  # fmt: skip
    assert {refused(result) for result in bob.batch(*by_account)} == {"unknown_account"}
    assert refused(bob.send(CancelAll(0, everyone=True))) == Reason.NOT_PERMITTED
    assert refused(bob.buy(1, at=1, parent=order.id)) == Reason.BAD_LINK
    assert ann.orders() == [order]


def test_an_operator_cancels_anyones_orders(venue, ann, bob):
    first, second = ann.buy(1, at=100), bob.buy(1, at=100)

    one, rest = venue.run(Batch(0, [Cancel(0, first.id), CancelAll(0, everyone=True)], operator=True))

    assert [order.id for order in (one, *rest)] == [first.id, second.id]


def test_cancelling_an_ended_order_says_how_it_ended(ann, bob):
    filled, cancelled = ann.buy(1, at=100), ann.cancel(ann.buy(1, at=99))
    bob.sell(1)

    assert refused(ann.cancel(filled)) == Reason.ALREADY_FILLED
    assert refused(bob.cancel(filled)) == Reason.UNKNOWN_ORDER
    assert refused(ann.cancel(cancelled)) == Reason.ALREADY_CANCELLED
    ann.batch(*[ann.bid(1, at=1, tif="ioc")] * 120)  # The harness remembers two generations of 60.
    assert refused(ann.cancel(filled)) == Reason.UNKNOWN_ORDER


def test_cancel_all_filters_and_takes_waiting_orders_too(ann):
    bid, stop = ann.buy(1, at=100), ann.buy(1, trigger=Trigger(200))
    ask, elsewhere = ann.sell(1, at=110), ann.buy(1, at=100, market=OTHER)

    assert [order.id for order in ann.send(CancelAll(ann.id, 1, "buy"))] == [bid.id, stop.id]
    assert [order.id for order in ann.send(CancelAll(0))] == [ask.id, elsewhere.id]
    assert ann.send(CancelAll(ann.id)) == []
    assert refused(ann.send(CancelAll(ann.id, 9))) == Reason.UNKNOWN_MARKET


def test_a_delayed_cancel_all_is_set_renewed_and_unset(venue, ann, bob):
    mine, theirs = ann.buy(1, at=100), bob.buy(1, at=100)
    assert ann.send(CancelAfter(ann.id, 1000)) == venue.now + 1000
    bob.send(CancelAfter(bob.id, 1000))
    venue.wait(999)
    ann.send(CancelAfter(ann.id, 1000))
    assert bob.send(CancelAfter(bob.id, 0)) == 0

    venue.wait(999)
    assert ann.fate(mine) == "open"
    venue.wait(1)
    assert (ann.fate(mine), bob.fate(theirs), ann.account.cancel_at) == ("timeout", "open", 0)
    assert refused(ann.send(CancelAfter(ann.id, -1))) == Reason.BAD_FIELD


@pytest.mark.parametrize(
    ("ending", "left"),
    [(EndSessions("a"), ["", "b", "c"]), (EndSessions(node="one"), ["", "c"]), (EndSessions(), [""])],
)
def test_orders_end_with_their_session(venue, ann, ending, left):
    ann.buy(1, at=100)
    for session, node in (("a", "one"), ("b", "one"), ("c", "two")):
        venue.run(OpenSession(session, ann.user, node))
        ann.buy(1, at=100, session=session)

    venue.run(ending)

    assert {order.cause for order in venue.events.ended} == {"disconnect"}
    assert [order.terms.session for order in ann.orders()] == left


def test_a_block_trade_settles_both_accounts_and_leaves_the_book_and_last_price_alone(venue, ann, bob, cat):
    venue.print(100)
    cat.sell(1, at=101)
    report = BlockTrade(ann.id, bob.id, 1, "buy", 5, 103)
    assert refused(ann.send(report)) == Reason.NOT_PERMITTED

    ours, theirs = ann.send(report, operator=True)

    assert (ours.value, theirs.state, ann.lots, bob.lots) == (units(515), "filled", 5, -5)
    assert (venue.asks(), venue.exchange.books[1].prices.last, venue.fills[-1].kind) == ([(1, 101)], 100, "block")


def test_a_block_trade_needs_two_funded_accounts(venue, ann):
    poor = venue.trader("poor", 1)

    refusal = ann.send(BlockTrade(ann.id, poor.id, 1, "buy", 5, 100), operator=True)

    assert (refusal.reason, refusal.message[:20]) == (Reason.INSUFFICIENT_FUNDS, "for the counterparty")
    assert refused(ann.send(BlockTrade(ann.id, ann.id, 1, "buy", 5, 100), operator=True)) == Reason.CONFLICT

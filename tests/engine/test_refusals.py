import pytest

from tests.engine.venue import MIDNIGHT, OTHER, SPOT, Venue, refused, units
from wsx.engine.commands import SetLimits
from wsx.engine.instructions import Cancel
from wsx.engine.orders import Exit, Peg, Trigger
from wsx.engine.refusals import Reason
from wsx.engine.units import MAX_STEPS, ONE

STOP = Trigger(200)


@pytest.mark.parametrize(
    ("lots", "price", "options", "reason", "words"),
    [
        (1, 100, {"market": 9}, "unknown_market", "market 9"),
        (0, 100, {}, "bad_size", "smallest order is 1"),
        (-1, 100, {}, "bad_size", "size is -1"),
        (MAX_STEPS + 1, 100, {}, "size_limit", "largest order"),
        (1, 0, {}, "bad_price", "above 0"),
        (1, MAX_STEPS + 1, {}, "bad_price", "at most"),
        pytest.param(1, -(10**4295), {}, "bad_price", "above 0", id="a price too long for str"),
        (1, None, {"cap": -1}, "bad_price", "price cap"),
        (0, None, {"budget": -1}, "bad_size", "budget"),
        (1, None, {"post_only": True}, "conflict", "post-only"),
        (1, 100, {"post_only": True, "tif": "ioc"}, "conflict", "post-only"),
        (1, 100, {"post_only": True, "tif": "fok"}, "conflict", "post-only"),
        (9, 100, {"display": 1, "tif": "ioc"}, "conflict", "iceberg"),
        (9, 100, {"display": -1}, "bad_size", "shown size"),
        (1001, 100, {"display": 1}, "bad_size", "1/1000"),
        (1, 100, {"tif": "opening"}, "market_state", "needs an auction"),
        (1, 100, {"tif": "gtd"}, "bad_expiry", "needs an expiry"),
        (1, 100, {"expires_at": MIDNIGHT}, "bad_expiry", "not after the present"),
        (1, 100, {"expires_at": 10**18}, "bad_expiry", "too far off"),
        (1, 100, {"tif": "day", "expires_at": MIDNIGHT + 1}, "conflict", "day order"),
        (1, 100, {"delay": -1}, "bad_field", "delay"),
        (1, 100, {"peg": Peg("same")}, "conflict", "price or a peg"),
        (1, None, {"peg": Peg("trigger")}, "conflict", "needs a trigger"),
        (1, None, {"peg": Peg("same", 0)}, "bad_price", "level"),
        (1, 100, {"cap": 100}, "conflict", "only a market order"),
        (1, None, {"budget": ONE}, "conflict", "takes no size"),
        (0, None, {"budget": ONE, "trigger": STOP}, "conflict", "quote asset"),
        (1, None, {"close_position": True}, "conflict", "takes no size"),
        (0, None, {"close_position": True}, "no_position", "no short position"),
        (1, 100, {"reduce_only": True}, "reduce_only", "no short position"),
        (1, 100, {"reduce_only": True, "market": SPOT}, "conflict", "spot market"),
        (1, 100, {"allow_borrow": True}, "conflict", "only spot"),
        (1, 100, {"position_side": "long"}, "not_hedge_mode", "one-way"),
        (1, 100, {"trigger": Trigger()}, "bad_trigger", "trigger price"),
        (1, 100, {"trigger": Trigger(5, trail=5)}, "conflict", "one of"),
        (1, 100, {"trigger": Trigger(trail=-5)}, "bad_trigger", "trailing amount"),
        (1, 100, {"trigger": Trigger(trail_rate=ONE)}, "bad_trigger", "below 100%"),
        (1, 100, {"on_first_fill": True}, "conflict", "needs a parent"),
        (1, 100, {"parent": 77}, "bad_link", "77"),
        (1, 100, {"cancelled_by": -1}, "bad_link", "not open"),
        (1, 100, {"session": "gone"}, "conflict", "session"),
        (1, 100, {"take_profit": Exit(100)}, "bad_take_profit", "must trigger above"),
        (1, 100, {"stop_loss": Exit(100)}, "bad_stop_loss", "must trigger below"),
        (1, 100, {"stop_loss": Exit(90, price=0)}, "bad_stop_loss", "above 0"),
        (1, 100, {"stop_loss": Exit(90, tif="day")}, "conflict", "GTC, IOC or FOK"),
        (1, 100, {"stop_loss": Exit(90), "reduce_only": True}, "exit_on_closing_order", "opening order"),
    ],
)
def test_a_bad_buy_is_refused_with_its_cause(ann, lots, price, options, reason, words):
    refusal = ann.buy(lots, at=price, **options)

    assert refused(refusal) == reason
    assert words in refusal.message


def test_a_client_id_is_unique_among_an_accounts_open_orders_and_free_again_afterwards(ann, bob):
    first = ann.buy(1, trigger=STOP, client_id="x")

    assert refused(ann.buy(1, at=1, client_id="x", market=OTHER)) == Reason.DUPLICATE_CLIENT_ID
    assert bob.buy(1, at=1, client_id="x").state == "open"
    ann.cancel(first)
    assert ann.buy(1, at=1, client_id="x").state == "open"


def test_an_alias_is_a_second_name_that_shares_the_client_ids_space(ann):
    order = ann.buy(1, at=1, client_id="x", alias="y")

    assert {refused(ann.buy(1, at=1, alias=name)) for name in "xy"} == {Reason.ALREADY_EXISTS}
    assert refused(ann.buy(1, at=1, client_id="z", alias="z")) == Reason.ALREADY_EXISTS
    assert refused(ann.buy(1, at=1, client_id="y")) == refused(ann.amend(order, client_id="y")) == "duplicate_client_id"
    assert [refused(ann.send(Cancel(ann.id, "y"))) for _ in range(2)] == [None, Reason.ALREADY_CANCELLED]


def test_waiting_orders_count_towards_the_limit_and_a_replacement_does_not(venue, ann):
    venue.run(SetLimits(2))
    ann.buy(1, trigger=STOP)
    order = ann.buy(1, at=1)

    assert refused(ann.buy(1, at=1)) == Reason.TOO_MANY_ORDERS
    assert ann.replace(order, ann.bid(1, at=2))[1].state == "open"
    assert refused(venue.run(SetLimits(-1))) == Reason.BAD_FIELD


def test_sizes_and_positions_stay_within_the_markets_limits():
    venue = Venue(min_lots=2, max_lots=8, max_position=10)
    ann, bob = venue.trader("ann"), venue.trader("bob")
    bob.sell(6, at=100)
    ann.buy(6, at=100)
    ann.buy(3, at=90)

    assert [refused(ann.buy(lots, at=90)) for lots in (1, 9, 2)] == ["bad_size", "size_limit", "long_limit"]
    assert refused(bob.sell(5)) == Reason.SHORT_LIMIT
    assert ann.sell(1, at=110, reduce_only=True).state == "open"


def test_a_request_cannot_set_what_only_the_exchange_sets(venue, ann):
    poor = venue.trader("poor", 1)
    assert refused(poor.buy(9, at=100, trigger=STOP, source="stop_loss")) == Reason.INSUFFICIENT_FUNDS

    order = ann.buy(1, at=100, trigger=STOP, fired=True, borrowed=units(5), replaces=3)

    assert (order.state, order.terms.fired, order.terms.borrowed, order.terms.replaces) == ("waiting", False, 0, 0)

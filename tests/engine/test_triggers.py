import pytest

from tests.engine.venue import SPOT, units
from wsx.engine.instructions import CancelAll
from wsx.engine.orders import Peg, Trigger


@pytest.mark.parametrize(
    ("side", "kind", "level"),
    [("buy", "stop", 105), ("sell", "stop", 95), ("buy", "touch", 95), ("sell", "touch", 105)],
)
def test_stops_fire_on_a_move_against_them_and_if_touched_orders_on_one_in_their_favour(venue, ann, side, kind, level):
    venue.print(100)
    order = getattr(ann, side)(1, at=50 if side == "buy" else 150, trigger=Trigger(level, kind))

    for price in (200 - level, 104, 96):
        venue.print(price)
    assert ann.fate(order) == "waiting"
    venue.print(level)
    assert ann.fate(order) == "open"


def test_a_trigger_fires_at_once_if_reached_and_never_while_its_price_has_no_value(venue, ann):
    early = ann.sell(1, at=200, trigger=Trigger(150))
    indexed = ann.sell(1, at=200, trigger=Trigger(150, watch="index"))
    assert early.state == "waiting"

    venue.print(100)

    assert (ann.fate(early), ann.fate(indexed)) == ("open", "waiting")
    assert ann.sell(1, at=200, trigger=Trigger(150)).state == "open"


@pytest.mark.parametrize(
    ("watch", "price"), [("last", 100), ("mark", 102), ("index", 102), ("bid", 97), ("ask", 104), ("mid", 100)]
)
def test_each_watched_price(venue, ann, bob, watch, price):
    venue.print(100)
    venue.index(102)
    bob.buy(1, at=97)
    bob.buy(1, at=99, display=0)
    bob.sell(1, at=104)  # The mid is 100.5.

    states = [ann.buy(1, at=1, trigger=Trigger(level, watch=watch)).state for level in (price, price + 1)]

    assert states == ["open", "waiting"]


def test_a_cancel_can_fire_a_stop_on_the_bid(ann, bob):
    best = bob.buy(1, at=100)
    bob.buy(1, at=90)
    stop = ann.sell(1, trigger=Trigger(95, watch="bid"))

    bob.cancel(best)

    assert ann.find(stop).value == units(90)


def test_cancelling_all_shows_triggers_no_half_way_book(venue, ann, bob):
    bob.buy(1, at=100)
    bob.buy(1, at=90)
    stop = ann.sell(1, trigger=Trigger(95, watch="bid"))

    bob.send(CancelAll(bob.id))

    assert ann.fate(stop) == "waiting"


def test_a_cascade_ends_within_the_command_and_after_the_order_that_began_it(venue, ann, bob, cat):
    venue.print(101)
    for price in (100, 99, 98, 97):
        ann.buy(1, at=price)
    bob.sell(1, trigger=Trigger(98))
    bob.sell(1, trigger=Trigger(100))

    cat.sell(2)

    assert [(price, taker) for _, price, _, taker in venue.trades()] == [
        (100, "cat"), (99, "cat"), (98, "bob"), (97, "bob"),
    ]  # fmt: skip


def test_a_price_that_a_sweep_only_passes_through_still_fires(venue, ann, bob, cat):
    venue.print(105)
    stop = cat.sell(1, at=200, trigger=Trigger(100))
    ann.sell(1, at=100)
    ann.sell(1, at=110)

    bob.buy(2)

    assert cat.fate(stop) == "open"


def test_a_trailing_stop_follows_only_in_its_favour(venue, ann):
    venue.print(100)
    stop = ann.sell(1, trigger=Trigger(trail=5), peg=Peg("trigger", offset=-1))

    levels = []
    for price in (103, 99, 110, 106):
        venue.print(price)
        levels.append(ann.find(stop).terms.trigger.price)
    venue.print(105)

    assert levels == [98, 98, 105, 105]
    assert venue.asks() == [(1, 104)]


def test_a_trailing_buy_by_rate_rounds_away_from_the_market(venue, ann):
    venue.print(1000)
    stop = ann.buy(1, at=1, trigger=Trigger(trail_rate=units("0.015")))
    venue.print(900)
    venue.print(913)
    assert (ann.fate(stop), ann.find(stop).terms.trigger.price) == ("waiting", 914)

    venue.print(914)

    assert ann.fate(stop) == "open"


def test_a_protected_trigger_waits_while_last_and_mark_are_over_five_percent_apart(venue, ann):
    venue.print(94)
    venue.index(100)
    stop = ann.sell(1, at=200, trigger=Trigger(95, protect=True))
    assert stop.state == "waiting"

    venue.index(98)

    assert ann.fate(stop) == "open"


def test_a_stop_holds_funds_at_its_trigger_and_is_cancelled_if_they_fall_short(venue, bob):
    poor = venue.trader("poor", 110)
    stop = poor.buy(1, trigger=Trigger(105), market=SPOT)
    assert poor.held() == 105
    bob.sell(1, at=120, market=SPOT)

    venue.print(105, SPOT)

    assert (poor.fate(stop), poor.held(), poor.balance()) == ("unfunded", 0, 110)


def test_a_stop_priced_far_through_the_market_pays_for_no_loss_beyond_the_band(venue, bob):
    poor = venue.trader("poor", 15)
    venue.index(101)
    bob.buy(1, at=99)
    stop = poor.sell(1, at=1, tif="ioc", trigger=Trigger(100, watch="mark"))

    venue.index(100)

    assert poor.fate(stop) == "filled"


def test_a_fired_order_with_no_price_to_peg_to_or_beyond_the_band_is_cancelled(venue, ann):
    venue.index(100)
    pegged = ann.buy(1, peg=Peg("opposite"), trigger=Trigger(101, watch="index"))
    beyond = ann.buy(1, at=120, trigger=Trigger(101, watch="index"))

    venue.index(101)

    assert (ann.fate(pegged), ann.fate(beyond)) == ("no_price", "price_band")

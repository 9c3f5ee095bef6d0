"""Each field of an order takes effect, through a real server."""

from decimal import Decimal

import pytest

from tests.client.trading import BTC, SPOT, now, order, refused, rest
from tests.venues import run, set_index
from wsx.client import Place
from wsx.engine.commands import SetMarketState, Tick

START = 1_800_000_000_000
DAY = 86_400_000


@pytest.fixture
def clock():
    return [START]


@pytest.fixture
async def server(serve, clock):
    return await serve(clock=lambda: clock[0])


@pytest.fixture
def advance(server, clock):
    async def move(milliseconds):
        clock[0] += milliseconds
        await run(server, Tick())

    return move


@pytest.mark.parametrize("price", [Decimal("60000.1"), "60000.1", "6.00001e4", Decimal("6.00001E+4")])
async def test_a_limit_order_rests_at_its_exact_price(bob, price):
    bid = await order(bob, "buy", 2, price, client_order_id=2**63 - 1, margin_mode="cross")
    assert (bid.type, bid.price, bid.open_volume, bid.is_open) == ("limit", Decimal("60000.1"), 2, True)
    assert (bid.client_order_id, bid.created_time) == (2**63 - 1, START)
    assert (bid.cancel_cause, bid.tp_trigger_price, bid.price_match) == (None, None, None)


async def test_an_order_without_a_price_is_a_market_order(bob, carol):
    await rest(carol, "sell", 100, 101)
    taken = await order(bob, "buy", 2)
    assert (taken.type, taken.state, taken.trade_avg_price) == ("market", "filled", Decimal("100.5"))
    assert (taken.fee, taken.is_open) == (Decimal("0.0000804"), False)


@pytest.mark.parametrize(
    ("fields", "filled", "cause"),
    [
        ({"type": "post_only"}, 0, "post_only"),
        ({"time_in_force": "ioc"}, 1, "unfilled"),
        ({"time_in_force": "fok"}, 0, "fill_or_kill"),
        ({"time_in_force": "gtc"}, 1, None),
    ],
)
async def test_what_becomes_of_an_order_that_can_half_fill(bob, carol, fields, filled, cause):
    await rest(carol, "sell", 100)
    bid = await order(bob, "buy", 2, 100, **fields)
    assert (bid.trade_volume, bid.cancel_cause) == (filled, cause)


async def test_orders_expire_at_their_time_and_at_midnight(bob, advance):
    timed = await order(bob, "buy", 1, 100, expire_time=START + 1000)
    daily = await order(bob, "buy", 1, 100, time_in_force="day")
    assert (timed.time_in_force, timed.expire_time) == ("gtd", START + 1000)
    await advance(1000)
    assert [(await now(bob, each)).cancel_cause for each in (timed, daily)] == ["expired", None]
    await advance(DAY)
    assert (await now(bob, daily)).cancel_cause == "expired"


async def test_an_opening_order_trades_only_in_the_auction(server, bob, carol):
    with refused(9008):
        await order(bob, "buy", 2, 100, time_in_force="opening")
    await run(server, SetMarketState(1, "auction"))
    bid = await order(bob, "buy", 2, 100, time_in_force="opening")
    await rest(carol, "sell", 100)
    await run(server, SetMarketState(1, "open"))
    assert (await now(bob, bid)).state == "partially_canceled"


async def test_a_delayed_order_waits(bob, advance):
    bid = await order(bob, "buy", 1, 100, delay=500)
    assert (bid.waiting, bid.delay) == (True, 500)
    await advance(500)
    assert not (await now(bob, bid)).waiting


@pytest.mark.parametrize(
    ("match", "offset", "price"),
    [("opponent", None, 101), ("optimal_2", None, 102), ("same", None, 99), ("same_2", "-0.5", Decimal("97.5"))],
)
async def test_a_price_is_taken_from_the_book(bob, carol, match, offset, price):
    await rest(carol, "sell", 101, 102)
    await rest(carol, "buy", 99, 98)
    bid = await order(bob, "buy", 5, price_match=match, price_offset=offset)
    assert (bid.price, bid.price_match, bid.price_offset) == (price, match, offset and Decimal(offset))


async def test_market_orders_with_a_cap_and_in_the_quote_asset(bob, carol):
    await rest(carol, "sell", 100_000, 200_000, volume=5)
    budgeted = await order(bob, "buy", quote_volume=350)
    assert (budgeted.trade_volume, budgeted.quote_volume) == (3, 350)
    capped = await order(bob, "buy", 5, price_cap=150_000)
    assert (capped.trade_volume, capped.price_cap) == (2, 150_000)


async def test_the_book_shows_only_the_display_volume(bob):
    iceberg = await order(bob, "buy", 10, 100, display_volume=3)
    hidden = await order(bob, "buy", 10, 101, display_volume=0)
    assert (iceberg.display_volume, hidden.display_volume) == (3, 0)
    async with bob.watch_book(BTC) as book:
        assert book.latest.bids == ((100, 3),)


@pytest.mark.parametrize(
    ("rule", "states"),
    [
        ("cancel_taker", ["new", "canceled"]),
        ("cancel_maker", ["canceled", "new"]),
        ("cancel_both", ["canceled", "canceled"]),
        ("allow", ["filled", "filled"]),
    ],
)
async def test_self_trades(bob, rule, states):
    maker, taker = await order(bob, "sell", 1, 100), await order(bob, "buy", 1, 100, self_match_prevent=rule)
    assert [(await now(bob, maker)).state, taker.state] == states


async def test_orders_that_only_reduce(bob, carol):
    await rest(carol, "sell", 100, volume=5)
    await order(bob, "buy", 5)
    with refused(1492):
        await order(bob, "sell", 6, 110, reduce_only=True)
    trimmed = await order(bob, "sell", 9, 110, trim_to_position=True)
    assert (trimmed.open_volume, trimmed.reduce_only, trimmed.trim_to_position) == (5, True, True)
    await bob.cancel_all_orders()
    await rest(carol, "buy", 99, volume=9)
    assert (await order(bob, "sell", close_position=True)).trade_volume == 5
    assert await bob.get_positions() == []


async def test_hedge_mode_holds_both_sides(alice, carol):
    await rest(carol, "sell", 101, volume=2)
    await rest(carol, "buy", 99)
    with refused(1499):
        await order(alice, "buy", 2)
    await order(alice, "buy", 2, position_side="long")
    await order(alice, "sell", 1, position_side="short")
    assert {held.position_side: held.signed_volume for held in await alice.get_positions()} == {"long": 2, "short": -1}


async def test_a_second_account_borrows_only_if_allowed(alice):
    with refused(1047):
        await alice.place_order(SPOT, "buy", 10_000, 55_000, account_id=185)
    bid = await now(alice, await alice.place_order(SPOT, "buy", 10_000, 55_000, account_id=185, allow_borrow=True))
    assert (bid.account_id, bid.allow_borrow, bid.contract_type) == (185, True, "spot")


@pytest.mark.parametrize(("kind", "trigger"), [("stop", 105), ("touch", 95)])
async def test_a_trigger_waits_for_its_price(bob, trade_at, kind, trigger):
    await trade_at(100)
    bid = await order(bob, "buy", 1, trigger_price=trigger, trigger_type=kind, price_match="trigger", price_offset=-1)
    assert (bid.waiting, bid.triggered, bid.trigger_price, bid.trigger_type) == (True, False, trigger, kind)
    await trade_at(trigger)
    bid = await now(bob, bid)
    assert (bid.waiting, bid.triggered, bid.price, bid.order_source) == (False, True, trigger - 1, "trigger")


@pytest.mark.parametrize("trail", [{"trail_amount": 20}, {"trail_rate": Decimal("0.1")}])
async def test_a_trailing_stop_follows_the_peak(bob, trade_at, trail):
    await trade_at(100)
    stop = await order(bob, "sell", 1, 500, **trail)
    assert {name: getattr(stop, name) for name in trail} == trail
    for price, fired in ((200, False), (181, False), (180, True)):
        await trade_at(price)
        assert (await now(bob, stop)).triggered == fired


async def test_a_trigger_watches_the_index_and_can_be_protected(server, bob, trade_at):
    await set_index(server, BTC, 100)
    await trade_at(100)
    plain = await order(bob, "buy", 1, 96, trigger_price=110, trigger_price_type="index")
    protected = await order(bob, "buy", 1, 96, trigger_price=110, trigger_price_type="index", price_protect=True)
    await set_index(server, BTC, 110)
    assert [(await now(bob, each)).triggered for each in (plain, protected)] == [True, False]
    assert (protected.price_protect, protected.trigger_price_type) == (True, "index")


async def test_attached_exits_become_orders(bob, carol):
    exits = {
        "tp_trigger_price": 120,
        "tp_type": "limit",
        "tp_order_price": 121,
        "tp_trigger_price_type": "mark",
        "sl_trigger_price": 80,
        "sl_type": "limit",
        "sl_order_price": 79,
        "sl_trigger_price_type": "last",
    }
    bid = await order(bob, "buy", 2, 100, **exits)
    assert {name: getattr(bid, name) for name in exits} == exits
    await order(carol, "sell", 2)
    made = {(o.trigger_price, o.price, o.trigger_price_type, o.volume) for o in await bob.get_open_orders()}
    assert made == {(120, 121, "mark", 2), (80, 79, "last", 2)}


async def test_children_wait_for_their_parent(bob, carol):
    parent, child = await bob.place_batch_orders(
        [Place(BTC, "buy", 2, 100), Place(BTC, "sell", 1, 110, parent_order_id=-1)]
    )
    eager = await order(bob, "sell", 1, 111, parent_client_order_id=parent.client_order_id, on_first_fill=True)
    assert (eager.parent_order_id, eager.on_first_fill) == (parent.order_id, True)
    for waiting in ([True, False], [False, False]):
        await order(carol, "sell", 1)
        assert [(await now(bob, each)).waiting for each in (child, eager)] == waiting


async def test_a_fill_cancels_the_orders_linked_to_it(bob, carol):
    bid = await order(bob, "buy", 1, 100, group="pair")
    linked = [
        await order(bob, "buy", 1, 90, group="pair", group_role="oco"),
        await order(bob, "buy", 1, 91, canceled_by_order_id=bid.order_id),
        await order(bob, "buy", 1, 92, canceled_by_client_order_id=bid.client_order_id),
    ]
    assert (bid.group, bid.group_role, linked[2].canceled_by_order_id) == ("pair", "oco", bid.order_id)
    await order(carol, "sell", 1)
    assert [(await now(bob, each)).cancel_cause for each in linked] == ["linked"] * 3


async def test_a_group_waits_for_its_primary(bob, carol):
    await order(bob, "buy", 1, 100, group="entry", group_role="primary")
    member = await order(bob, "sell", 1, 110, group="entry", group_role="member")
    await order(carol, "sell", 1)
    assert (member.waiting, (await now(bob, member)).waiting) == (True, False)


async def test_a_twap_enters_a_slice_each_period(bob, advance):
    slices = await bob.place_sliced_order(Place(BTC, "buy", 7, 100, client_order_id=5), 3, slice_interval=1000)
    await advance(1000)
    found = [await now(bob, each) for each in slices]
    assert [(o.volume, o.waiting, o.client_order_id) for o in found] == [
        (3, False, 5),
        (2, False, None),
        (2, True, None),
    ]


async def test_cancel_after_is_set_renewed_and_unset(bob, advance):
    bid = await order(bob, "buy", 1, 100)
    assert await bob.cancel_after(1000) == START + 1000
    assert await bob.cancel_after(None) is None
    await advance(2000)
    assert (await now(bob, bid)).is_open
    await bob.cancel_after(500)
    assert await bob.cancel_after(1000, account_id=2) == START + 3000
    assert (await bob.get_accounts())[0].cancel_after_time == START + 3000
    await advance(1000)
    assert (await now(bob, bid)).cancel_cause == "timeout"


async def test_reads_filter_by_time(bob, carol, advance):
    for _ in range(3):
        await rest(carol, "sell", 100)
        await order(bob, "buy", 1)
        await advance(60_000)
    second = {"start_time": START + 60_000, "end_time": START + 60_000}
    assert [fill.created_time for fill in await bob.get_fills(**second)] == [START + 60_000]
    assert [(bar.start_time, bar.volume) for bar in await bob.get_candles(BTC, **second)] == [(START + 60_000, 1)]

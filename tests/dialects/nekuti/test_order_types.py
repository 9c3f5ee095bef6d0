from decimal import Decimal

import pytest

from tests.dialects.nekuti.wire import amend, cancel, new, ok
from tests.venues import place, set_index
from wsx.engine.orders import Link, Peg, Terms, Trigger


def pick(order, *names):
    return tuple(order[name] for name in names)


async def trade_at(client, other, price, quantity=1):
    await other.do(new(-quantity, price))
    await client.do(new(quantity, price))


async def test_an_order_that_its_own_terms_cancel_is_a_success_with_a_reason(alice, bob):
    await alice.do(new(-2, 100))
    orders = await bob.do(
        new(1, 100, execInst="ParticipateDoNotInitiate"),
        new(3, 100, timeInForce="FillOrKill"),
        new(3, 100, timeInForce="ImmediateOrCancel", displayQty=0),
        new(1),
    )
    assert [pick(order, "ordType", "timeInForce", "ordStatus", "cumQty", "ordRejReason") for order in orders] == [
        ("Limit", "GoodTillCancel", "Canceled", 0, "ImmediateMatchPostOnly"),
        ("Limit", "FillOrKill", "Canceled", 0, "UnfilledFillOrKill"),
        ("Limit", "ImmediateOrCancel", "Canceled", 2, "UnfilledImmediateOrCancel"),
        ("Market", "ImmediateOrCancel", "Canceled", 0, "UnfilledMarketOrder"),
    ]


async def test_expiry(server, bob, clock):
    await bob.do(
        new(1, 100, clOrdID="dated", timeInForce="GoodTillDate", expireTime=clock.now + 1000),
        new(1, 100, clOrdID="extended", expireTime=clock.now + 1000),
        amend("extended", expireTime=clock.now + 10**9),
        new(1, 100, clOrdID="day", timeInForce="Day"),
    )
    await clock.advance(server, 1000)
    assert await bob.statuses("dated", "extended", "day") == ["Canceled", "New", "New"]
    await clock.advance(server, 12 * 3_600_000 - 1123)
    assert pick(await bob.order("day"), "ordRejReason", "transactTime") == ("Expired", "2030-01-02T00:00:00.000Z")


async def test_hidden_size_trades_after_shown_size(alice, bob):
    await bob.do(
        new(-5, 100, clOrdID="hidden", displayQty=0),
        new(-5, 100, clOrdID="iceberg", displayQty=2),
        new(-5, 100, clOrdID="plain"),
    )
    await alice.do(new(8, 100))
    assert [order["cumQty"] for order in await bob.orders()] == [0, 3, 5]


async def test_ones_own_orders_match_but_not_in_public(bob):
    assert (await bob.do(new(-1, 100), new(1, 100)))[1]["ordStatus"] == "Filled"
    assert ok(await bob.request("GET", "/Instrument", symbol="BTCUSDT"))[0]["lastPrice"] is None


@pytest.mark.parametrize(
    ("fields", "ord_type"),
    [
        ({"stopPx": 102}, "Stop"),
        ({"stopPx": 102, "price": 101}, "StopLimit"),
        ({"stopPx": 98, "ordType": "MarketIfTouched"}, "MarketIfTouched"),
        ({"stopPx": 98, "price": 101, "ordType": "LimitIfTouched", "execInst": "IndexPrice"}, "LimitIfTouched"),
    ],
)
async def test_triggers(server, alice, bob, fields, ord_type):
    await set_index(server, "BTC-USDT", 100)
    await alice.do(new(-1, 101))
    [order] = await bob.do(new(1, clOrdID="a", **fields))
    assert pick(order, "ordType", "stopPx", "execInst") == (
        ord_type,
        fields["stopPx"],
        fields.get("execInst", "MarkPrice"),
    )
    assert pick(order, "ordStatus", "triggered", "workingIndicator") == ("New", "NotTriggered", False)
    await set_index(server, "BTC-USDT", 200 - fields["stopPx"])
    assert await bob.statuses("a") == ["New"]
    await set_index(server, "BTC-USDT", fields["stopPx"])
    assert pick(await bob.order("a"), "ordStatus", "triggered") == ("Filled", "Triggered")


async def test_exec_inst_picks_the_price_that_a_stop_watches(server, alice, bob):
    watches = ["MarkPrice", "IndexPrice", "LastPrice", "LastWithinMark"]
    await set_index(server, "BTC-USDT", 103)
    await bob.do(*[new(1, 90, stopPx=105, execInst=watch, clOrdID=watch) for watch in watches])
    await trade_at(bob, alice, 106)
    orders = (await bob.orders())[:4]
    assert [order["execInst"] for order in orders] == watches
    assert [order["triggered"] == "Triggered" for order in orders] == [False, False, True, True]
    assert pick(*await bob.do(amend("MarkPrice", stopPx=103)), "stopPx", "triggered") == (103, "Triggered")


async def test_last_within_mark_waits_while_the_two_are_far_apart(server, alice, bob):
    await trade_at(alice, bob, 110)
    await set_index(server, "BTC-USDT", 100)
    orders = await bob.do(*[new(1, 90, stopPx=105, execInst=watch) for watch in ("LastPrice", "LastWithinMark")])
    assert [order["triggered"] for order in orders] == ["Triggered", "NotTriggered"]


async def test_a_trailing_stop_follows_only_away_from_itself(server, bob):
    await set_index(server, "BTC-USDT", 100)
    [order] = await bob.do(new(-1, clOrdID="a", pegPriceType="TrailingStopPeg", pegOffsetValue=-5))
    assert pick(order, "ordType", "stopPx", "pegOffsetType", "pegOffsetValue") == ("Stop", 95, "TrailingStopPeg", -5)
    for mark in (110, 107):
        await set_index(server, "BTC-USDT", mark)
    assert (await bob.order("a"))["stopPx"] == 105
    assert pick(*await bob.do(amend("a", pegOffsetValue=-4)), "stopPx", "triggered") == (106, "NotTriggered")
    await set_index(server, "BTC-USDT", 106)
    assert (await bob.order("a"))["triggered"] == "Triggered"


async def test_a_peg_sets_the_price_once(alice, bob):
    await alice.do(new(1, 99), new(-1, 105))
    primary, market, moved = await bob.do(
        new(1, pegPriceType="PrimaryPeg", execInst="Fixed", clOrdID="a"),
        new(1, ordType="Pegged", pegPriceType="MarketPeg", pegOffsetValue=-0.5, execInst="Fixed", clOrdID="b"),
        amend("b", pegOffsetValue=-1),
    )
    assert pick(primary, "ordType", "price", "pegOffsetType", "execInst") == ("Pegged", 99, "PrimaryPeg", "Fixed")
    assert pick(market, "price", "pegOffsetType", "pegOffsetValue") == (Decimal("104.5"), "MarketPeg", Decimal("-0.5"))
    assert (moved["price"], (await bob.order("a"))["price"]) == (104, 99)


async def test_reduce_only_and_close_keep_to_the_position(alice, bob):
    await trade_at(bob, alice, 100, 5)
    [reducing] = await bob.do(new(-9, 120, execInst="ReduceOnly", clOrdID="a"))
    assert pick(reducing, "orderQty", "execInst") == (5, "ReduceOnly")
    await trade_at(alice, bob, 100, 2)
    assert (await bob.order("a"))["leavesQty"] == 3
    await alice.do(new(10, 100))
    part, rest = await bob.do(new(-1, execInst="Close"), new(None, side="Sell", execInst="Close"))
    assert [pick(order, "cumQty", "execInst") for order in (part, rest)] == [(1, "Close"), (2, "Close")]
    assert await bob.statuses("a") == ["Canceled"]


async def test_one_cancels_the_other_at_its_first_fill(alice, bob):
    linked = {"clOrdLinkID": "#pair", "contingencyType": "OneCancelsTheOther"}
    await bob.do(new(5, 99, clOrdID="bid", **linked))
    await bob.do(new(-5, 101, clOrdID="ask", **linked))
    await alice.do(new(1, 101))
    assert pick(await bob.order("bid"), "ordStatus", "ordRejReason", "clOrdLinkID") == (
        "Canceled",
        "OcoFilled",
        "#pair",
    )


async def test_one_triggers_the_other_when_it_has_filled_and_takes_it_along_when_cancelled(alice, bob):
    for name in "xy":
        await bob.do(
            new(2, 99, clOrdID=name, clOrdLinkID=name, contingencyType="OneTriggersTheOther"),
            new(-2, 110, clOrdID=f"after {name}", clOrdLinkID=name),
        )
    for working in (False, True):
        await alice.do(new(-1, 99))
        assert (await bob.order("after x"))["workingIndicator"] is working
    await bob.do(cancel("y"))
    assert await bob.statuses("after x", "after y") == ["New", "Canceled"]


async def test_amends_by_total_or_by_open_size(alice, bob):
    [placed] = await bob.do(new(10, 100, clOrdID="a", text="first"))
    await alice.do(new(-4, 100))
    total, left = await bob.do(amend("a", orderQty=7), amend(orderID=placed["orderID"], leavesQty=7, text="second"))
    assert [pick(order, "orderQty", "leavesQty", "text") for order in (total, left)] == [
        (7, 3, "first"),
        (11, 7, "second"),
    ]
    assert await bob.failures(amend("a", orderQty=4)) == ["InvalidQuantity"]
    await alice.do(new(-7, 101))
    assert (await bob.do(amend("a", price=101)))[0]["ordStatus"] == "Filled"
    assert await bob.failures(amend("a", leavesQty=1), cancel("a")) == ["NotFound"] * 2


async def test_an_amend_may_have_zero_in_every_field_that_it_does_not_mean(bob):
    blank = dict.fromkeys(("account", "orderQty", "leavesQty", "price", "stopPx", "pegOffsetValue", "expireTime"), 0)
    changes = ({"price": 101}, {"orderQty": 7}, {"leavesQty": 3})
    _, *amended = await bob.do(new(10, 100, clOrdID="a"), *(amend("a", **blank | change) for change in changes))
    assert [pick(order, "price", "leavesQty") for order in amended] == [(101, 10), (101, 7), (101, 3)]
    assert await bob.failures(amend("a", **blank), amend("a", price=102, leavesQty=0)) == [
        "InvalidOrder",
        "InvalidQuantity",
    ]


@pytest.mark.parametrize(("change", "first"), [({"orderQty": 4}, "a"), ({"text": "hi"}, "a"), ({"orderQty": 6}, "b")])
async def test_only_a_larger_size_gives_up_the_place_in_the_queue(alice, bob, change, first):
    await bob.do(new(5, 100, clOrdID="a"), new(5, 100, clOrdID="b"), amend("a", **change))
    await alice.do(new(-1, 100))
    assert [order["clOrdID"] for order in await bob.orders() if order["cumQty"]] == [first]


async def test_orders_from_other_dialects_are_shown_and_keep_their_own_notes(server, bob):
    await set_index(server, "BTC-USDT", 100)
    trailing = Terms(trigger=Trigger(watch="bid", trail_rate=10**10), peg=Peg("trigger"), link=Link("g", "slice"))
    await place(server, 2, "BTC-USDT", "buy", 1, terms=trailing)
    await place(server, 2, "BTC-USDT", "buy", 1, 90, client_id="a", tag='other:{"text":"theirs"}')
    assert [pick(order, "ordType", "orderQty", "text") for order in await bob.orders()] == [
        ("StopLimit", 1000, None),
        ("Limit", 1000, None),
    ]
    await bob.do(amend("a", text="ours"), cancel("a", text="ours"))
    assert server.node.exchange.find_order(2, "a").tag == 'other:{"text":"theirs"}'

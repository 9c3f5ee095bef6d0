import re

import pytest

from tests.dialects.cascade.wire import BOB, ZERO, ok, refusal
from tests.venues import until
from wsx import config

FRONT_END = "0x" + "ab" * 20


def pair(client, quantity="-1.5", **fields):
    shared = {"ioc": True, "reduceOnly": True} | fields
    return [
        client.order(quantity, "0.000001", orderType="TakeProfit", triggerPrice="105000.00", **shared),
        client.order(quantity, "0.000001", orderType="StopLoss", triggerPrice="95000.00", **shared),
    ]


def slices(client, kind, count=3, **fields):
    return [client.order(1, 100, orderType=kind, **fields) for _ in range(count)]


async def test_a_limit_batch_quotes_both_sides_and_reports_every_field(scene, carol):
    await scene.bob("buy", "0.5", 101)
    ask = carol.order(-2, "101", clientId="ask", originator=FRONT_END, originatorFee=25, subaccountIndex=1)
    ask["flags"]["selfTradeExpire"] = 2
    sold, bid = await carol.place(ask, carol.order(1, 99, orderType="limit", postOnly=True, subaccountIndex=1))

    assert re.fullmatch("[0-9a-f]{64}", sold.pop("orderId"))
    assert sold.pop("lastUpdateSequenceNumber") > 0
    assert sold == {
        "account": carol.account.lower(),
        "subaccountIndex": 1,
        "symbol": "BTC-USD-PERP",
        "clientId": "ask",
        "orderType": "limit",
        "price": "101",
        "quantity": "-2",
        "remaining": "-1.5",
        "settled": "-0.5",
        "status": "open",
        "reason": None,
        "flags": {"ioc": False, "postOnly": False, "reduceOnly": False, "selfTradeExpire": 2},
        "nonce": ask["nonce"],
        "expiresAt": ask["expiresAt"],
        "createdAt": scene.now,
        "updatedAt": scene.now,
        "originator": FRONT_END,
        "originatorFee": 25,
        **dict.fromkeys(("parentOrderId", "groupId", "ocoGroupId", "period", "triggerPrice", "trailingPercent")),
    }
    assert (bid["status"], bid["flags"]["postOnly"], bid["originator"]) == ("open", True, ZERO)
    assert ok(await carol.mine("GET", "/account/balance", 1))[0]["balance"] == "1000000"  # No tip is charged.


async def test_an_order_that_its_own_flags_cancel_does_not_spoil_the_batch(scene, carol):
    await scene.bob("sell", 1, 100)
    states = await carol.place(carol.order(1, 100, postOnly=True), carol.order(3, 100, ioc=True), carol.order(1, 90))
    assert [(state["status"], state["settled"], state["reason"]) for state in states] == [
        ("cancelled", "0", "Post-only order would have traded"),
        ("cancelled", "1", "Immediate order could not be filled"),
        ("open", "0", None),
    ]


@pytest.mark.parametrize(
    ("mode", "statuses"), [(0, ["open", "cancelled"]), (1, ["cancelled", "open"]), (2, ["cancelled", "cancelled"])]
)
async def test_self_trade_expire_says_which_order_goes(carol, mode, statuses):
    states = await carol.place(carol.order(-1, 100), carol.order(1, 100, flags={"selfTradeExpire": mode}))
    assert [state["status"] for state in states] == statuses


async def test_an_order_expires_and_its_sequence_number_rises_all_the_way(scene, carol):
    [placed] = await carol.place(carol.order(2, 100, expiresAt=scene.now + 1000))
    await scene.bob("sell", 1, 100)
    [traded] = await carol.states([placed])
    await scene.advance(1000)
    [ended] = await carol.states([placed])
    assert (ended["status"], ended["remaining"]) == ("expired", "1")
    assert placed["lastUpdateSequenceNumber"] < traded["lastUpdateSequenceNumber"] < ended["lastUpdateSequenceNumber"]


BROKEN = [
    ({"account": BOB}, 400, "same account"),
    ({"subaccountIndex": 1}, 400, "same subaccountIndex"),
    ({"symbol": "ETH-USDT-PERP"}, 400, "same symbol"),
    ({"orderType": "Iceberg"}, 400, "same orderType"),
    ({"period": 5}, 400, "^May not specify period on Limit order$"),
    ({"nonce": 1}, 400, "Nonces must rise within a batch, and 1 follows 1"),
    ({"nonce": 0}, 400, "Nonces must rise"),
    ({"signatures": ["0xAB"]}, 400, "its own signature"),
    ({"signatures": []}, 401, "^Invalid signature$"),
    ({"signatures": ["xyz"]}, 401, "^Invalid signature$"),
    ({"signatures": "cd"}, 401, "^Invalid signature$"),
    ({"signatures": [12]}, 401, "^Invalid signature$"),
    ({"subaccountIndex": 2}, 404, "^Invalid subaccount index$"),
    ({"subaccountIndex": -1}, 404, "^Invalid subaccount index$"),
    ({"symbol": "BTC-USDC-PERP"}, 400, r"^orders\[1\]: symbol .* is not listed"),
    ({"orderType": "unsupported"}, 400, "orderType .* must be one of"),
    ({"price": "100.05"}, 400, "price .* is not a multiple of 0.1"),
    ({"price": "0"}, 400, "price .* must be above 0"),
    ({"quantity": "0"}, 400, "quantity"),
    ({"quantity": "0.0001"}, 400, "quantity .* is not a multiple of 0.001"),
    ({"quantity": "1e999999"}, 400, "quantity .* exponent"),
    ({"quantity": "1000000"}, 400, r"^orders\[1\]: the order needs .* of margin"),
    ({"expiresAt": 1}, 400, "expiry 1 is not after the present"),
    ({"clientId": "first"}, 400, "client id first belongs to"),
    ({"triggerPrice": "90"}, 400, "May not specify triggerPrice on Limit order"),
    ({"trailingPercent": "1"}, 400, "May not specify trailingPercent"),
    ({"parentOrderId": "0" * 64}, 400, "May not specify parentOrderId"),
    ({"stopLoss": {}}, 400, "only in a single Limit order"),
    ({"originator": "me"}, 400, "originator"),
    ({"flags": {"selfTradeExpire": 3}}, 400, "selfTradeExpire"),
    ({"flags": {"ioc": True, "postOnly": True}}, 400, "post-only"),
    ({"flags": {"reduceOnly": True}}, 400, "no short position to close"),
    *[
        ({name: None}, 400, f"{name} is missing")
        for name in "account subaccountIndex symbol orderType price quantity nonce expiresAt flags originator".split()  # noqa: SIM905
    ],
    ({"originatorFee": None}, 400, "originatorFee is missing"),
]


async def test_a_batch_that_breaks_a_rule_is_refused_whole_and_uses_no_nonce(scene, carol):
    await scene.bob("sell", 1, 100)
    first = carol.order(1, 100, nonce=1, clientId="first", signatures=["ab"])
    second = carol.order(1, 99, nonce=7)
    for change, status, text in BROKEN:
        got, message = refusal(await carol.send(first, second | change))
        assert got == status and re.search(text, message), (change, got, message)
    assert ok(await carol.mine("GET", "/account/orders")) == {"asks": [], "bids": []}
    assert [state["status"] for state in await carol.place(first, second)] == ["filled", "open"]


async def test_each_kind_has_its_own_rules(scene, carol):
    await scene.go_long()
    [bid] = await carol.place(carol.order(1, 99_000))
    profit, loss = pair(carol)
    one, two = slices(carol, "Twap", 2, period=1000)
    for orders, text in [
        ([], "at least one order"),
        ([7], "must be a JSON object"),
        (slices(carol, "Limit", 201), "may have 200"),
        (slices(carol, "Twap"), "needs a period above 0"),
        (slices(carol, "Twap", period=0), "needs a period above 0"),
        ([one, two | {"period": 2000}], "same period"),
        ([one, two | {"quantity": "-1"}], "same side"),
        ([one, two | {"expiresAt": scene.now + 1000}], "would expire before its turn"),
        (slices(carol, "Iceberg", period=5), "May not specify period on Iceberg order"),
        (slices(carol, "TrailingStop", 1, trailingPercent="1"), "cannot be part of a batch"),
        ([profit], "exactly two orders"),
        ([profit, loss | {"orderType": "TakeProfit"}], "exactly two orders"),
        ([profit, loss, pair(carol)[1]], "exactly two orders"),
        ([profit, loss | {"quantity": "1.5", "price": "1"}], "same side"),
        ([profit, loss | {"triggerPrice": None}], "triggerPrice is missing"),
        ([profit, loss | {"parentOrderId": bid["orderId"]}], "same parentOrderId"),
        (pair(carol, parentOrderId="17"), "64 hexadecimal digits"),
        (pair(carol, parentOrderId=bid["orderId"], symbol="BTC-USDT-PERP"), "same symbol, on the other side"),
        (pair(carol, "1.5"), "must round to a price"),
        (pair(carol, subaccountIndex=1), "no long position"),
    ]:
        status, message = refusal(await carol.send(*orders))
        assert status == 400 and text in message, (text, message)
    assert refusal(await carol.send(*pair(carol, parentOrderId="f" * 64))) == (404, "Order not found")


async def test_nonces_need_not_rise_across_requests_and_belong_to_a_subaccount(carol):
    await carol.place(carol.order(1, 100, nonce=50), carol.order(1, 100, nonce=90))
    await carol.place(carol.order(1, 100, nonce=70))
    await carol.place(carol.order(1, 100, nonce=50, subaccountIndex=1))
    reused = await carol.send(carol.order(1, 100, nonce=60), carol.order(1, 100, nonce=90))
    assert refusal(reused) == (400, "nonce 90 has already been used")
    await carol.place(carol.order(1, 100, nonce=60))


async def test_a_twap_releases_a_slice_each_period_and_carries_on_after_a_restart(durable):
    carol = durable.carol
    await durable.bob("sell", 3, 100)
    twap = await carol.place(*slices(carol, "TWAP", period=60_000))
    assert [state["status"] for state in twap] == ["filled", "new", "new"]
    assert {(state["orderType"], state["period"], state["groupId"]) for state in twap} == {
        ("twap", 60_000, twap[0]["groupId"] or "a group")
    }
    await durable.advance(59_999)
    await durable.restart()
    assert await carol.statuses(twap) == ["filled", "new", "new"]
    await durable.advance(1)
    assert await carol.statuses(twap) == ["filled", "filled", "new"]
    await durable.advance(60_000)
    assert await carol.statuses(twap) == ["filled"] * 3


async def test_an_iceberg_shows_one_slice_at_a_time_and_carries_on_after_a_restart(durable):
    carol = durable.carol
    iceberg = await carol.place(*slices(carol, "Iceberg"))
    await durable.bob("sell", "0.4", 100)
    await durable.restart()
    assert ok(await carol.request("GET", "/orderbook", symbol="BTC-USD-PERP"))["bids"] == [["100", "0.6"]]
    assert await carol.statuses(iceberg) == ["open", "new", "new"]

    later = await carol.place(carol.order(1, 100))
    await durable.bob("sell", "0.6", 100)
    await durable.bob("sell", 1, 100)
    assert await carol.statuses(iceberg + later) == ["filled", "open", "new", "filled"]
    assert {(state["orderType"], state["parentOrderId"]) for state in iceberg} == {("iceberg", None)}


@pytest.mark.parametrize(("kind", "period"), [("Twap", 1000), ("Iceberg", None)])
async def test_cancelling_a_slice_cancels_its_group_and_no_other(carol, kind, period):
    doomed, other = [await carol.place(*slices(carol, kind, period=period)) for _ in range(2)]
    assert doomed[0]["groupId"] != other[0]["groupId"]
    ok(await carol.request("DELETE", "/account/order", orderId=doomed[1]["orderId"]))
    assert await carol.statuses(doomed + other) == ["cancelled"] * 3 + ["open", "new", "new"]


@pytest.mark.parametrize(("mark", "statuses"), [(105_000, ["filled", "cancelled"]), (95_000, ["cancelled", "filled"])])
async def test_a_pair_guards_a_position_and_carries_on_after_a_restart(durable, mark, statuses):
    carol = durable.carol
    await durable.go_long()
    guards = await carol.place(*pair(carol, parentOrderId=""))
    assert guards[0]["ocoGroupId"] == guards[1]["ocoGroupId"] is not None
    await durable.restart()
    await durable.mark(mark + (1 if mark < 100_000 else -1))
    await durable.bob("buy", "1.5", mark)
    assert await carol.statuses(guards) == ["new", "new"]
    await durable.mark(mark)
    assert await carol.statuses(guards) == statuses
    assert ok(await carol.mine("GET", "/account/positions")) == []


async def test_a_pair_that_buys_is_mirrored(scene, carol):
    await scene.bob("buy", 1, 100)
    await carol.place(carol.order(-1, 100))
    buying = {"ioc": True, "reduceOnly": True}
    guards = await carol.place(
        carol.order(1, "1e20", orderType="StopLoss", triggerPrice="110", **buying),
        carol.order(1, "1e20", orderType="TakeProfit", triggerPrice="90", **buying),
    )
    await scene.bob("sell", 1, 90)
    await scene.mark(90)
    assert await carol.statuses(guards) == ["cancelled", "filled"]


async def test_a_pair_on_a_parent_is_armed_by_its_first_fill_or_ends_with_it(scene, carol):
    await scene.mark(100_000)
    filling, idle = await carol.place(carol.order("1.5", 99_000), carol.order("1.5", 98_000))
    armed, orphaned = [await carol.place(*pair(carol, parentOrderId=p["orderId"])) for p in (filling, idle)]
    assert [state["parentOrderId"] for state in armed] == [filling["orderId"]] * 2
    await scene.mark(105_000)
    await scene.mark(100_000)
    assert await carol.statuses(armed) == ["new", "new"]

    await scene.bob("sell", "0.5", 99_000)
    ok(await carol.request("DELETE", "/account/order", orderId=idle["orderId"]))
    await scene.bob("buy", 5, 104_000)
    await scene.mark(105_000)
    assert await carol.statuses(armed + orphaned) == ["filled", "cancelled", "cancelled", "cancelled"]
    assert (await carol.states(armed))[0]["settled"] == "-0.5"


async def test_the_documented_request_works_on_the_demo_venue(stage):
    scene = await stage(venue=config.demo())
    bob = await scene.client(BOB).log_in_with_key()
    await until(lambda: scene.server.node.exchange.books[3].asks.best)
    assert (await bob.place(bob.order("1.5", 101_000, ioc=True)))[0]["status"] == "filled"
    orders = pair(bob, expiresAt=4_000_000_000_000, parentOrderId=None, period=None)
    for order, signature in zip(orders, ("a" * 65, "b" * 66), strict=True):
        order.update(clientId=order["orderType"], signatures=[signature])
    assert [(s["orderType"], s["status"], s["price"], s["triggerPrice"]) for s in await bob.place(*orders)] == [
        ("takeProfit", "new", "0.000001", "105000"),
        ("stopLoss", "new", "0.000001", "95000"),
    ]

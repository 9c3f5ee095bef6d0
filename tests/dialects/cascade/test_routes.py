from typing import get_args

from tests.dialects.cascade.wire import ok, refusal
from tests.venues import place, run
from wsx.dialects.cascade.errors import STATUSES
from wsx.dialects.cascade.views import REASONS
from wsx.engine.commands import UpdateUser
from wsx.engine.orders import Cause, Peg, Terms, Trigger
from wsx.engine.refusals import Reason


def test_every_reason_and_cause_has_a_translation():
    assert set(STATUSES) == set(Reason)
    assert set(REASONS) == set(get_args(Cause))
    assert [reason for reason, status in STATUSES.items() if status == 504] == [Reason.OUTCOME_UNKNOWN]


async def test_a_single_order_brings_its_own_take_profit_and_stop_loss(scene, carol):
    await scene.bob("sell", 1, 100)
    closing = {"ioc": True, "reduceOnly": True}
    entry = carol.order(1, 100)
    entry["takeProfit"] = carol.order(-1, 1, orderType="TakeProfit", triggerPrice="110", **closing)
    entry["stopLoss"] = carol.order(-1, 1, triggerPrice="90", **closing)
    assert "stopLoss: May not specify triggerPrice" in (await carol.request("POST", "/account/order", entry)).text
    for inherited in ("account", "subaccountIndex", "symbol", "orderType"):
        del entry["stopLoss"][inherited]

    states = ok(await carol.request("POST", "/account/order", entry))

    assert [state["parentOrderId"] for state in states] == [None, states[0]["orderId"], states[0]["orderId"]]
    await scene.bob("buy", 1, 90)
    await scene.mark(90)
    assert await carol.statuses(states) == ["filled", "cancelled", "filled"]


async def test_a_trailing_stop_follows_the_best_price_by_a_percentage(scene, carol):
    await scene.go_long(1)
    stop = carol.order(-1, 1, orderType="TrailingStop", trailingPercent="1.5", ioc=True, reduceOnly=True)
    states = ok(await carol.request("POST", "/account/order", stop))
    await scene.mark(110_000)
    [state] = await carol.states(states)
    assert (state["orderType"], state["trailingPercent"], state["triggerPrice"]) == ("trailingStop", "1.5", "108350")
    await scene.bob("buy", 1, 108_000)
    await scene.mark(108_350)
    assert await carol.statuses(states) == ["filled"]


async def test_orders_are_found_and_cancelled_by_either_id(carol):
    a, b, c, d = await carol.place(*[carol.order(1, 100, clientId=name, subaccountIndex=1) for name in "abcd"])
    assert ok(await carol.request("GET", "/account/order", clientId="a", account=carol.account)) == a
    gone = ok(await carol.request("DELETE", "/account/order", clientId="a", account=carol.account))
    assert (gone["orderId"], gone["status"], gone["reason"]) == (a["orderId"], "cancelled", "Cancelled by user")
    for order_id in (a["orderId"], "f" * 64, "0" * 64):
        assert refusal(await carol.request("DELETE", "/account/order", orderId=order_id)) == (404, "Order not found")

    names = {"account": carol.account, "orderIds": [b["orderId"], a["orderId"]], "clientIds": ["c", "z"]}
    report = ok(await carol.request("POST", "/account/orders/cancel", names))
    assert [state["orderId"] for state in report["cancelled"]] == [b["orderId"], c["orderId"]]
    assert report["failed"] == [
        {"orderId": a["orderId"], "clientId": None, "reason": "Order not found"},
        {"orderId": None, "clientId": "z", "reason": "Order not found"},
    ]
    assert ok(await carol.request("POST", "/account/orders/cancel", {})) == {"cancelled": [], "failed": []}
    assert await carol.statuses([d]) == ["open"]


async def test_cancelling_all_keeps_to_the_subaccount_the_symbol_and_the_perpetuals(stage):
    scene = await stage(limits={"batch_cancels": 2})
    carol = scene.carol
    spot = await place(scene.server, scene.accounts[0], "BTC-USDC", "buy", 1, 100, client_id="spot")
    await carol.place(carol.order(1, 100), carol.order(-1, 101))
    kept = await carol.place(carol.order(1, 100, subaccountIndex=1))
    assert ok(await carol.mine("DELETE", "/account/orders", symbol="ETH-USDT-PERP")) == {
        "message": "Cancelled 0 orders"
    }
    assert ok(await carol.mine("DELETE", "/account/orders")) == {"message": "Cancelled 2 orders"}
    for method in ("GET", "DELETE"):
        assert refusal(await carol.request(method, "/account/order", clientId="spot"))[0] == 404
    assert await carol.statuses(kept) == ["open"]
    assert spot.id in scene.server.node.exchange.accounts[scene.accounts[0]].orders


async def test_the_list_filters(scene, carol):
    start = scene.now
    await carol.place(carol.order(1, 100, clientId="filled"), carol.order(-1, 110, clientId="ask"))
    await scene.advance(10)
    await carol.place(*[carol.order(1, 90, orderType="Iceberg", clientId=name) for name in ("shown", "waiting")])
    await carol.place(carol.order(1, 80, ioc=True, clientId="missed"))
    await scene.advance(10)
    await scene.bob("sell", 1, 100)

    async def names(**query):
        reply = ok(await carol.mine("GET", "/account/orders", **query))
        return " ".join(state["clientId"] for state in reply["asks"] + reply["bids"])

    assert await names() == "ask missed waiting shown filled"
    assert await names(status="open") == "ask shown"
    assert await names(status="active") == "ask waiting shown"
    assert await names(status="filled") == "filled"
    assert await names(status="closed") == "missed filled"
    assert await names(orderType=["iceberg", "twap"]) == await names(orderType="Twap,Iceberg") == "waiting shown"
    assert await names(symbol="ETH-USDT-PERP") == ""
    assert await names(limit=2) == "missed waiting"
    assert await names(createdFrom=start, createdTo=start + 10) == "ask filled"
    assert await names(updatedFrom=start + 20) == "filled"
    for query in ({"limit": 501}, {"status": "odd"}, {"orderType": "odd"}, {"createdTo": 1, "updatedFrom": 1}):
        status, text = refusal(await carol.mine("GET", "/account/orders", **query))
        assert status == 400 and next(iter(query)) in text


async def test_orders_and_hedged_positions_from_other_dialects_are_shown(scene):
    server, address = scene.server, "0x" + "a1" * 20
    await run(server, UpdateUser(1, "alice", address))
    alice = await scene.client(address).log_in_with_key("alice-key", "alice-secret")
    await scene.bob("sell", 1, 100)
    await place(server, 1, "BTC-USD", "buy", 1, tag='other:{"nonce":5}', self_trade="allow")
    await place(server, 1, "BTC-USD", "buy", 2, 90, terms=Terms(display=100))
    await place(server, 1, "BTC-USD", "buy", 1, terms=Terms(trigger=Trigger(2000), peg=Peg("trigger")))
    await place(server, 1, "BTC-USDC", "buy", 1, 90)
    bids = ok(await alice.mine("GET", "/account/orders"))["bids"]
    assert [(state["orderType"], state["status"], state["price"], state["nonce"]) for state in bids] == [
        ("stopLoss", "new", "0", 0),
        ("iceberg", "open", "90", 0),
        ("unsupported", "filled", "0", 0),
    ]
    await scene.bob("buy", 1, 100)
    await alice.place(alice.order(-1, 100))
    assert [row["quantity"] for row in ok(await alice.mine("GET", "/account/positions"))] == ["1", "-1"]


async def test_only_perpetuals_are_listed(carol):
    markets = ok(await carol.request("GET", "/markets"))
    assert [(row["symbol"], row["tickSize"], row["lotSize"]) for row in markets] == [
        ("BTC-USDT-PERP", "0.1", "0.001"),
        ("BTC-USD-PERP", "0.1", "0.001"),
        ("ETH-USDT-PERP", "0.01", "0.01"),
    ]


async def test_a_user_past_the_rate_limit_gets_429(stage):
    scene = await stage(limits={"requests_per_second": 3})
    statuses = {(await scene.carol.mine("GET", "/account/balance")).status_code for _ in range(30)}
    assert 429 in statuses and statuses <= {200, 429}


async def test_no_value_in_any_field_is_a_server_error(carol):
    odd = [True, -1, 1.5, 2**70, "", "\0é", "9" * 300, [], [[]], [None], {}, {"a": 1}]
    single = carol.order(
        1, 1, orderType="TrailingStop", trailingPercent="1", clientId="x", parentOrderId=None, period=0
    )
    for path, body in [
        ("/account/order", single | {"takeProfit": None}),
        ("/account/orders", {"orders": []}),
        ("/account/orders/cancel", {"account": None, "orderIds": [], "clientIds": []}),
        ("/account/delegates", carol.delegation("0x" + "1" * 40)),
        ("/auth", await carol.key_proof("carol-key", "carol-secret")),
    ]:
        for changed in odd + [body | {name: value} for name in body for value in odd]:
            assert (await carol.request("POST", path, changed)).status_code < 500
    for content in (b"", b"{", b"\xff", b"[" * 100_000, b'{"orders":"\\ud800"}'):
        headers = {"Authorization": f"Bearer {carol.token}"}
        assert (await carol.http.post("/account/orders", content=content, headers=headers)).status_code == 400

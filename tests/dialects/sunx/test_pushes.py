import json

import pytest

from tests.dialects.sunx.wire import NOTIFICATION, order
from tests.venues import place, run, set_index, until
from wsx.engine.commands import Transfer
from wsx.engine.units import ONE


@pytest.fixture
async def news(server, connect):
    return await connect(server, NOTIFICATION, "bob")


async def test_one_fill_is_pushed_on_every_topic_in_the_venues_order(bob, carol, news):
    id = await bob.place("buy", 2, 60000, client_order_id=41)
    for topic in ("account", "positions", "orders", "trade", "match_orders"):
        await news.sub(topic, "BTC-USDT")
    assert (await news.push("positions"))["data"] == []
    assert (await news.push("account"))["event"] == "snapshot"

    await carol.place("sell", 2)

    match, trade, changed, positions, account = pushes = [await news.receive() for _ in range(5)]
    assert [push["topic"] for push in pushes] == ["match_orders", "trade", "orders", "positions", "account"]
    assert [push["contract_code"] for push in pushes] == ["BTC-USDT"] * 4 + [""]
    assert {push["uid"] for push in pushes} == {"2"}
    assert match["data"][0].items() >= {"state": "filled", "total_trade_volume": "2", "lever_rate": "10"}.items()
    fill = {"order_id": id, "client_order_id": "41", "direction": "buy", "role": "maker", "trade_turnover": "120"}
    assert trade["data"][0].items() >= fill.items()
    assert changed["data"].items() >= {"state": "filled", "trade_avg_price": "60000", "fee": "0.024"}.items()
    assert positions["event"] == account["event"] == "filled"
    assert positions["data"][0].items() >= {"volume": "2", "direction": "buy", "initial_margin": "12"}.items()
    assert account["data"]["equity"] == "999999.976"
    assert isinstance(account["data"]["updated_time"], str)
    # The Go client takes any frame with one of these for an acknowledgement.
    assert not any(word in json.dumps(pushes) for word in ("status", "subbed", "unsub"))


async def test_an_order_is_pushed_at_each_change(bob, carol, news):
    await news.sub("orders")
    id = await bob.place("buy", 5, 60000)
    await carol.place("sell", 2)
    await bob.do("amend_order", contract_code="BTC-USDT", order_id=id, volume=4)
    await bob.do("cancel_order", order_id=id)

    seen = [(await news.push("orders"))["data"] for _ in range(4)]
    assert [(each["state"], each["volume"], each["trade_volume"]) for each in seen] == [
        ("new", "5", "0"),
        ("partially_filled", "5", "2"),
        ("partially_filled", "4", "2"),
        ("partially_canceled", "4", "2"),
    ]
    assert seen[-1]["cancel_reason"] == "Limit order cancelation by the client"
    assert (seen[0]["client_order_id"], seen[0]["has_client_order_id"]) == (id, False)


async def test_a_position_that_turns_round_or_closes_is_pushed_once_with_no_volume(bob, carol, news):
    await news.sub("positions")
    await news.push("positions")
    seen = []
    for side, other, volume in (("buy", "sell", 2), ("sell", "buy", 5), ("buy", "sell", 3)):
        await carol.place(other, volume, 60000)
        await bob.place(side, volume)
        seen.append([(each["direction"], each["volume"]) for each in (await news.push("positions"))["data"]])
    assert seen == [[("buy", "2")], [("buy", "0"), ("sell", "3")], [("sell", "0")]]


async def test_a_closing_order_lowers_what_is_available(bob, carol, news):
    await carol.place("sell", 5, 60000)
    await bob.place("buy", 5)
    await news.sub("positions")
    assert (await news.push("positions"))["data"][0]["available"] == "5"
    await bob.place("sell", 2, 61000, reduce_only=1)
    assert (await news.push("positions"))["data"][0]["available"] == "3"


async def test_transfers_leverage_and_liquidation_name_their_event(server, bob, carol, news):
    await carol.place("sell", 1000, 60000)
    await bob.place("buy", 1000)
    await news.sub("accounts")
    await news.sub("orders")
    await news.push("account")

    await bob.do("set_leverage", contract_code="BTC-USDT", lever_rate=20)
    assert (await news.push("account"))["event"] == "set_leverage"
    await run(server, Transfer(2, "USDT", -996_000 * ONE))
    assert (await news.push("account"))["event"] == "transferred"
    await carol.place("buy", 1000, 56100)
    await set_index(server, "BTC-USDT", 56100)
    assert (await news.push("account"))["event"] == "liquidation"
    assert (await news.push("orders"))["data"]["order_source"] == "risk"
    assert (await bob.do("get_fills", limit=1))[0]["order_type"] == "3"


async def test_only_the_subscribed_contract_and_account_are_pushed(server, alice, bob, connect):
    news = await connect(server, NOTIFICATION, "alice")
    await news.sub("orders", "btc-usdc", account_id=185)
    await bob.place("buy", 1, 60000, contract_code="BTC-USDC")
    await alice.place("buy", 1, 60000, contract_code="BTC-USDC")
    await alice.place("buy", 1, 60000, position_side="long")
    id = await alice.place("buy", 1, 60000, contract_code="BTC-USDC", account_id=185)

    push = await news.push("orders")
    assert (push["account_id"], push["data"]["order_id"], push["data"]["contract_type"]) == ("185", id, "spot")


async def test_a_star_takes_the_place_of_narrower_subscriptions(bob, news):
    await news.sub("orders", "BTC-USDT")
    await news.sub("orders", "*")
    ids = [await bob.place("buy", 1, 60000) for _ in range(2)]
    assert [(await news.push("orders"))["data"]["order_id"] for _ in ids] == ids


async def test_nothing_is_watched_once_nobody_listens(server, news):
    account = server.node.exchange.accounts[2]
    await news.sub("orders", "BTC-USDT")
    await news.sub("trade")
    assert account.watchers == 1
    for topic in ("orders", "trade"):
        assert (await news.exchange({"op": "unsub", "topic": topic, "contract_code": "*"}))["err-code"] == 0
    assert account.watchers == 0
    await news.sub("account")
    await news.close()
    await until(lambda: account.watchers == 0)


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ({"op": "sub"}, 2040),
        ({"op": "sub", "topic": "gossip"}, 2010),
        ({"op": "sub", "topic": "trade", "contract_code": "NOPE"}, 2011),
        ({"op": "unsub", "topic": "trade"}, 2012),
        ({"op": "sub", "topic": "orders.BTC-USDT"}, 2014),
        ({"op": "sub", "topic": "trade", "account_id": 1}, 9003),
        ({"op": "place_order", "data": order("buy", 1, 1)}, 1030),
    ],
)
async def test_a_bad_subscription_is_refused(news, request_, code):
    await news.sub("orders")
    reply = await news.exchange(request_)
    assert reply["err-code"] == code
    assert reply["err-msg"]


async def test_subscribing_needs_a_sign_in(server, connect):
    news = await connect(server, NOTIFICATION)
    assert (await news.exchange({"op": "sub", "topic": "orders"}))["err-code"] == 2002


async def test_an_order_from_another_dialect_keeps_its_client_id(server, bob, news):
    await news.sub("orders")
    placed = await place(server, 2, "BTC-USDT", "buy", "0.001", 60000, client_id='a "b"', tag="other:{")
    assert (await news.push("orders"))["data"]["client_order_id"] == 'a "b"'
    assert (await bob.do("cancel_order", order_id=placed.id))["client_order_id"] == 'a "b"'
    placed = await place(server, 2, "BTC-USDT", "buy", "0.001", 60000, client_id="\\")
    assert (await bob.do("cancel_batch_orders", order_id=[placed.id]))[0]["client_order_id"] == "\\"

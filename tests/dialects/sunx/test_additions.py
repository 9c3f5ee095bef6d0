"""The ops and fields that wsx adds."""

import time

import pytest

from tests.dialects.sunx.wire import TRADE, order
from tests.venues import add_user, run, set_index, until
from wsx.engine.commands import RevokeKey, SetMarketState

BTC = {"contract_code": "BTC-USDT"}
SPOT = {"contract_code": "BTC-USDC"}


async def states(trader, items):
    found = [await trader.get(item["order_id"]) for item in items]
    return ["waiting" if each["waiting"] else each["cancel_cause"] or each["state"] for each in found]


def step(op, data):
    return {"op": op, "data": data}


@pytest.mark.parametrize(
    "fields",
    [
        {"expire_time": "9000000000000", "time_in_force": "gtd"},
        {"time_in_force": "day"},
        {"display_volume": "0"},
        {"display_volume": "2"},
        {"delay": "600000"},
        {"trigger_price": "70000", "trigger_type": "stop", "trigger_price_type": "mid", "price_protect": True},
        {"trigger_price": "100", "trigger_type": "touch", "trigger_price_type": "index"},
        {"trail_amount": "50.5"},
        {"trail_rate": "0.01"},
        {"group": "pair", "group_role": "member"},
        {"parent_order_id": "1", "on_first_fill": True},
        {"canceled_by_order_id": "1"},
        {"type": "market", "price": "0", "price_cap": "100"},
        {"price": None, "price_match": "same", "price_offset": "-0.5"},
        {"price": None, "price_match": "same_3"},
        {"price": None, "price_match": "trigger", "trigger_price": "70000"},
        {"contract_code": "BTC-USDC", "allow_borrow": True},
        {"tp_trigger_price": "70000", "tp_trigger_price_type": "bid", "sl_trigger_price": "9", "sl_type": "opponent"},
    ],
    ids=lambda fields: "+".join(fields),
)
async def test_a_field_comes_back_under_its_own_name(bob, fields):
    await bob.place("buy", 1, 50000)
    placed = await bob.get((await bob.do("place_order", order("buy", 5, 60000) | fields))["order_id"])
    assert placed.items() >= {name: value for name, value in fields.items() if value is not None}.items()


async def test_an_expiry_implies_good_till_time_until_it_is_removed(bob):
    id = await bob.place("buy", 1, 100, expire_time=int(time.time() * 1000) + 10**6)
    assert (await bob.get(id))["time_in_force"] == "gtd"
    await bob.do("amend_order", **BTC, order_id=id, expire_time=0)
    assert (await bob.get(id))["time_in_force"] == "gtc"


async def test_a_stop_fires_with_a_price_pegged_to_its_trigger(server, bob):
    id = await bob.place(
        "buy", 1, type="limit", price_match="trigger", price_offset=5, trigger_price=60000, trigger_price_type="index"
    )
    await bob.do("amend_order", **BTC, order_id=id, trigger_price=61000, price_offset=7)
    await set_index(server, "BTC-USDT", 60500)
    assert (await bob.get(id))["waiting"]
    await set_index(server, "BTC-USDT", 61000)
    assert (await bob.get(id)).items() >= {"price": "61007", "triggered": True, "order_source": "trigger"}.items()


async def test_a_trailing_stop_follows_the_price(server, bob):
    await set_index(server, "BTC-USDT", 60000)
    id = await bob.place("sell", 1, trail_amount=100, trigger_price_type="mark")
    await set_index(server, "BTC-USDT", 61000)
    assert (await bob.get(id))["trigger_price"] == "60900"
    await bob.do("amend_order", **BTC, order_id=id, trail_rate="0.01")
    assert (await bob.get(id))["trigger_price"] == "60390"


async def test_an_order_at_the_open(server, bob, carol):
    await run(server, SetMarketState(1, "auction"))
    id = await bob.place("buy", 2, 60000, time_in_force="opening")
    await carol.place("sell", 1, 60000)
    await run(server, SetMarketState(1, "open"))
    assert (await bob.get(id))["state"] == "partially_canceled"
    await run(server, SetMarketState(1, "halted"))
    assert (await bob.ask("place_order", order("buy", 1, 100)))["code"] == 1057


@pytest.mark.parametrize(
    "fields", [{"volume": 9, "price_cap": 60001}, {"quote_volume": "150"}, {"volume": 9, "price_match": "optimal_2"}]
)
async def test_market_orders_that_stop_short(bob, carol, fields):
    await carol.do("place_batch_orders", [order("sell", 1, 60000 + level) for level in range(5)])
    placed = await bob.get((await bob.do("place_order", order("buy", None) | fields))["order_id"])
    assert (placed["trade_volume"], placed["open_volume"]) == ("2", "0")


@pytest.mark.parametrize("fields", [{"close_position": True}, {"volume": 9, "trim_to_position": 1}])
async def test_orders_sized_by_the_position(bob, carol, fields):
    await carol.place("sell", 3, 60000)
    await bob.place("buy", 3)
    placed = await bob.get((await bob.do("place_order", order("sell", None, 61000) | fields))["order_id"])
    assert (placed["volume"], placed["reduce_only"]) == ("3", True)


async def test_spot_on_a_second_account_borrows_only_when_allowed(alice, bob):
    await bob.place("sell", 10000, 55000, **SPOT)
    buy = order("buy", 10000, 55000, **SPOT, account_id=185)
    assert (await alice.ask("place_order", buy))["code"] == 1047
    id = (await alice.do("place_order", buy | {"allow_borrow": True}))["order_id"]

    assert (await alice.get(id))["account_id"] == "185"
    details = (await alice.do("get_balance", account_id=185))["details"]
    assert {each["currency"]: each["balance"] for each in details} == {"USDT": "0", "USDC": "-5055", "BTC": "1"}
    assert [each["account_id"] for each in await alice.do("get_accounts")] == ["1", "185"]


async def test_amending(bob, carol):
    id = await bob.place("buy", 5, 60000, client_order_id=41)
    await carol.do("place_batch_orders", [order("sell", 2), order("sell", 1, 61000)])
    await bob.place("sell", 1, 60500)
    for change, code in (
        ({}, 1066),
        ({"volume": 2}, 1040),
        ({"volume": 4, "open_volume": 1}, 1067),
        ({"price": 59000, "only_if": ["unfilled"]}, 9011),
        ({"volume": 9, "only_if": "smaller"}, 1040),
        ({"price": 60500, "only_if": "resting,no_self_trade"}, 9010),
        ({"price": 61000, "type": "post_only"}, 9009),
        ({"price": 59000, "only_if": ["sunny"]}, 1067),
    ):
        assert (await bob.ask("amend_order", **BTC, client_order_id=41, **change))["code"] == code, change

    change = {"price": 59000, "open_volume": 7, "type": "post_only", "new_client_order_id": 42}
    assert (await bob.do("amend_order", **BTC, client_order_id=41, **change))["client_order_id"] == "42"
    assert (await bob.get(id)).items() >= {"price": "59000", "volume": "9", "type": "post_only"}.items()


async def test_replacing_does_both_or_neither(bob):
    old = await bob.place("buy", 1, 100, client_order_id=41)
    assert (await bob.ask("replace_order", order("buy", 10**12, 100, replaces_order_id=old)))["code"] == 1047
    assert (await bob.ask("replace_order", order("buy", 1, 100)))["code"] == 1066
    new = await bob.do("replace_order", order("sell", 2, 200, replaces_client_order_id=41, client_order_id=41))
    assert new["replaces_order_id"] == old
    assert await states(bob, [{"order_id": old}, new]) == ["replaced", "new"]


async def test_bulk_mixes_ops_markets_and_accounts(alice):
    items = await alice.do(
        "bulk_orders",
        requests=[
            step("place_order", order("buy", 1, 100, position_side="long")),
            step("place_order", order("buy", 1, 100, **SPOT, account_id=185, client_order_id=41)),
            step("amend_order", SPOT | {"order_id": -1, "price": 101}),
            step("set_leverage", {}),
            7,
            step("replace_order", order("buy", 2, 99, **SPOT, account_id=185, replaces_client_order_id=41)),
            step("cancel_order", {"order_id": -1}),
            step("cancel_all_orders", None),
        ],
    )
    assert [item["code"] for item in items] == [200, 200, 200, 1067, 1030, 200, 200, 200]
    assert [item.get("order_id") for item in items] == ["1", "2", "2", None, None, "3", "3", None]
    assert items[-1]["order_ids"] == ["1"]


@pytest.mark.parametrize(
    ("on_failure", "codes"),
    [(None, [200, 1038, 200]), ("stop", [200, 1038, 9002]), ("all_or_none", [9002, 1038, 9002])],
)
async def test_what_a_failure_does_to_the_rest_of_a_bulk(bob, on_failure, codes):
    requests = [step("place_order", order("buy", 1, price)) for price in (100, "100.01", 100)]
    assert [item["code"] for item in await bob.do("bulk_orders", on_failure=on_failure, requests=requests)] == codes
    assert len(await bob.do("get_open_orders")) == codes.count(200)


async def test_a_bulk_holds_200_orders_and_200_cancels(bob):
    place, cancel = step("place_order", order("buy", 1, 100)), step("cancel_order", {"order_id": -200})
    assert {item["code"] for item in await bob.do("bulk_orders", requests=[place] * 200 + [cancel] * 200)} == {200}
    assert (await bob.ask("bulk_orders", requests=[place] * 201))["code"] == 1052


async def test_links(bob, carol):
    items = await bob.do(
        "place_batch_orders",
        [
            order("buy", 1, 60000, group="#pair", client_order_id=41),
            order("buy", 1, 100, group="#pair"),
            order("buy", 1, 101, canceled_by_client_order_id=41),
            order("sell", 1, 70000, parent_order_id=-3),
        ],
    )
    assert await states(bob, items) == ["new", "new", "new", "waiting"]
    await carol.place("sell", 1)
    assert await states(bob, items) == ["filled", "linked", "linked", "new"]


async def test_a_chain_of_slices_enters_one_by_one(bob, carol):
    items = await bob.do("place_sliced_order", order("buy", 8, 60000, slices=3, client_order_id=41))
    assert [(await bob.get(item["order_id"]))["volume"] for item in items] == ["3", "3", "2"]
    assert [item.get("client_order_id") for item in items] == ["41", None, None]
    await carol.place("sell", 3)
    assert await states(bob, items) == ["filled", "new", "waiting"]
    await bob.do("cancel_order", order_id=items[2]["order_id"])
    assert await states(bob, items) == ["filled", "linked", "user"]


async def test_a_twap_enters_a_slice_each_period(server, bob, carol):
    await carol.place("sell", 9, 60000)
    items = await bob.do("place_sliced_order", order("buy", 3, slices=3, slice_interval=20))
    await until(lambda: not server.node.exchange.accounts[2].orders)
    found = [await bob.get(item["order_id"]) for item in items]
    assert [int(each["updated_time"]) - int(each["created_time"]) for each in found] == [0, 20, 40]
    assert {each["state"] for each in found} == {"filled"}


@pytest.mark.parametrize(
    ("fields", "code"),
    [({"slices": 9}, 1040), ({"slices": 201}, 1052), ({"group": "g"}, 1067), ({"volume": 10**12}, 1047)],
)
async def test_a_sliced_order_is_refused_as_a_whole(bob, fields, code):
    assert (await bob.ask("place_sliced_order", order("buy", 8, 60000, slices=2) | fields))["code"] == code
    assert await bob.do("get_open_orders") == []


async def test_a_tpsl_pair_closes_the_whole_position_as_it_then_stands(server, bob, carol):
    pair = BTC | {"side": "sell", "tp_trigger_price": 61000, "sl_trigger_price": 59000, "sl_client_order_id": 41}
    assert (await bob.ask("place_tpsl_orders", pair))["code"] == 1046
    await carol.do("place_batch_orders", [order("sell", 5, 60000), order("buy", 9, 58900)])
    await bob.place("buy", 2)
    items = await bob.do("place_tpsl_orders", pair | {"sl_trigger_price_type": "mark"})
    await bob.place("buy", 3)
    await set_index(server, "BTC-USDT", 59000)

    assert await states(bob, items) == ["linked", "filled"]
    assert (await bob.do("get_order", client_order_id=41))["trade_volume"] == "5"
    assert await bob.do("get_positions") == []


async def test_closing_positions(bob, carol):
    assert (await bob.ask("close_positions", BTC))["code"] == 1046
    await carol.do("place_batch_orders", [order("sell", 5, 60000), order("buy", 9, 59000)])
    await bob.place("buy", 2)
    assert await states(bob, await bob.do("close_positions")) == ["filled"]
    assert await bob.do("get_positions") == []


async def test_an_operator_reports_a_block_trade_and_acts_on_any_account(server, connect, bob):
    _, own = await add_user(server, "olga", ["operator"], USDT=1000)
    olga = await connect(server, TRADE, "olga")
    trade = BTC | {"side": "buy", "price": 60000, "volume": 2, "account_id": 2, "counterparty_account_id": own}
    assert (await bob.ask("block_trade", trade))["code"] == 403
    items = await olga.do("block_trade", trade)
    assert (await bob.get(items[0]["order_id"]))["order_source"] == "system"
    assert [each["volume"] for each in await olga.do("get_positions", account_id=2)] == ["2"]
    id = await bob.place("buy", 1, 100)
    assert (await olga.get(id))["account_id"] == "2"
    await olga.do("cancel_order", order_id=id)


async def test_leverage_and_position_mode(bob):
    await bob.do("set_leverage", lever_rate=5)
    assert (await bob.do("set_leverage", **BTC, lever_rate="20"))["lever_rate"] == 20
    assert await bob.do("set_position_mode", position_mode="dual_side") == {"position_mode": "dual_side"}
    [account] = await bob.do("get_accounts")
    assert (account["position_mode"], account["lever_rate"]) == ("dual_side", 5)
    assert account["lever_rates"] == {"BTC-USDT": 20, "BTC-USD": 5, "ETH-USDT": 5}

    await bob.place("buy", 1, 100, position_side="long")
    assert (await bob.ask("set_leverage", **BTC, lever_rate=3))["code"] == 1045
    assert (await bob.ask("set_leverage", lever_rate=201))["code"] == 1037
    assert (await bob.ask("set_position_mode", position_mode="single_side"))["code"] == 1493
    assert (await bob.ask("set_position_mode", position_mode="sideways"))["code"] == 1497


async def test_cancel_after_is_set_unset_and_fires(server, bob):
    id = await bob.place("buy", 1, 100)
    times = await bob.do("cancel_after", on_off="1", time_out="600000")
    assert int(times["trigger_time"]) - int(times["current_time"]) == 600000
    assert (await bob.do("get_accounts"))[0]["cancel_after_time"] == times["trigger_time"]
    assert (await bob.do("cancel_after", on_off=0))["trigger_time"] == "0"
    await bob.do("cancel_after", on_off=True, time_out=10)
    await until(lambda: not server.node.exchange.accounts[2].orders)
    assert (await bob.get(id))["cancel_reason"] == "Order cancelation due to API timeout"


@pytest.mark.parametrize("ending", ["close", "drop", "revoke", "stop"])
async def test_cancel_on_disconnect(serve, connect, ending):
    server = await serve()
    bob, account = await connect(server, TRADE, "bob"), server.node.exchange.accounts[2]
    before = await bob.place("buy", 1, 100)
    await bob.send({"op": "cancel_on_disconnect", "data": {"on_off": 1}})  # Orders need not wait for the reply.
    bound = [await bob.place("buy", 1, 100), await bob.place("buy", 2, 100, display_volume=1)]
    assert (await bob.get(bound[0]))["cancel_on_disconnect"]
    assert await bob.do("cancel_on_disconnect", on_off=0) == {"on_off": "0"}
    after = await bob.place("buy", 1, 100)

    match ending:
        case "close":
            await bob.close()
        case "drop":
            bob.socket.transport.abort()
        case "revoke":
            await run(server, RevokeKey("bob-key"))
        case "stop":
            await server.stop()

    await until(lambda: not server.node.exchange.core.sessions)
    assert list(account.orders) == [int(before), int(after)]
    assert {server.node.exchange.find_order(2, int(id)).cause for id in bound} == {"disconnect"}


async def test_get_order_waits_for_what_another_socket_left_on_its_way_to_the_log(server, bob, connect, monkeypatch):
    node, other, held = server.node, await connect(server, TRADE, "bob"), []
    with monkeypatch.context() as slow_disk:
        slow_disk.setattr(node.log, "append", lambda *record: held.append(record))
        await bob.send({"op": "place_order", "data": order("buy", 1, 100, client_order_id=41)})
        await until(lambda: held)
        await other.send({"op": "get_order", "data": {"client_order_id": 41}})
        await until(lambda: any(session.socket.paused for session in server.venue.sessions[2]))
    node.log.append(*held[0])
    assert (await other.receive())["data"]["state"] == "new"


async def test_paging_goes_either_way(bob):
    await bob.do("place_batch_orders", [order("buy", 1, 100)] * 12)

    async def ids(**paging):
        return [int(each["id"]) for each in await bob.do("get_open_orders", paging)]

    assert await ids() == list(range(12, 2, -1))
    assert await ids(**{"from": 3, "direct": "prev"}) == [2, 1]
    assert await ids(**{"from": 9}) == [10, 11, 12]
    assert await ids(direct="next", limit=2) == await ids(start_time=1, limit=2) == [1, 2]
    assert await ids(end_time=1) == []


async def test_history_and_fills_are_filtered(bob, carol):
    await carol.place("sell", 3, 60000)
    filled = await bob.place("buy", 2, client_order_id=41)
    partly = await bob.place("buy", 2, 60000, time_in_force="ioc")
    unfilled = await bob.place("buy", 2, 60000, time_in_force="fok")

    async def ids(op, **filters):
        return [each["order_id"] for each in await bob.do(op, filters)]

    assert await ids("get_order_history") == [unfilled, partly, filled]
    assert await ids("get_order_history", states="canceled,partially_canceled") == [unfilled, partly]
    assert await ids("get_order_history", state="filled") == await ids("get_order_history", type="market") == [filled]
    assert await ids("get_order_history", time_in_force="fok") == [unfilled]
    assert await ids("get_order_history", price_match="opponent") == []
    assert await ids("get_fills", contract_code="ETH-USDT") == []
    assert await ids("get_fills", order_id=partly) == [partly]
    assert await ids("get_fills", client_order_id=41) == [filled]


async def test_contracts_include_spot(bob):
    kinds = {each["contract_code"]: each["contract_type"] for each in await bob.do("get_contracts")}
    assert kinds == {"BTC-USDT": "swap", "BTC-USDC": "spot", "BTC-USD": "swap", "ETH-USDT": "swap"}

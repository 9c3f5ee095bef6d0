"""The venue's own ops and fields."""

import json
from typing import get_args

import pytest

from tests.dialects.sunx.wire import TRADE, order
from tests.shared_files import shared_file
from tests.venues import set_index
from wsx.dialects.sunx.codes import CODES
from wsx.dialects.sunx.words import CANCEL_REASONS
from wsx.engine.orders import Cause
from wsx.engine.refusals import Reason


def test_every_reason_and_cause_has_a_translation():
    assert CODES.keys() == set(Reason)
    assert CANCEL_REASONS.keys() == set(get_args(Cause))
    assert list(CODES.values()).count(CODES[Reason.OUTCOME_UNKNOWN]) == 1


async def test_the_pages_example_byte_for_byte(alice):
    _, request, _, documented, _ = shared_file("pages/sunx-place-batch-orders.txt").read_text().split("```")
    await alice.send(request)
    reply, documented = await alice.receive(), json.loads(documented)

    assert list(reply) == list(documented)
    assert (reply["code"], reply["message"], reply["cid"]) == (200, "Success", documented["cid"])
    for item, example in zip(reply["data"], documented["data"], strict=True):
        assert item.keys() == example.keys() | {"order_id"}
        assert item["orderId"] == item["clientOrderId"] == item["order_id"]
        fields = {"price": "5000", "volume": "1", "position_side": "long", "price_protect": True, "lever_rate": 10}
        assert (await alice.get(item["order_id"])).items() >= fields.items()


# A field that only the general reader knows sends an order that way, and changes nothing else.
both_ways = pytest.mark.parametrize("extra", [{}, {"colour": None}], ids=["plain", "general"])


@both_ways
async def test_acknowledgements_are_compact_and_spell_ids_both_ways(bob, extra):
    orders = [order("buy", 1, 60000, client_order_id=41), order("buy", 10**9, 60000, client_order_id="42")]
    orders += [order("buy", 1, 60000), order("buy", 10**9, 60000)]
    await bob.send({"op": "place_batch_orders", "cid": 'b"7é', "data": [each | extra for each in orders]})
    raw = await bob.socket.recv()
    reply = json.loads(raw)

    assert raw == json.dumps(reply, separators=(",", ":"), ensure_ascii=False)
    assert (reply["code"], reply["cid"], type(reply["ts"])) == (200, 'b"7é', int)
    success, failure = {"code": 200, "message": "Success"}, {"code": 1047, "message": reply["data"][1]["message"]}
    assert reply["data"] == [
        success | {"order_id": "1", "client_order_id": "41", "orderId": "1", "clientOrderId": "41"},
        failure | {"client_order_id": "42", "clientOrderId": "42"},
        success | {"order_id": "2", "orderId": "2", "clientOrderId": "2"},
        failure | {"message": reply["data"][3]["message"]},
    ]
    await bob.send({"op": "place_order", "data": order("buy", 1, 60000) | extra})
    reply = await bob.receive()
    assert reply.keys() == {"code", "message", "data", "ts"}
    assert reply["data"] == {"order_id": "3", "orderId": "3", "clientOrderId": "3"}
    assert (await bob.ask("place_order", orders[0] | extra)).keys() == {"code", "message", "ts", "cid"}


@both_ways
@pytest.mark.parametrize(
    ("price", "volume", "expected"),
    [
        ('"60000.1"', '"2"', ("60000.1", "2")),
        ("60000.1", "2", ("60000.1", "2")),
        ("6.00001e4", "2.0", ("60000.1", "2")),
        ('"6E+4"', '"1e1"', ("60000", "10")),
        ("1", "1", ("1", "1")),
    ],
)
async def test_numbers_are_read_exactly_however_they_are_written(bob, extra, price, volume, expected):
    text = json.dumps({"op": "place_order", "data": order("buy", "V", "P") | extra})
    for _ in range(2):  # The second time they are remembered.
        await bob.send(text.replace('"V"', volume).replace('"P"', price))
        placed = await bob.get((await bob.receive())["data"]["order_id"])
        assert (placed["price"], placed["volume"]) == expected


async def test_a_digit_that_a_float_would_lose_is_refused(bob):
    await bob.send(json.dumps({"op": "place_order", "data": order("buy", 1, "P")}).replace('"P"', "60000.100000000001"))
    assert (await bob.receive())["code"] == 1038


@pytest.mark.parametrize("cid", ["7", "1.50", "123456789012345678901234567890", '""', '"\\u0000"'])
async def test_cid_comes_back_unchanged(bob, cid):
    await bob.send(f'{{"op":"place_order","cid":{cid},"data":{json.dumps(order("buy", 1, 100))}}}')
    assert (await bob.socket.recv()).endswith(f',"cid":{cid}}}')


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ({"contract_code": "NOPE"}, 1014, 'contract_code "NOPE"'),
        ({"contract_code": None}, 1066, "contract_code is missing"),
        ({"margin_mode": "isolated"}, 1348, 'margin_mode "isolated"'),
        ({"side": "up"}, 1035, 'side "up"'),
        ({"type": "stop"}, 1034, 'type "stop"'),
        ({"price": "abc"}, 1069, 'price "abc"'),
        ({"price": "NaN"}, 1069, 'price "NaN"'),
        ({"price": "1_000"}, 1069, 'price "1_000"'),
        ({"price": "1e999999"}, 1069, "exponent"),
        ({"price": "9" * 41}, 1069, "40 characters"),
        ({"price": True}, 1069, "price true"),
        ({"price": [1]}, 1069, "price an array"),
        ({"price": 0}, 1069, "price 0"),
        ({"price": "60000.05"}, 1038, "multiple of 0.1"),
        ({"price": None}, 1066, "price is missing"),
        ({"price_match": "opponent"}, 1067, "price and price_match"),
        ({"price": None, "price_match": "best"}, 1067, 'price_match "best"'),
        ({"price": None, "price_match": "opponent"}, 1016, "no ask"),
        ({"volume": None}, 1040, "volume is missing"),
        ({"volume": "1.5"}, 1040, 'volume "1.5"'),
        ({"volume": -1}, 1040, "volume -1"),
        ({"volume": True}, 1040, "volume true"),
        ({"volume": 10**30}, 1040, "volume 1000"),
        ({"client_order_id": "abc"}, 1065, 'client_order_id "abc"'),
        ({"client_order_id": "7\n"}, 1065, "client_order_id"),
        ({"client_order_id": 0}, 1065, "client_order_id 0"),
        ({"client_order_id": str(2**63)}, 1065, "9223372036854775807"),
        ({"reduce_only": 2}, 1491, "reduce_only 2"),
        ({"reduce_only": 1}, 1492, "no short position"),
        ({"time_in_force": "soon"}, 1067, 'time_in_force "soon"'),
        ({"position_side": "long"}, 1500, "one-way"),
        ({"self_match_prevent": "no"}, 1067, 'self_match_prevent "no"'),
        ({"price_protect": "maybe"}, 1067, 'price_protect "maybe"'),
        ({"tp_trigger_price": "x"}, 1405, 'tp_trigger_price "x"'),
        ({"tp_trigger_price": 50000}, 1405, "above"),
        ({"sl_trigger_price": 70000}, 1407, "below"),
        ({"sl_trigger_price": 50000, "sl_type": "limit"}, 1066, "sl_order_price is missing"),
        ({"sl_order_price": 50000}, 1066, "sl_trigger_price is missing"),
        ({"sl_trigger_price": 50000, "sl_type": "odd"}, 1067, 'sl_type "odd"'),
        ({"trigger_type": "stop"}, 1066, "trigger_price"),
        ({"trail_rate": 5}, 9006, "trail_rate 5"),
        ({"time_in_force": "gtd"}, 9005, "expiry"),
        ({"time_in_force": "opening"}, 9008, "auction"),
        ({"parent_order_id": 99}, 9007, "parent"),
        ({"group_role": "oco"}, 1066, "group is missing"),
        ({"price_offset": 1}, 1066, "price_match is missing"),
        ({"quote_volume": "1e30"}, 1040, "quote_volume"),
    ],
)
async def test_one_bad_order_fails_alone_and_is_named(bob, change, code, message):
    good = order("buy", 1, 1) | {"price": 1}
    first, bad, last = await bob.do("place_batch_orders", [good, order("buy", 1, 60000) | change, good])
    assert (first["code"], bad["code"], last["code"]) == (200, code, 200)
    assert message in bad["message"]
    assert "order_id" not in bad


@pytest.mark.parametrize(
    ("frame", "code", "message"),
    [
        ("{", 1030, "not valid JSON"),
        (b'{"op":"place_order","cid":"\xff"}', 1030, "not valid JSON"),
        ('{"op":"place_order","x":' + "[" * 100_000, 1030, "nested"),
        ("[]", 1030, "JSON object"),
        ("{}", 1066, "op is missing"),
        ('{"op":"dance"}', 1030, 'op "dance"'),
        ('{"op":"get_balance","cid":{}}', 1067, "cid an object"),
        ('{"op":"place_order","data":[]}', 1030, "data must be a JSON object"),
        ('{"op":"place_batch_orders","data":{}}', 1030, "data must be an array"),
        ('{"op":"place_batch_orders","data":[]}', 1066, "data is empty"),
        (json.dumps({"op": "place_batch_orders", "data": [order("buy", 1, 1)] * 201}), 1052, "batch_orders"),
        (json.dumps({"op": "place_batch_orders", "data": [0] * 201}), 1052, "batch_orders"),
        (json.dumps({"op": "cancel_batch_orders", "data": {"order_id": [1] * 201}}), 1052, "batch_cancels"),
        ('{"op":"cancel_order","data":{}}', 1066, "order_id or client_order_id"),
    ],
    ids=lambda value: str(value)[:30],
)
async def test_a_bad_frame_changes_nothing_and_leaves_the_socket_open(server, bob, frame, code, message):
    before = server.node.exchange.sequence
    await bob.send(frame)
    reply = await bob.receive()
    assert reply["code"] == code
    assert message in reply["message"]
    assert await bob.do("get_open_orders") == []
    assert server.node.exchange.sequence == before


async def test_replies_keep_the_order_of_requests_and_reads_see_earlier_writes(serve, connect, tmp_path):
    bob = await connect(await serve(data=tmp_path), TRADE, "bob")
    ops = [("place_order", order("buy", 1, 100)), ("dance", {}), ("get_open_orders", {}), ("place_order", {})] * 3
    for cid, (op, data) in enumerate(ops):
        await bob.send({"op": op, "cid": str(cid), "data": data})
    replies = [await bob.receive() for _ in ops]
    assert [int(reply["cid"]) for reply in replies] == list(range(12))
    assert [len(reply["data"]) for reply in replies[2::4]] == [1, 2, 3]


async def test_null_fields_any_case_and_unknown_fields_are_tolerated(bob):
    unset = dict.fromkeys(("price_match", "tp_trigger_price", "tp_type", "client_order_id", "reduce_only"))
    id = await bob.place("BUY", "1", 100, contract_code="btc-usdt", time_in_force="GTC", channel_code="x", **unset)
    assert (await bob.get(id)).items() >= {"contract_code": "BTC-USDT", "side": "buy", "time_in_force": "gtc"}.items()


@both_ways
@pytest.mark.parametrize(
    ("fields", "state", "filled", "cause"),
    [
        ({}, "partially_filled", "2", ""),
        ({"time_in_force": "ioc"}, "partially_canceled", "2", "unfilled"),
        ({"time_in_force": "fok"}, "canceled", "0", "fill_or_kill"),
        ({"type": "post_only"}, "canceled", "0", "post_only"),
        ({"type": "market"}, "partially_canceled", "2", "unfilled"),
    ],
)
async def test_types_and_times_in_force(bob, carol, extra, fields, state, filled, cause):
    await carol.place("sell", 2, 60000)
    placed = await bob.get(await bob.place("buy", 3, 60000, **fields, **extra))
    assert (placed["state"], placed["trade_volume"], placed["cancel_cause"]) == (state, filled, cause)


@pytest.mark.parametrize(
    ("match", "price"), [("opponent", 1), ("optimal_5", 5), ("optimal_10", 10), ("optimal_20", 12)]
)
async def test_price_match_takes_a_level_of_the_other_side(bob, carol, match, price):
    await carol.do("place_batch_orders", [order("sell", 1, 60000 + level) for level in range(1, 13)])
    placed = await bob.get(await bob.place("buy", 50, type="limit", price_match=match))
    assert (placed["price"], placed["price_match"]) == (str(60000 + price), match)
    assert (placed["trade_volume"], placed["state"]) == (str(price), "partially_filled")


@both_ways
@pytest.mark.parametrize(
    ("mode", "maker", "taker"),
    [
        ("cancel_taker", "new", "canceled"),
        ("cancel_maker", "canceled", "new"),
        ("cancel_both", "canceled", "canceled"),
        ("allow", "filled", "filled"),
    ],
)
async def test_self_match_prevention(bob, extra, mode, maker, taker):
    ids = await bob.place("sell", 1, 60000), await bob.place("buy", 1, 60000, self_match_prevent=mode, **extra)
    assert [(await bob.get(id))["state"] for id in ids] == [maker, taker]


async def test_hedge_mode_keeps_both_sides_and_closes_each(alice, bob):
    assert (await alice.ask("place_order", order("buy", 1, 60000)))["code"] == 1499
    await bob.do("place_batch_orders", [order("sell", 3, 60000), order("buy", 9, 59000)])
    await alice.place("buy", 3, position_side="long")
    await alice.place("sell", 2, position_side="short")
    assert (await alice.ask("place_order", order("sell", 4, position_side="long")))["code"] == 1048
    closing = await alice.get(await alice.place("sell", 1, position_side="long"))

    assert (closing["reduce_only"], closing["profit"], closing["fee"]) == (True, "-1", "0.0236")
    held = [(each["position_side"], each["direction"], each["volume"]) for each in await alice.do("get_positions")]
    assert held == [("long", "buy", "2"), ("short", "sell", "2")]


async def test_a_client_id_is_unique_while_its_order_is_open(bob):
    await bob.place("buy", 1, 100, client_order_id=2**63 - 1)
    assert (await bob.ask("place_order", order("buy", 1, 100, client_order_id=str(2**63 - 1))))["code"] == 1050
    await bob.do("cancel_order", contract_code="BTC-USDT", client_order_id=2**63 - 1)
    await bob.place("buy", 1, 100, client_order_id=2**63 - 1)


@pytest.mark.parametrize(
    ("exit", "expected"),
    [
        ({}, {"type": "market", "price": "0", "state": "filled"}),
        ({"tp_type": "limit", "tp_order_price": 62000}, {"type": "limit", "price": "62000", "state": "new"}),
        ({"tp_type": "optimal_5"}, {"price_match": "optimal_5", "price": "61000", "state": "filled"}),
    ],
)
async def test_a_take_profit_fires_and_cancels_the_stop_loss(alice, bob, carol, exit, expected):
    await carol.place("sell", 2, 60000)
    entry = await bob.get(await bob.place("buy", 2, 60000, tp_trigger_price=61000, sl_trigger_price=59000, **exit))
    assert (entry["tp_trigger_price"], entry["tp_type"]) == ("61000", exit.get("tp_type", "market"))
    take_profit, stop_loss = await bob.do("get_open_orders", direct="next")
    assert (take_profit["waiting"], take_profit["order_source"], stop_loss["trigger_price"]) == (True, "tpsl", "59000")

    await carol.place("buy", 3, 61000)
    await alice.place("sell", 1, position_side="short")

    assert (await bob.get(take_profit["id"])).items() >= expected.items()
    assert (await bob.get(stop_loss["id"]))["cancel_cause"] == "linked"


@pytest.mark.parametrize(("protect", "waits"), [("false", False), ("true", True)])
async def test_a_stop_loss_on_the_mark_price_and_price_protection(server, bob, carol, protect, waits):
    await carol.place("sell", 2, 60000)
    await bob.place("buy", 2, 60000, sl_trigger_price=59000, sl_trigger_price_type="market", price_protect=protect)
    [stop_loss] = await bob.do("get_open_orders")
    await set_index(server, "BTC-USDT", 55000)
    assert (await bob.get(stop_loss["id"]))["waiting"] is waits
    closing = order("sell", 1, 70000, reduce_only=1, sl_trigger_price=80000)
    assert (await bob.ask("place_order", closing))["code"] == 1404


@both_ways
async def test_cancelling_one_order(bob, carol, extra):
    async def cancel(**fields):
        return await bob.ask("cancel_order", {"contract_code": "BTC-USDT"} | fields | extra)

    first, second = [await bob.place("buy", 1, 100, client_order_id=id) for id in (41, 42)]
    assert (await cancel(order_id=first, contract_code="ETH-USDT"))["code"] == 1061
    ids = {"order_id": first, "client_order_id": "41", "orderId": first, "clientOrderId": "41"}
    assert (await cancel(order_id=first, client_order_id=42))["data"] == ids
    assert (await cancel(client_order_id="41"))["code"] == 1071
    await carol.place("sell", 1)
    assert (await cancel(order_id=int(second)))["code"] == 1063
    assert (await cancel(order_id="99"))["code"] == 1061


@both_ways
async def test_cancelling_several_and_all(bob, extra):
    await bob.do("place_batch_orders", [order("buy", 1, 100, client_order_id=id) for id in (41, 42, 43)])
    await bob.do("place_batch_orders", [order("sell", 1, 200), order("sell", 1, 200, contract_code="ETH-USDT")])

    async def cancel(op, **fields):
        return [(item["code"], item.get("order_id")) for item in await bob.do(op, fields | extra)]

    named = {"contract_code": "BTC-USDT"}
    assert await cancel("cancel_batch_orders", **named, order_id=["1", 99]) == [(200, "1"), (1061, "99")]
    assert await cancel("cancel_batch_orders", **named, client_order_id=[42, "9"]) == [(200, "2"), (1061, None)]
    assert await cancel("cancel_batch_orders", **named, order_id=["x", None]) == [(1067, "x"), (1066, None)]
    [unknown] = await bob.do("cancel_batch_orders", {"client_order_id": [9]} | extra)
    assert (unknown["client_order_id"], unknown["clientOrderId"]) == ("9", "9")
    assert await cancel("cancel_all_orders", position_side="long") == []
    assert await cancel("cancel_all_orders", **named, side="sell") == [(200, "4")]
    assert await cancel("cancel_all_orders") == [(200, "3"), (200, "5")]

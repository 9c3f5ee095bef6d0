import asyncio
from decimal import Decimal
from typing import get_args
from uuid import UUID, uuid4

from tests.dialects.nekuti.wire import amend, cancel, error, failure, new, ok
from tests.venues import add_user, run, set_index
from wsx.dialects.nekuti.failures import CAUSES, FAILURES
from wsx.engine.commands import SetMarketState
from wsx.engine.orders import Cause
from wsx.engine.refusals import Reason

NOON = "2030-01-01T12:00:00.123Z"
SIGNER = "0x" + "Ab" * 20


def test_every_reason_and_cause_has_a_translation():
    assert set(FAILURES) == set(Reason)
    assert set(CAUSES) == set(get_args(Cause))
    assert FAILURES[Reason.OUTCOME_UNKNOWN] == ("OutcomeUnknown", 504)


async def test_the_whole_reply(alice, bob, clock):
    await alice.do(new(-2, 100.1), new(-2, 100.2))
    fields = {"clOrdID": "a", "clOrdLinkID": "pair", "contingencyType": "OneCancelsTheOther", "text": "naïve <b>"}
    notes = {"signer": SIGNER, "nonce": 7, "binaryData": "AAEC"}
    order = new(10, 100.3, side="Buy", account=2, displayQty=5, expireTime=clock.now + 1000, **fields, **notes)
    placed, missing = await bob.bulk(order, cancel("b"))

    assert UUID(placed["orderResponse"]["orderID"]).version == 4
    assert placed == {
        "newOrderFailure": "None",
        "amendFailure": "None",
        "cancellationFailure": "None",
        "orderResponse": fields
        | {
            "orderID": placed["orderResponse"]["orderID"],
            "account": 2,
            "symbol": "BTCUSDT",
            "side": "Buy",
            "orderQty": 10,
            "price": Decimal("100.3"),
            "displayQty": 5,
            "currency": "USDT",
            "settlCurrency": "USDT",
            "ordType": "Limit",
            "timeInForce": "GoodTillDate",
            "ordStatus": "PartiallyFilled",
            "triggered": "NotTriggered",
            "workingIndicator": True,
            "leavesQty": 6,
            "cumQty": 4,
            "avgPx": Decimal("100.15"),
            "transactTime": NOON,
            "timestamp": NOON,
            "updateTime": clock.now,
            "expireTime": clock.now + 1000,
        }
        | dict.fromkeys(("stopPx", "pegOffsetValue", "pegOffsetType", "execInst", "ordRejReason", "orderCancelError")),
    }
    response = missing["orderResponse"]
    assert response.keys() == placed["orderResponse"].keys()
    assert (missing["cancellationFailure"], response["orderCancelError"], response["clOrdID"]) == ("NotFound",) * 2 + (
        "b",
    )


async def test_instructions_run_in_order_and_each_shows_its_own_moment(bob):
    states = await bob.do(
        new(5, 100, clOrdID="a"),
        amend("a", clOrdID="b", price=99.9),
        amend("b", orderQty=7),
        cancel("b", text="enough"),
        new(1, 30.01, clOrdID="b", symbol="ETHUSDT"),
        amend("b", price=30.02),
    )
    assert [(s["clOrdID"], s["orderQty"], str(s["price"]), s["ordStatus"], s["text"]) for s in states] == [
        ("a", 5, "100", "New", None),
        ("b", 5, "99.9", "New", None),
        ("b", 7, "99.9", "New", None),
        ("b", 7, "99.9", "Canceled", "enough"),
        ("b", 1, "30.01", "New", None),
        ("b", 1, "30.02", "New", None),
    ]


async def test_by_default_later_instructions_run_after_a_failure(bob):
    instructions = [new(1, 100), new(1, 100.05), cancel("none"), new(1, 100)]
    for query in ({}, {"failureBehavior": "ContinueOnFailure"}):
        assert await bob.failures(*instructions, **query) == [None, "InvalidPrice", "NotFound", None]


async def test_stop_on_failure_fails_the_rest_and_undoes_nothing(alice, bob):
    await alice.do(new(-1, 101))
    items = await bob.bulk(
        new(1, 100, clOrdID="a"),
        new(1, 101, execInst="ParticipateDoNotInitiate"),
        cancel("none"),
        new(1, 100),
        amend("a", price=99),
        cancel("a"),
        failureBehavior="StopOnFailure",
    )
    skipped = "PreviousInstructionFailed"
    assert [failure(item) for item in items] == [None, None, "NotFound", skipped, skipped, skipped]
    assert items[3]["newOrderFailure"] == items[4]["amendFailure"] == items[5]["cancellationFailure"]
    assert [(order["clOrdID"], order["price"]) for order in await bob.orders(open=True)] == [("a", 100)]


async def test_the_limits_are_200_200_and_400(bob):
    orders, cancels = [new(1, 100, clOrdID=str(n)) for n in range(200)], [cancel(str(n)) for n in range(200)]
    for instructions, text in [
        ([*orders, amend("0", price=99)], "200 new orders and amends"),
        ([*orders, new("junk")], "200 new orders and amends"),
        ([orders[0], *cancels, cancel("x")], "200 cancels"),
        ([*orders, *cancels, {}], "400 instructions"),
    ]:
        status, message = error(await bob.request("POST", "/Order/BulkOrder", instructions))
        assert status == 400 and text in message
    assert await bob.orders() == await bob.bulk() == []
    assert len(await bob.do(*orders, *cancels)) == 400


async def test_a_request_that_cannot_be_read_is_refused_whole(bob):
    for content, text in [(b"[", "not valid JSON"), (b"{}", "must be a JSON array"), (b" " * 2**21, "message_bytes")]:
        status, message = error(await bob.http.post("/Order/BulkOrder", content=content, headers=bob.headers))
        assert status == 400 and text in message
    assert "failureBehavior" in error(await bob.request("POST", "/Order/BulkOrder", [], failureBehavior="Undo"))[1]


async def test_each_failure_keeps_its_slot_and_says_why(server, bob):
    await set_index(server, "ETH-USDT", 3000)
    await run(server, SetMarketState(3, "halted"))
    await bob.do(new(5, 100, clOrdID="a"))
    cases = [
        (7, "InvalidOrder", "exactly one of"),
        (new(1, 100) | cancel("a"), "InvalidOrder", "exactly one of"),
        ({"newOrder": []}, "InvalidOrder", "must be a JSON object"),
        (new(1, 100, symbol="DOGE"), "InvalidSymbol", "DOGE"),
        (new(1, 100, symbol="BTCUSD"), "MarketNotOpen", "halted"),
        (new(1, 100, account=1), "InvalidAccount", "no account 1"),
        (new(1, 100, clOrdID="a"), "DuplicateClOrdID", "belongs to"),
        (new(1, 100, clOrdID="x" * 37), "InvalidOrder", "longer than 36"),
        (new(0, 100), "InvalidQuantity", "orderQty"),
        (new(None, 100), "InvalidQuantity", "orderQty is missing"),
        (new(1.5, 100), "InvalidQuantity", "orderQty"),
        (new(-1, 100, side="Buy"), "InvalidQuantity", "negative"),
        (new(1, -100), "InvalidPrice", "above 0"),
        (new(1, 4000, symbol="ETHUSDT"), "InvalidPrice", "above the highest"),
        (new(10**12, 100), "InsufficientBalance", "margin"),
        (new(1, ordType="Limit"), "InvalidPrice", "price is missing"),
        (new(1, 100, ordType="Market"), "InvalidOrder", "cannot go with"),
        (new(1, ordType="Stop"), "InvalidPrice", "stopPx is missing"),
        (new(1, 100, ordType="Limit", stopPx=101), "InvalidOrder", "no trigger"),
        (new(1, stopPx=101, execInst="LastPrice,IndexPrice"), "InvalidOrder", "more than one"),
        (new(1, 100, execInst="AllOrNone"), "InvalidOrder", "execInst"),
        (new(1, 100, execInst="ReduceOnly"), "OrderIncreasesPosition", "no short position"),
        (new(1, pegPriceType="PrimaryPeg"), "InvalidOrder", "Fixed"),
        (new(1, pegPriceType="MarketPeg", execInst="Fixed"), "InvalidPrice", "no ask"),
        (new(1, 100, pegOffsetValue=1), "InvalidOrder", "needs a pegPriceType"),
        (new(-1, pegPriceType="TrailingStopPeg", pegOffsetValue=5), "InvalidPrice", "must be below 0"),
        (new(1, 100, timeInForce="GoodTillDate"), "InvalidOrder", "needs an expiry"),
        (new(1, 100, expireTime=5), "InvalidOrder", "not after"),
        (new(1, 100, contingencyType="OneCancelsTheOther"), "InvalidOrder", "needs a clOrdLinkID"),
        (new(1, 100, signer="me"), "InvalidOrder", "signer"),
        (new(1, 100, nonce="once"), "InvalidOrder", "nonce"),
        (new(1, 100, binaryData=[1]), "InvalidOrder", "binaryData"),
        (new(1, 100, orderId="17"), "InvalidOrder", "UUID"),
        (amend("none", price=1), "NotFound", "no such"),
        (amend("a"), "InvalidOrder", "changes nothing"),
        (amend("a", orderQty=2, leavesQty=2), "InvalidOrder", "not both"),
        (amend("a", leavesQty=0), "InvalidQuantity", "leavesQty"),
        (amend("a", stopPx=5), "InvalidOrder", "no trigger"),
        (amend("a", pegOffsetValue=5), "InvalidOrder", "no peg"),
        (amend(orderID=str(uuid4()), clOrdID="b"), "InvalidOrder", "needs the origClOrdID"),
        (cancel(), "InvalidOrder", "orderID or clOrdID is missing"),
        (cancel("a", signer="me"), "InvalidOrder", "signer"),
        (cancel(orderID=str(uuid4())), "NotFound", "no open order"),
    ]
    items = await bob.bulk(*[case[0] for case in cases])
    for item, (instruction, name, text) in zip(items, cases, strict=True):
        response = item["orderResponse"]
        assert failure(item) == name and text in response["text"], (instruction, item)
        assert (response["ordRejReason"] or response["orderCancelError"]) == name
        assert (response["ordStatus"] == "Rejected") == (item["newOrderFailure"] != "None")
    assert len(await bob.orders()) == 1


async def test_nulls_and_zeros_from_a_generated_client_mean_not_given(bob):
    blank = dict.fromkeys(("account", "stopPx", "expireTime", "pegOffsetValue"), 0)
    nothing = {"amendOrder": None, "cancelOrder": None}
    order = new(1, 100, clOrdID="a", timeInForce="None", orderId=str(UUID(int=0)), nonce=0, **blank)
    placed, amended = await bob.do(order | nothing, amend("a", price=0, orderQty=2, **blank))
    assert (placed["ordType"], placed["timeInForce"], placed["displayQty"]) == ("Limit", "GoodTillCancel", 1)
    assert (amended["price"], amended["orderQty"]) == (100, 2)


async def test_a_client_may_choose_the_order_id_and_it_outlives_a_restart(serve, client, tmp_path):
    server, chosen = await serve(data=tmp_path), str(uuid4())
    bob = client(server, "bob")
    placed, amended, other = await bob.do(
        new(1, 100, orderId=chosen.upper(), clOrdID="a"), amend(orderID=chosen, price=99), new(1, 100)
    )
    assert placed["orderID"] == amended["orderID"] == chosen
    await server.stop()

    bob = client(await serve(data=tmp_path), "bob")
    assert (
        await bob.failures(*[new(1, 100, orderId=id) for id in (chosen, other["orderID"])]) == ["DuplicateOrderID"] * 2
    )
    renamed, cancelled = await bob.do(amend("a", clOrdID="b"), cancel(orderID=chosen))
    assert (renamed["orderID"], cancelled["clOrdID"]) == (chosen, "b")
    assert [order["ordStatus"] for order in await bob.orders(orderID=chosen)] == ["Canceled"]


async def test_only_an_operator_may_name_another_users_account(server, client, alice, bob):
    [own] = await alice.do(new(1, 100, symbol="BTCUSDC", account=185, clOrdID="a"))
    assert own["account"] == 185
    touching = [amend("a", price=99, account=185), cancel("a", account=185), new(1, 100, account=1)]
    assert await bob.failures(*touching) == ["InvalidAccount"] * 3
    assert (
        await bob.failures(amend(orderID=own["orderID"], price=9), cancel(orderID=own["orderID"])) == ["NotFound"] * 2
    )
    for method, path in [("GET", "/Order"), ("DELETE", "/Order/All"), ("GET", "/UserAccount/Balances")]:
        assert error(await bob.request(method, path, account=185))[0] == 403

    await add_user(server, "boss", ["operator"])
    boss = client(server, "boss")
    assert [order["account"] for order in await boss.do(*touching)] == [185, 185, 1]
    assert ok(await boss.request("GET", "/UserAccount/Balances", account=185))[0]["account"] == 185


async def test_nothing_lands_inside_a_bulk_request(serve, client, tmp_path):
    server = await serve(data=tmp_path, limits={"rate": "off"})
    alice, bob, done, taken = client(server, "alice"), client(server, "bob"), asyncio.Event(), []

    async def take_whatever_shows():
        while not done.is_set():
            taken.extend(await alice.do(new(1000, 200, timeInForce="ImmediateOrCancel")))

    def number(order):
        return UUID(order["orderID"]).node

    bait = [new(-1, 100, clOrdID=str(n)) for n in range(200)] + [cancel(str(n)) for n in range(200)]
    takers, spans = [asyncio.create_task(take_whatever_shows()) for _ in range(4)], []
    for _ in range(15):
        numbers = [number(order) for order in await bob.do(*bait)][:200]
        assert numbers == list(range(numbers[0], numbers[0] + 200))
        spans.append(numbers)
    done.set()
    await asyncio.gather(*takers)

    assert sum(spans[0][-1] < number(order) < spans[-1][0] for order in taken) >= 10  # She was trading all along.
    assert {order["cumQty"] for order in taken} == {0}


async def test_no_value_in_any_field_is_a_server_error(bob):
    odd = [True, -1, 1.5, 2**63 - 1, 2**70, "", "\0é", "²", "9" * 300, [], [[]], [None], {}, {"a": 1}]
    names = (
        "symbol side account orderId orderID orderQty leavesQty price displayQty stopPx clOrdID origClOrdID "
        "pegOffsetValue pegPriceType ordType timeInForce expireTime execInst contingencyType text binaryData signer "
        "nonce clOrdLinkID"
    )
    for value in odd:
        changes = [{name: value} for name in names.split()]
        kinds = [
            new(1, 100),
            new(1, pegPriceType="TrailingStopPeg", pegOffsetValue=1),
            amend("a", price=9),
            cancel("a"),
        ]
        varied = [{kind: base[kind] | change} for base in kinds for kind in base for change in changes]
        assert len(await bob.bulk(new(1, 100, clOrdID="a"), *varied)) == len(varied) + 1
        for method, path in [("GET", "/Order"), ("DELETE", "/Order"), ("POST", "/Order/CancelAllAfter")]:
            for name in ("orderID", "clOrdID", "filter", "start", "endTime", "timeout"):
                assert (await bob.request(method, path, {name: value})).status_code < 500

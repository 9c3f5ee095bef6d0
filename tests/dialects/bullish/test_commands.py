from typing import get_args

import pytest
from msgspec.structs import replace

from tests.dialects.bullish.wire import Bullish, ok, order_id, pick, refusal
from tests.venues import market, place, run, set_index
from wsx import config
from wsx.dialects.bullish.account_rows import CANCELLED
from wsx.dialects.bullish.errors import CODES
from wsx.engine.commands import SetMarketState, Tick, UpdateMarket
from wsx.engine.orders import Cause
from wsx.engine.refusals import Reason
from wsx.node.clock import wall_clock

STATE = "status statusReasonCode quantityFilled"
NONE = "0.00000000"


async def amend(client, id, **fields):
    return await client.send("V1AmendOrder", **{"symbol": "BTCUSDC", "orderId": id} | fields)


async def open_ids(client):
    return [order["orderId"] for order in await client.read("/v2/orders", status="OPEN")]


def test_every_reason_and_cause_has_a_code():
    assert set(CODES) == set(Reason)
    assert set(CANCELLED) == set(get_args(Cause))
    assert (CODES[Reason.OUTCOME_UNKNOWN].number, CODES[Reason.OUTCOME_UNKNOWN].status) == (0, 504)


@pytest.mark.parametrize("server", [config.demo()], indirect=True, ids=["with the house"])
async def test_the_pages_examples_work_on_the_demo_venue(alice):
    where = {"symbol": "BTCUSDC", "tradingAccountId": "111000000000001"}
    new = {"type": "LIMIT", "side": "BUY", "price": "31000.1", "quantity": "1.1", "timeInForce": "GTC"}
    ack = ok(await alice.send("V3CreateOrder", clientOrderId="1234", allowBorrow=True, **new, **where))
    id = ack["orderId"]
    assert pick(ack, "message clientOrderId") == ("Command acknowledged - CreateOrder", "1234")
    assert len(id) == len(ack["requestId"]) == 18

    [order] = await alice.read("/v2/orders")
    assert order == await alice.order(id)
    assert order == {
        "orderId": id,
        "clientOrderId": "1234",
        "symbol": "BTCUSDC",
        "side": "BUY",
        "type": "LMT",
        "timeInForce": "GTC",
        "price": "31000.1",
        "stopPrice": None,
        "quantity": "1.10000000",
        "quantityFilled": NONE,
        "averageFillPrice": None,
        "quoteAmount": NONE,
        "baseFee": NONE,
        "quoteFee": NONE,
        "allowBorrow": True,
        "borrowedBaseQuantity": None,
        "borrowedQuoteQuantity": None,
        "isLiquidation": False,
        "status": "OPEN",
        "statusReason": "Order accepted",
        "statusReasonCode": "6014",
        "createdAtDatetime": order["createdAtDatetime"],
        "createdAtTimestamp": order["createdAtTimestamp"],
    }

    where |= {"orderId": id, "x-widdershins-oldRef": "#/example"}
    change = {"type": "LIMIT", "price": "1.00000000", "quantity": "1.00000000", "clientOrderId": "633914459442118656"}
    amended = ok(await alice.send("V1AmendOrder", **change, **where))
    assert pick(amended, "message orderId") == ("Command acknowledged - AmendOrder", id)
    assert amended["clientOrderId"] == "633914459442118656"
    assert amended["requestId"] > ack["requestId"]

    assert ok(await alice.send("V3CancelOrder", **where))["message"] == "Command acknowledged - CancelOrder"
    final = pick(await alice.order(id), "price quantity status statusReason")
    assert final == ("1.0", "1.00000000", "CANCELLED", "User cancelled")


async def test_an_order_fills_against_one_from_elsewhere(server, bob):
    id = await bob.place("SELL", "0.03", "20010.0000")
    await place(server, 1, "BTC-USDC", "buy", "0.01", 20020)
    order = await bob.order(id)
    assert pick(order, STATE) == ("OPEN", "6013", "0.01000000")
    assert pick(order, "averageFillPrice quoteAmount quoteFee") == ("20010.00000000", "200.10000000", "0.20010000")

    await place(server, 1, "BTC-USDC", "buy", "0.02")
    assert pick(await bob.order(id), STATE) == ("CLOSED", "6002", "0.03000000")


@pytest.mark.parametrize(
    ("fields", "kind", "state"),
    [
        ({"price": None}, "MKT", ("CANCELLED", "6004", "1.00000000")),
        ({"price": None, "quantity": "1"}, "MKT", ("CLOSED", "6002", "1.00000000")),
        ({"price": None, "timeInForce": "FOK"}, "MKT", ("REJECTED", "3064", NONE)),
        ({"timeInForce": "IOC"}, "LMT", ("CANCELLED", "6004", "1.00000000")),
        ({"timeInForce": "IOC", "price": "99"}, "LMT", ("REJECTED", "3064", NONE)),
        ({"timeInForce": "FOK"}, "LMT", ("REJECTED", "3064", NONE)),
        ({"type": "POST_ONLY"}, "POST_ONLY", ("REJECTED", "3064", NONE)),
        ({"type": "POST_ONLY", "price": 99.9}, "POST_ONLY", ("OPEN", "6014", NONE)),
    ],
)
async def test_buying_two_where_one_is_offered(server, bob, fields, kind, state):
    await place(server, 1, "BTC-USDC", "sell", 1, 100)
    order = await bob.order(await bob.place(**{"quantity": "2"} | fields))
    assert pick(order, STATE) == state
    assert pick(order, "type timeInForce") == (kind, fields.get("timeInForce", "GTC"))


async def test_a_market_order_on_an_empty_book_is_rejected(bob):
    assert pick(await bob.order(await bob.place(price=None)), STATE) == ("REJECTED", "3064", NONE)


async def test_a_size_outside_the_markets_range_is_refused(server, bob):
    await run(server, UpdateMarket(replace(market(server, "BTC-USDC"), min_lots=10, max_lots=10_000)))
    for quantity in ("0.0009", "1.0001"):
        assert refusal(await bob.try_place(quantity=quantity)) == (400, 6023)
    limits = pick(await bob.read("/v1/markets/BTCUSDC"), "minQuantityLimit maxQuantityLimit")
    assert limits == ("0.00100000", "1.00000000")


async def test_a_stop_limit_waits_off_the_book_for_a_trade(server, alice, bob):
    id = await bob.place("BUY", "1", "111", type="STOP_LIMIT", stopPrice="110")
    assert pick(await bob.order(id), "status type stopPrice") == ("OPEN", "STOP_LIMIT", "110.0")
    assert (await bob.read("/v1/markets/BTCUSDC/orderbook/hybrid"))["bids"] == []
    assert refusal(await amend(bob, id, price="112")) == (400, 6012)

    await alice.place("SELL", "2", "110")
    await bob.place("BUY", "0.1", "110")
    assert pick(await bob.order(id), STATE) == ("CLOSED", "6002", "1.00000000")


async def test_a_self_trade_cancels_the_incoming_order(bob):
    resting = await bob.place("SELL")
    assert pick(await bob.order(await bob.place("BUY")), STATE) == ("CANCELLED", "6007", NONE)
    assert await open_ids(bob) == [resting]


async def test_an_order_borrows_within_the_accounts_credit(server):
    async with Bullish(server.url, "alice-key", "alice-secret", 185) as alice:
        assert refusal(await alice.try_place("BUY", "1", "55000")) == (400, 3001)
        assert refusal(await alice.try_place("BUY", "1", "65000", allowBorrow=True)) == (400, 3001)
        id = await alice.place("BUY", "1", "55000", allowBorrow=True)
        assert pick(await alice.order(id), "allowBorrow borrowedQuoteQuantity") == (True, "5055.00000000")
        names = "availableQuantity lockedQuantity borrowedQuantity"
        assert pick(await alice.read("/v1/accounts/asset/USDC"), names) == (NONE, "55055.00000000", "5055.00000000")

        await place(server, 2, "BTC-USDC", "sell", 1, 55000)
        assert pick(await alice.read("/v1/accounts/asset/USDC"), names) == (NONE, NONE, "5055.00000000")


async def test_a_perpetual_order_only_echoes_allow_borrow(bob):
    order = await bob.order(await bob.place(symbol="BTC-USDT-PERP", allowBorrow=True))
    assert pick(order, "symbol allowBorrow borrowedQuoteQuantity") == ("BTC-USDT-PERP", True, None)


async def test_each_bad_field_has_its_code_and_is_named(bob):
    for name, value, code in [
        *(("clientOrderId", value, 2003) for value in ("abc", "007", "-1", str(2**63), [])),
        *(("quantity", value, 2004) for value in (None, "0", "-1", "NaN", "0.00001", "1e999999", True)),
        *(("price", value, 2012) for value in ("0", "100.05", "1_000", {})),
        ("stopPrice", "90", 2012),
        ("side", "HOLD", 2008),
        ("side", None, 2008),
        ("symbol", "BTC-USDC", 2009),
        ("symbol", None, 2009),
        ("type", "LMT", 2013),
        ("timeInForce", "DAY", 2018),
        ("commandType", "V3CancelOrder", 2016),
        ("allowBorrow", "maybe", 2001),
        ("tradingAccountId", None, 2001),
    ]:
        response = await bob.try_place(**{"type": "LIMIT", name: value})
        assert refusal(response) == (400, code), (name, value)
        assert name in response.json()["message"]
    for body in (b"", b"[1]", b"{", b"\xff", b"[" * 5000, b'{"commandType": "\\ud800"}'):
        assert refusal(await bob.post("/v2/orders", body)) == (400, 2001)
    assert await bob.read("/v2/orders") == []


async def test_refusals_by_the_exchange(server, bob):
    id = await bob.place(clientOrderId="5")
    duplicate = await bob.try_place(clientOrderId="5")
    assert refusal(duplicate) == (400, 3007)
    assert id in duplicate.json()["message"]
    assert refusal(await bob.try_place("SELL", "11", "200")) == (400, 3001)
    assert refusal(await bob.try_place(type="POST_ONLY", timeInForce="IOC")) == (400, 2013)
    assert refusal(await bob.try_place(type="STOP_LIMIT")) == (400, 2012)
    await set_index(server, "BTC-USDT", 100)
    assert refusal(await bob.try_place(symbol="BTC-USDT-PERP", price="120")) == (400, 3031)
    await run(server, SetMarketState(market(server, "BTC-USDC").id, "halted"))
    assert refusal(await bob.try_place()) == (400, 3067)
    assert await open_ids(bob) == [id]


async def test_an_amend_keeps_the_id_and_only_a_cut_keeps_the_place(server, bob):
    grown, cut = await bob.place("SELL", "1", clientOrderId="1"), await bob.place("SELL", "1", clientOrderId="2")
    assert ok(await amend(bob, None, clientOrderId="1", quantity="2"))["orderId"] == grown
    ok(await amend(bob, cut, quantity="0.5", type="POST_ONLY"))
    await place(server, 1, "BTC-USDC", "buy", "0.5", 100)
    assert pick(await bob.order(cut), "status type clientOrderId") == ("CLOSED", "POST_ONLY", "2")

    await place(server, 1, "BTC-USDC", "buy", 2, 90)
    ok(await amend(bob, grown, price="90"))
    assert pick(await bob.order(grown), STATE) == ("CLOSED", "6002", "2.00000000")


async def test_a_refused_amend_changes_nothing(server, bob):
    await place(server, 1, "BTC-USDC", "sell", "0.05", 105)
    await bob.place("SELL", "1", "104", clientOrderId="9")
    id = await bob.place("BUY", "1", "100")
    before = await bob.order(id)
    for fields, code in [
        ({"price": "104"}, 6011),
        ({"price": "105", "type": "POST_ONLY"}, 3064),
        ({"quantity": "100000"}, 3001),
        ({"clientOrderId": "9"}, 3007),
        ({"type": "MARKET"}, 2013),
        ({"price": "99", "symbol": "BTC-USDT-PERP"}, 3002),
        ({}, 2001),
    ]:
        assert refusal(await amend(bob, id, **fields)) == (400, code), fields
    assert await bob.order(id) == before

    await place(server, 1, "BTC-USDC", "sell", "0.5", 100)
    assert refusal(await amend(bob, id, price="99")) == (400, 6013)


async def test_cancelling_by_either_id(server, bob):
    async def cancel(**fields):
        return await bob.send("V3CancelOrder", symbol="BTCUSDC", **fields)

    first, second = await bob.place(clientOrderId="1"), await bob.place(clientOrderId="2")
    foreign = await place(server, 2, "BTC-USDC", "buy", 1, 50, client_id="from-elsewhere")
    assert ok(await cancel(orderId=second, clientOrderId="1"))["orderId"] == second
    assert ok(await cancel(orderId=None, clientOrderId="1"))["orderId"] == first
    for fields, code in [
        ({"orderId": first}, 3032),
        ({"orderId": "x"}, 2017),
        ({}, 2017),
        ({"clientOrderId": 3}, 3002),
    ]:
        assert refusal(await cancel(**fields)) == (400, code)
    for never_issued in (str(foreign.id), "899999999999999999", "900000000000099999"):
        response = await cancel(orderId=never_issued)
        assert refusal(response) == (400, 3002)
        assert never_issued in response.text
    assert ok(await cancel(clientOrderId="from-elsewhere"))["orderId"] == order_id(foreign)


async def test_cancelling_all_by_market_and_by_account(server, alice):
    elsewhere = await place(server, 185, "BTC-USDC", "buy", 1, 50)
    perpetual = await alice.place(symbol="ETH-USDT-PERP")
    await alice.place()
    await alice.place(type="STOP_LIMIT", stopPrice="200")

    ok(await alice.send("V1CancelAllOrdersByMarket", symbol="BTCUSDC"))
    assert await open_ids(alice) == [perpetual]
    ok(await alice.send("V1CancelAllOrders"))
    ok(await alice.send("V1CancelAllOrders"))
    assert await open_ids(alice) == []
    assert list(server.node.exchange.accounts[185].orders) == [elsewhere.id]


async def test_the_delayed_cancel_is_restarted_unset_and_fires_once(serve):
    now = wall_clock()
    server = await serve(clock=lambda: now)

    async def wait(seconds):
        nonlocal now
        now += seconds * 1000
        await run(server, Tick())

    async with Bullish(server.url, "bob-key", "bob-secret", 2) as bob:
        id = await bob.place()
        assert refusal(await bob.send("V1DelayedCancelAllOrders", delayBySeconds="7")) == (400, 2001)
        for delay in ("5", 5):
            ack = ok(await bob.send("V1DelayedCancelAllOrders", delayBySeconds=delay, cancelId="1"))
            await wait(4)
        assert ack["message"] == "Command acknowledged - DelayedCancelAllOrders"
        for _ in range(2):
            ok(await bob.send("V1UnsetDelayedCancelAllOrders"))
        await wait(60)
        assert await open_ids(bob) == [id]

        ok(await bob.send("V1DelayedCancelAllOrders", delayBySeconds="10"))
        await wait(10)
        assert (await bob.order(id))["status"] == "CANCELLED"
        later = await bob.place()
        await wait(60)
        assert await open_ids(bob) == [later]

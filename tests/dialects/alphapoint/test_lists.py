from decimal import Decimal as D

from tests.clients import run_example
from tests.dialects.alphapoint.wire import (
    ALICE,
    BUY,
    IN_PROCESS,
    PERPETUAL,
    SELL,
    SUCCESS,
    gateway,
    http,
    order,
    pick,
)
from wsx import config

AS_DOCUMENTED = order(
    BUY, 0.02, 23436, AccountId=185, TimeInForce=1, ClientOrderId=0, OrderIdOCO=0, UseDisplayQuantity=False,
    PegPriceType="3",
)  # fmt: skip


async def test_the_documented_request_works_on_the_demo_venue_over_both_transports(serve):
    server = await serve(config.demo())
    async with gateway(server) as alice, http(server) as rest:
        rest.headers["aptoken"] = (await alice.call("AuthenticateUser", ALICE))["SessionToken"]

        assert await alice.call("SendOrderList", [AS_DOCUMENTED] * 2) == IN_PROCESS
        assert (await rest.post("SendOrderList", json=[AS_DOCUMENTED] * 2)).json() == IN_PROCESS

        orders = await alice.call("GetOpenOrders", AccountId=185)
    fields = ("Instrument", "Side", "Quantity", "Price", "OrderState", "PegPriceType", "ClientOrderId")
    assert pick(orders, *fields) == [(2, "Buy", D("0.02"), 23436, "Working", "Ask", 0)] * 4


async def test_the_example(serve):
    server = await serve(config.demo())
    assert await run_example("alphapoint_order_list.py", server) == [
        "SendOrderList: Operation In Process",
        "order 1: Working",
        "order 2: Working",
        "order 3: Not_Enough_Funds",
        "SendCancelList: True",
    ]


async def test_a_list_mixes_instruments_and_accounts_and_each_item_stands_alone(alice):
    for account in (1, 185):
        await alice.call("SubscribeAccountEvents", AccountId=account)
    items = [
        order(BUY, 1, 100, AccountId=185, ClientOrderId=1),
        order(BUY, 1, 60000, AccountId=185, ClientOrderId=2),
        order(BUY, "lots", 100, AccountId=185, ClientOrderId=3),
        order(BUY, 1, 100, AccountId=1, ClientOrderId=4, InstrumentId=99),
        order(BUY, 1, 100, AccountId=185, ClientOrderId=1),
        order(SELL, 1, 200, AccountId=1, ClientOrderId=1, InstrumentId=PERPETUAL),
    ]

    assert await alice.call("SendOrderList", items) == IN_PROCESS

    assert alice.events == []  # The reply comes first.
    rejected = await alice.take("NewOrderRejectEvent")
    assert pick(rejected, "AccountId", "ClientOrderId", "RejectReason") == [
        (185, 2, "Not_Enough_Funds"),
        (185, 3, "Invalid Request"),
        (1, 4, "Invalid InstrumentId: 99"),
        (185, 1, "Invalid_ClientOrderId"),
    ]
    assert rejected[1]["Detail"] == 'Quantity "lots" is not a decimal number'
    assert pick(await alice.call("GetOpenOrders", AccountId=185), "Instrument", "Price") == [(2, 100)]
    assert pick(await alice.call("GetOpenOrders", AccountId=1), "Instrument", "Price") == [(1, 200)]


async def test_a_list_that_is_refused_as_a_whole_places_nothing(alice):
    good = order(BUY, 0.001, 100)
    for payload, code, detail in [
        ([good, good | {"AccountId": 2}], 20, "no account 2"),
        (good, 100, "must be an array"),
        ([], 100, "an empty one"),
        ([good] * 201, 100, "batch_orders"),
    ]:
        reply = await alice.call("SendOrderList", payload)
        assert reply["errorcode"] == code
        assert detail in reply["detail"]
    assert await alice.call("GetOpenOrders") == []
    assert await alice.call("SendOrderList", [good] * 200) == IN_PROCESS
    assert len(await alice.call("GetOpenOrders")) == 200


async def test_an_operator_lists_orders_for_several_users_and_hears_of_the_failures(operator, bob):
    await operator.call("SubscribeAccountEvents", AccountId=2)
    items = [order(SELL, 1, 100, AccountId=1), order(BUY, 1, 100, AccountId=2), order(SELL, 99, 100, AccountId=2)]

    assert await operator.call("SendOrderList", items) == IN_PROCESS

    assert pick(await operator.take("NewOrderRejectEvent"), "RejectReason") == [("Not_Enough_Funds",)]
    assert pick(await bob.call("GetTradesHistory"), "Side", "Quantity") == [("Buy", 1)]


async def test_a_cancel_list_reports_its_failures_by_event(alice):
    first, second = await alice.place(BUY, 1, 100), await alice.place(BUY, 1, 99)
    await alice.call("SubscribeAccountEvents")
    items = [{"AccountId": 1, "OrderId": first}, {"OrderId": second}, {"AccountId": 1, "OrderId": 999}]

    assert await alice.call("SendCancelList", items) == SUCCESS

    assert pick(await alice.take("CancelOrderRejectEvent"), "OrderId", "RejectReason") == [
        (second, "Invalid Request"),
        (999, "Order Not Found"),
    ]
    assert pick(await alice.call("GetOpenOrders"), "OrderId") == [(second,)]


async def test_a_replace_list_can_tie_two_orders_to_each_other(alice, bob):
    pair = [order(SELL, 1, 110, ClientOrderId=1), order(SELL, 1, 120, ClientOrderId=2, OrderIdOCO=-1)]
    await alice.call("SendOrderList", pair)
    _, second = await alice.call("GetOpenOrders")
    mutual = order(SELL, 1, 130, ReplaceClientOrderId=1, OrderIdOCO=second["OrderId"])
    assert await alice.call("SendCancelReplaceList", [mutual, order(SELL, 1, 1, ReplaceOrderId=999)]) == SUCCESS
    assert pick(await alice.call("GetOpenOrders"), "Price", "OrigClOrdId") == [(120, 2), (130, 1)]

    await bob.place(BUY, 0.5, 120)

    assert pick(await alice.call("GetOpenOrders"), "Price", "Quantity") == [(120, D("0.5"))]
    nothing = await alice.call("SendCancelReplaceList", [order(SELL, 1, 1, OrderIdToReplace=999)])
    assert pick(nothing, "errorcode", "detail") == (104, "Order Not Found")

"""Changing and cancelling orders, and what an account's reads and events then show."""

from decimal import Decimal as D

from tests.dialects.alphapoint.wire import ALICE, BUY, PERPETUAL, SELL, SPOT, SUCCESS, gateway, order, pick
from tests.venues import place, run, set_index
from wsx.engine.commands import Transfer
from wsx.engine.orders import Terms, Trigger
from wsx.engine.units import ONE


async def test_modifying_only_reduces_and_keeps_the_place_in_the_queue(alice, bob):
    first, _ = await alice.place(SELL, 2, 100), await alice.place(SELL, 2, 100)
    change = {"OrderId": first, "InstrumentId": SPOT}
    for quantity in (3, 0):
        assert (await alice.call("ModifyOrder", change | {"Quantity": quantity}))["errormsg"] == "Invalid Quantity"
    await alice.call("SubscribeOrderStateEvents")

    assert await alice.call("ModifyOrder", change | {"Quantity": 1}) == SUCCESS
    await bob.place(BUY, 1, 100)

    assert pick(await alice.take("OrderStateEvent"), "OrderId", "ChangeReason", "Quantity") == [
        (first, "UserModified", 1),
        (first, "Trade", 0),
    ]


async def test_a_replacement_may_use_the_old_funds_and_a_refused_one_keeps_the_old_order(alice):
    old = await alice.place(BUY, 1, 49000, AccountId=185, ClientOrderId=7)
    await alice.call("SubscribeAccountEvents", AccountId=185)
    request = order(BUY, 2, 49500, AccountId=185, OrderIdToReplace=old, ClientOrdId=8)

    assert (await alice.call("CancelReplaceOrder", request))["errormsg"] == "Not_Enough_Funds"
    rejected = await alice.take("CancelReplaceOrderRejectEvent")
    assert pick(rejected, "OrderId", "Side", "OrderType", "LimitPrice") == [(old, "Buy", "Limit", 49500)]

    reply = await alice.call("CancelReplaceOrder", request | {"Quantity": 1})
    assert reply == {"ReplacementOrderId": old + 1, "ReplacementClOrdId": 8, "OrigOrderId": old, "OrigClOrdId": 7}
    for by in ({"OriginalOrderId": old}, {"OriginalClientOrderId": 7}):
        history = await alice.call("GetOrdersHistory", AccountId=185, **by)
        assert pick(history, "OrderState", "OrigOrderId") == [("Working", old), ("Canceled", old)]


async def test_a_cancel_finds_the_account_and_a_second_one_is_not_found(alice):
    placed = await alice.place(BUY, 1, 100, AccountId=185)
    await alice.call("SubscribeAccountEvents", AccountId=185)

    assert await alice.call("CancelOrder", OrderId=placed) == SUCCESS
    assert (await alice.call("CancelOrder", OrderId=placed))["errormsg"] == "Resource Not Found"

    rejected = await alice.take("CancelOrderRejectEvent")
    assert pick(rejected, "AccountId", "OrderId", "RejectReason") == [(185, placed, "Order Not Found")]


async def test_cancel_all_goes_as_far_as_its_filters_and_the_key_allow(server, alice, bob, operator):
    def left():
        return [len(server.node.exchange.open_orders(account)) for account in (1, 185, 2)]

    await alice.call("SubscribeAccountEvents")
    for client, fields in ((alice, {}), (alice, {"InstrumentId": PERPETUAL}), (alice, {"AccountId": 185}), (bob, {})):
        await client.place(BUY, 1, 100, **fields)

    assert (await alice.call("CancelAllOrders", InstrumentId=99))["errormsg"] == "Invalid InstrumentId: 99"
    assert len(await alice.take("CancelAllOrdersRejectEvent")) == 1
    assert await alice.call("CancelAllOrders", AccountId=1, IntrumentId="2") == SUCCESS
    assert left() == [1, 1, 1]
    await alice.call("CancelAllOrders")
    assert left() == [0, 0, 1]
    await operator.call("CancelAllOrders")
    assert left() == [0, 0, 0]


async def test_events_tell_of_the_order_then_each_fill_then_the_positions(server, alice):
    await place(server, 2, "BTC-USDC", "sell", "0.5", 100)
    assert await alice.call("SubscribeAccountEvents", AccountId=185) == {"Subscribed": True}

    await alice.place(BUY, 1, 100, AccountId=185, ClientOrderId=9)

    await alice.call("Ping")
    assert [frame["i"] for frame in alice.events] == [2, 4, 6, 8, 10]
    names, (accepted, fill, traded, *positions) = zip(*await alice.take(), strict=True)
    assert names == ("OrderStateEvent", "OrderTradeEvent", "OrderStateEvent", *["AccountPositionEvent"] * 2)
    assert pick([accepted, traded], "OrderState", "ChangeReason", "Quantity") == [
        ("Working", "NewInputAccepted", 1),
        ("Working", "Trade", D("0.5")),
    ]
    assert pick(fill, "ClientOrderId", "Value", "Fee", "FeeProductId", "MakerTaker") == (9, 50, D("0.05"), 3, "Taker")
    assert pick(positions, "ProductSymbol", "Amount", "Hold") == [
        ("USDC", D("49949.95"), D("50.05")),
        ("BTC", D("0.5"), 0),
    ]

    await run(server, Transfer(185, "BTC", ONE))
    assert pick(await alice.take("AccountPositionEvent"), "Amount") == [(D("1.5"),)]
    assert await alice.call("UnsubscribeAccountEvents", AccountId=185) == SUCCESS
    await alice.call("CancelAllOrders")
    assert await alice.take() == []


async def test_order_state_events_can_follow_one_instrument(alice):
    await alice.call("SubscribeOrderStateEvents", InstrumentId=PERPETUAL)
    await alice.place(BUY, 1, 100)
    await alice.place(BUY, 1, 100, InstrumentId=PERPETUAL)
    assert [(name, event["Instrument"]) for name, event in await alice.take()] == [("OrderStateEvent", PERPETUAL)]


async def test_history_is_filtered_and_paged_newest_first(serve):
    now = start = 1_800_000_000_000
    server = await serve(clock=lambda: now)
    async with gateway(server, ALICE) as alice:
        placed = []
        for number in (1, 2, 3):
            placed.append(await alice.place(SELL, 1, 100, ClientOrderId=number))
            await place(server, 2, "BTC-USDC", "buy", 1, 100)
            now += 1500
        await alice.place(SELL, 1, 100, ClientOrderId=4, InstrumentId=PERPETUAL)

        async def found(name, **filters):
            return [row["ClientOrderId"] for row in await alice.call(name, filters)]

        assert await found("GetOrdersHistory", InstrumentId=0, OrderId=0, Depth=0, OrderState=0) == [4, 3, 2, 1]
        assert await found("GetOrdersHistory", OrderState="Working") == [4]
        assert await found("GetOrdersHistory", ClientOrderId=2) == [2]
        for name in ("GetOrdersHistory", "GetTradesHistory", "GetAccountTrades"):
            assert await found(name, InstrumentId=SPOT, StartIndex=1, Depth=1) == [2]
            assert await found(name, OrderId=placed[2]) == [3]
            assert await found(name, StartTimestamp=start + 1, EndTimestamp=start + 3000) == [3, 2]
            assert await found(name, StartTimeStamp=start // 1000 + 1, EndTimeStamp=start // 1000 + 1) == [2]
            assert await found(name, UserId=2) == []
        assert await found("GetAccountTrades", Count=2) == [3, 2]
        assert await found("GetTradesHistory", TradeId=2) == [2]
        oldest = (await alice.call("GetTradesHistory"))[-1]
        assert await found("GetTradesHistory", ExecutionId=oldest["ExecutionId"]) == [1]
        assert (await alice.call("GetOrderStatus"))["ClientOrderId"] == 4


async def test_an_orders_history_has_a_row_for_each_change(alice, bob):
    placed = await alice.place(SELL, 3, 100)
    await bob.place(BUY, 1, 100)
    await bob.place(BUY, 0.5, 100)
    await alice.call("CancelOrder", OrderId=placed)

    rows = await alice.call("GetOrderHistoryByOrderId", OrderId=placed)

    assert pick(rows, "OrderState", "ChangeReason", "Quantity", "GrossValueExecuted") == [
        ("Canceled", "UserModified", 0, 150),
        ("Working", "Trade", D("1.5"), 150),
        ("Working", "Trade", 2, 100),
        ("Working", "NewInputAccepted", 3, 0),
    ]


async def test_orders_that_came_another_way_read_sensibly(server, bob):
    await set_index(server, "BTC-USDT", 100)
    await place(
        server,
        2,
        "BTC-USDT",
        "buy",
        1,
        client_id="007",
        tag="other:x",
        terms=Terms(trigger=Trigger(2000, watch="mark")),
    )
    await place(server, 2, "BTC-USDT", "buy", 1, 90, client_id="42", post_only=True)

    assert pick(await bob.call("GetOpenOrders"), "OrderType", "ClientOrderId", "PegPriceType", "OrderFlag") == [
        ("StopMarket", 0, "Unknown", "0"),
        ("Limit", 42, "Last", "AddedToBook, PostOnly"),
    ]


async def test_orders_and_tokens_outlive_a_restart(serve, tmp_path):
    server = await serve(data=tmp_path / "data")
    async with gateway(server) as alice:
        token = (await alice.call("AuthenticateUser", ALICE))["SessionToken"]
        await alice.place(2, 1, 100, PegPriceType=4, ClientOrderId=5, ExpireTime=4 * 10**12)
        await alice.place(SELL, 1, OrderType=6, TrailingAmount=5.5, LimitOffset=0.5)
        await alice.call("SendOrderList", [order(BUY, 0.1e-9, 1)])
        before = await alice.call("GetOpenOrders")
    await server.stop()

    async with gateway(await serve(data=tmp_path / "data"), {"SessionToken": token}) as alice:
        assert await alice.call("GetOpenOrders") == before
    assert pick(before, "Side", "PegPriceType") == [("Short", "Midpoint"), ("Sell", "Last")]

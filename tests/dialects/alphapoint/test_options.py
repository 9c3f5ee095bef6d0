from decimal import Decimal as D

import pytest

from tests.dialects.alphapoint.wire import ALICE, BUY, PERPETUAL, SELL, SHORT, SPOT, gateway, order, pick
from tests.venues import run
from wsx.engine.commands import SetCredit, SetMarketState, Tick
from wsx.engine.units import ONE

ENDING = ("OrderState", "ChangeReason", "QuantityExecuted")
NO_MORE_MARKET = "SystemCanceled_NoMoreMarket"


async def trade_at(alice, bob, price):
    await bob.place(SELL, 0.001, price)
    await alice.place(BUY, 0.001, price, AccountId=185)


async def book(client):
    return [(row[6], row[8]) for row in await client.call("GetL2Snapshot", InstrumentId=SPOT)]


@pytest.mark.parametrize(
    ("fields", "ending"),
    [
        ({}, ("Working", "Trade", 1)),
        ({"TimeInForce": 1}, ("Working", "Trade", 1)),
        ({"TimeInForce": 3}, ("Canceled", NO_MORE_MARKET, 1)),
        ({"TimeInForce": 1, "timeInForce": "IOC"}, ("Canceled", NO_MORE_MARKET, 1)),
        ({"TimeInForce": 4}, ("Canceled", NO_MORE_MARKET, 0)),
        ({"TimeInForce": 5}, ("Working", "Trade", 1)),
        ({"PostOnly": True}, ("Rejected", "NewInputRejected", 0)),
        ({"OrderType": 1, "LimitPrice": None}, ("Canceled", NO_MORE_MARKET, 1)),
    ],
)
async def test_what_becomes_of_a_buy_for_more_than_is_offered(alice, bob, fields, ending):
    await bob.place(SELL, 1, 100)
    assert await alice.status(await alice.place(BUY, 2, 100, **fields), *ENDING) == ending


async def test_an_at_the_open_order_joins_the_auction(server, alice, bob):
    assert "needs an auction" in (await alice.call("SendOrder", order(BUY, 2, 100, TimeInForce=2)))["detail"]
    await run(server, SetMarketState(SPOT, "auction"))
    opening = await alice.place(BUY, 2, 100, TimeInForce=2)
    await bob.place(SELL, 1, 100)
    assert await alice.status(opening, *ENDING) == ("Working", "NewInputAccepted", 0)

    await run(server, SetMarketState(SPOT, "open"))

    assert await alice.status(opening, *ENDING) == ("Canceled", NO_MORE_MARKET, 1)


async def test_a_good_till_date_order_expires(serve):
    now = 1_800_000_000_000
    server = await serve(clock=lambda: now)
    async with gateway(server, ALICE) as alice:
        placed = await alice.place(BUY, 1, 100, TimeInForce=6, ExpireTime=now + 5000)
        assert await alice.status(placed, "OrderState", "ReceiveTimeTicks") == ("Working", 639355968000000000)
        now += 5000
        await run(server, Tick())
        assert await alice.status(placed, *ENDING) == ("Expired", "Expired", 0)


@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        ({"TimeInForce": 0}, "TimeInForce 0 must be one of"),
        ({"TimeInForce": 6}, "ExpireTime is missing"),
        ({"Side": 3}, "Side 3 must be one of"),
        ({"Side": None}, "Side is missing"),
        ({"OrderType": 0}, "OrderType 0 must be one of"),
        ({"PegPriceType": 5}, "PegPriceType 5 must be one of"),
        ({"Quantity": 0}, "Quantity 0 must be above 0"),
        ({"Quantity": 0.00015}, "Quantity 0.00015 is not a multiple of 0.0001"),
        ({"LimitPrice": 100.05}, "LimitPrice 100.05 is not a multiple of 0.1"),
        ({"LimitPrice": None}, "LimitPrice is missing"),
        ({"OrderType": 4}, "StopPrice is missing"),
        ({"OrderType": 5}, "TrailingAmount is missing"),
        ({"StopPrice": 90}, "StopPrice 90 needs OrderType 3 or 4"),
        ({"OrderIdOCO": 99}, "order 99, which would cancel this one, is not open"),
        ({"OrderType": 1, "UseDisplayQuantity": True}, "must be a limit order"),
    ],
)
async def test_a_bad_order_is_refused_by_name(alice, fields, detail):
    reply = await alice.call("SendOrder", order(BUY, 1, 100) | fields)
    assert pick(reply, "status", "errorcode", "errormsg") == ("Rejected", 100, "Invalid Request")
    assert detail in reply["detail"]
    assert await alice.call("GetOrdersHistory") == []


async def test_a_client_id_keeps_all_its_digits_and_is_free_again_when_its_order_ends(alice):
    large = 2**63 - 25
    first = await alice.place(BUY, 1, 100, ClientOrderId=large)
    again = await alice.call("SendOrder", order(BUY, 1, 100, ClientOrderId=large))
    assert pick(again, "status", "errormsg", "errorcode") == ("Rejected", "Invalid_ClientOrderId", 101)

    await alice.call("CancelOrder", ClOrderId=large)

    assert await alice.status(first, "OrderState", "ClientOrderId") == ("Canceled", large)
    assert await alice.place(BUY, 1, 100, ClientOrderId=large) > first


async def test_oco_works_one_way_and_only_on_a_fill(alice, bob):
    watched, spare = await alice.place(BUY, 1, 100), await alice.place(BUY, 1, 50)
    below = await alice.place(BUY, 1, 90, OrderIdOCO=watched)
    await alice.place(BUY, 1, 101, OrderIdOCO=watched)
    survivor = await alice.place(BUY, 1, 40, OrderIdOCO=spare)
    await alice.call("CancelOrder", OrderId=spare)
    await bob.place(SELL, 1, 101)
    assert pick(await alice.call("GetOpenOrders"), "OrderId") == [(watched,), (below,), (survivor,)]

    await bob.place(SELL, 0.1, 100)

    assert await alice.status(below, "OrderState", "CancelReason") == ("Canceled", "LinkedOrder")


async def test_a_reserve_order_shows_a_slice_or_nothing(alice, bob):
    reserve = await alice.place(SELL, 3, 100, UseDisplayQuantity=True, DisplayQuantity=1)
    hidden = await alice.place(SELL, 1, 99, UseDisplayQuantity=True, DisplayQuantity=0)
    await alice.place(SELL, 2, 101, UseDisplayQuantity=False, DisplayQuantity=1)
    assert await book(bob) == [(100, 1), (101, 2)]

    await bob.place(BUY, 2.5, 100)

    assert await alice.status(hidden, "OrderState") == ("FullyExecuted",)
    assert await alice.status(reserve, "Quantity", "DisplayQuantity") == (D("1.5"), 1)
    assert await book(bob) == [(100, D("0.5")), (101, 2)]


async def test_a_short_borrows_within_the_accounts_credit(server, alice, bob):
    await run(server, SetCredit(185, "BTC", ONE))
    await bob.place(BUY, 2, 100)
    for side, quantity in ((SELL, 1), (SHORT, 2)):
        refused = await alice.call("SendOrder", order(side, quantity, 100, AccountId=185))
        assert refused["errormsg"] == "Not_Enough_Funds"

    short = await alice.place(SHORT, 1, 100, AccountId=185)

    assert await alice.status(short, "Side", "OrderState") == ("Short", "FullyExecuted")
    assert ("BTC", -1) in pick(await alice.call("GetAccountPositions", AccountId=185), "ProductSymbol", "Amount")


async def test_a_hedge_mode_short_on_a_perpetual_holds_margin_until_it_is_reduced(alice, bob):
    async def usdt_hold():
        return dict(pick(await alice.call("GetAccountPositions"), "ProductSymbol", "Hold"))["USDT"]

    await bob.place(BUY, 1, 100, InstrumentId=PERPETUAL)
    await alice.place(SHORT, 1, InstrumentId=PERPETUAL)
    assert await usdt_hold() == 10

    await bob.place(SELL, 1, 100, InstrumentId=PERPETUAL)
    await alice.place(BUY, 1, InstrumentId=PERPETUAL, ReduceOnly=True)
    assert await usdt_hold() == 0


@pytest.mark.parametrize("trailing", [False, True])
@pytest.mark.parametrize(("peg", "name", "step"), [(2, "Bid", 0), (4, "Midpoint", 1), (3, "Ask", 2), (1, "Last", 3)])
async def test_a_stop_watches_its_peg(alice, bob, trailing, peg, name, step):
    await trade_at(alice, bob, 100)
    await bob.place(BUY, 1, 80)
    best_bid = await bob.place(BUY, 1, 99)
    await bob.place(SELL, 1, 110)
    start = {"Bid": 99, "Midpoint": 104.5, "Ask": 110, "Last": 100}[name]
    kind = {"OrderType": 5, "TrailingAmount": start - 94} if trailing else {"OrderType": 3, "StopPrice": 94}
    stop = await alice.place(SELL, 0.01, PegPriceType=peg, **kind)
    assert await alice.status(stop, "OrderState", "PegPriceType", "StopPrice") == ("Working", name, 94)

    moves = [
        lambda: bob.call("CancelOrder", OrderId=best_bid),  # The bid falls to 80, and the midpoint to 95.
        lambda: bob.place(SELL, 1, 105),
        lambda: bob.place(SELL, 1, 93),
        lambda: alice.place(BUY, 0.001, 93),
    ]
    for number, move in enumerate(moves):
        await move()
        assert await alice.status(stop, "OrderState") == ("FullyExecuted" if number >= step else "Working",)


async def test_a_stop_limit_stays_off_the_book_until_it_fires(alice, bob):
    stop = await alice.place(BUY, 1, 104, OrderType=4, StopPrice="105")
    assert pick(await alice.call("GetOpenOrders"), "OrderType", "StopPrice", "Price") == [("StopLimit", 105, 104)]
    assert await book(bob) == []

    await trade_at(alice, bob, 105)

    assert await book(bob) == [(104, 1)]
    assert await alice.status(stop, "OrderState", "OrderFlag") == ("Working", "AddedToBook")


@pytest.mark.parametrize(("limit", "price"), [({"LimitOffset": 2}, 113), ({"LimitPrice": 111}, 111), ({}, 115)])
async def test_a_trailing_stop_limit_follows_the_market_up(alice, bob, limit, price):
    await trade_at(alice, bob, 100)
    stop = await alice.place(SELL, 1, OrderType=6, TrailingAmount=5, **limit)
    await trade_at(alice, bob, 120)
    assert await alice.status(stop, "OrderType", "StopPrice", "PegOffset") == ("TrailingStopLimit", 115, 5)

    await trade_at(alice, bob, 114)

    assert await book(bob) == [(price, 1)]
    assert await alice.status(stop, "PegLimitOffset") == (limit.get("LimitOffset", 0),)


async def test_limit_price_caps_a_market_buy_and_not_a_market_sell(alice, bob):
    for side, price in ((SELL, 100), (SELL, 102), (BUY, 90)):
        await bob.place(side, 1, price)
    capped = await alice.place(BUY, 2, LimitPrice=101)
    assert await alice.status(capped, *ENDING, "Price") == ("Canceled", NO_MORE_MARKET, 1, 0)
    assert await alice.status(await alice.place(SELL, 1, LimitPrice=95), "AvgPrice") == (90,)


async def test_value_sizes_a_market_order(alice, bob):
    await bob.place(SELL, 1, 100)
    await bob.place(SELL, 1, 200)
    assert await alice.status(await alice.place(BUY, 0, Value=150), "QuantityExecuted") == (D("1.25"),)
    assert await alice.status(await alice.place(BUY, 0.1, Value=150), "QuantityExecuted") == (D("0.1"),)


@pytest.mark.parametrize("call", ["SendOrder", "SubmitBlockTrade"])
async def test_an_operator_reports_a_block_trade_off_the_book(alice, bob, operator, call):
    block = order(BUY, 2, 500, OrderType=7, AccountId=1, CounterPartyId=2)
    assert (await alice.call(call, block))["errorcode"] == 20
    assert "CounterPartyId is missing" in (await operator.call(call, block | {"CounterPartyId": 0}))["detail"]

    placed = (await operator.call(call, block))["OrderId"]

    assert await alice.status(placed, "OrderType", "OrderState", "CounterPartyId") == ("BlockTrade", "FullyExecuted", 2)
    assert pick(await bob.call("GetTradesHistory"), "Side", "Value", "IsBlockTrade") == [("Sell", 1000, True)]
    assert (await bob.call("GetLevel1", InstrumentId=SPOT))["LastTradedPx"] == 0
    assert await bob.call("GetLastTrades", InstrumentId=SPOT) == []


async def test_an_order_that_meets_its_own_user_is_cancelled(alice):
    await alice.place(SELL, 1, 100)
    taker = await alice.place(BUY, 1, 100, AccountId=185)
    assert await alice.status(taker, "OrderState", "CancelReason") == ("Canceled", "SelfTradePrevention")

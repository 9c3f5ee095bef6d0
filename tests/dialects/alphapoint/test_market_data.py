from decimal import Decimal as D

from msgspec.structs import replace

from tests.dialects.alphapoint.wire import SPOT, SUCCESS, gateway, pick
from tests.venues import market, place, run, until
from wsx.engine.commands import AddMarket, SetMarketState, Tick
from wsx.net.faults import Fault

NOON = 1_799_928_000_000  # 2027-01-14 12:00:00 UTC


async def trade(server, size, price, taker="buy"):
    await place(server, 2, "BTC-USDC", "sell" if taker == "buy" else "buy", size, price)
    await place(server, 1, "BTC-USDC", taker, size, price)


def levels(rows):
    """Each row's id, action, price, quantity and side."""
    return [(row[0], row[3], row[6], row[8], row[9]) for row in rows]


async def test_a_new_market_changes_no_symbol_or_product_id(server, anyone):
    products = pick(await anyone.call("GetProducts"), "ProductId", "Product")
    assert products == [(1, "BTC"), (2, "USDT"), (3, "USDC"), (4, "USD"), (5, "ETH")]
    await run(server, AddMarket(replace(market(server, "BTC-USDT"), id=9, symbol="BTC-USDC-PERP", quote="USDC")))
    await run(server, SetMarketState(4, "halted"))

    assert pick(await anyone.call("GetInstruments"), "InstrumentId", "Symbol", "Product2", "SessionStatus") == [
        (9, "BTCUSDC-9", 3, "Running"),
        (1, "BTCUSDT", 2, "Running"),
        (2, "BTCUSDC", 3, "Running"),
        (3, "BTCUSD", 4, "Running"),
        (4, "ETHUSDT", 2, "Paused"),
    ]
    assert (await anyone.call("GetInstrument", Symbol="btcusdc"))["QuantityIncrement"] == D("0.0001")
    assert (await anyone.call("GetProduct", ProductId=4))["ProductType"] == "NationalCurrency"


async def test_an_unknown_instrument_gets_what_the_venue_gives(anyone):
    assert await anyone.call("GetL2Snapshot", InstrumentId=99) == []
    assert set((await anyone.call("GetLevel1", InstrumentId=99)).values()) == {0, "0", 1}
    refused = await anyone.call("SubscribeLevel2", InstrumentId=99)
    assert pick(refused, "errorcode", "detail") == (104, "Instrument not Found")
    assert "Interval 61" in (await anyone.call("SubscribeTicker", InstrumentId=SPOT, Interval=61))["detail"]


async def test_level2_numbers_its_rows_and_follows_the_depth_window(server, anyone):
    for side, price in (("buy", 98), ("buy", 99), ("sell", 101)):
        await place(server, 2, "BTC-USDC", side, 1, price)
    snapshot = await anyone.call("SubscribeLevel2", Symbol="BTCUSDC", Depth=2)
    assert levels(snapshot) == [(1, 0, 99, 1, 0), (2, 0, 98, 1, 0), (3, 0, 101, 1, 1)]
    assert (await anyone.call("SubscribeLevel2", InstrumentId=SPOT, Depth=5))["errorcode"] == 909

    await place(server, 2, "BTC-USDC", "buy", 1, 100)
    assert levels(await anyone.event("Level2UpdateEvent")) == [(4, 2, 98, 0, 0), (5, 0, 100, 1, 0)]

    async with gateway(server) as late:
        assert [row[0] for row in await late.call("SubscribeLevel2", InstrumentId=SPOT, Depth=2)] == [3, 4, 5]
        await place(server, 2, "BTC-USDC", "sell", 2, 101)
        for client in (anyone, late):
            assert levels(await client.event("Level2UpdateEvent")) == [(6, 1, 101, 3, 1)]

        assert await anyone.call("UnSubscribeLevel2", InstrumentId=SPOT) == SUCCESS
        await place(server, 2, "BTC-USDC", "sell", 1, 102)
        await late.event("Level2UpdateEvent")
    assert await anyone.take() == []


async def test_a_dropped_update_leaves_a_gap_in_the_ids(server, anyone):
    await anyone.call("SubscribeLevel2", InstrumentId=SPOT)
    armed = server.venue.faults.add(Fault(kind="depth_gap", count=1))

    await place(server, 2, "BTC-USDC", "buy", 1, 99)
    await until(lambda: armed.struck)
    await place(server, 2, "BTC-USDC", "buy", 1, 100)

    assert levels(await anyone.event("Level2UpdateEvent")) == [(2, 0, 100, 1, 0)]


async def test_trades_come_oldest_first_with_their_direction(server, anyone):
    for price in (100, 101, 101):
        await trade(server, 1, price)
    snapshot = await anyone.call("SubscribeTrades", InstrumentId=SPOT, IncludeLastCount=2)
    assert snapshot == await anyone.call("GetLastTrades", InstrumentId=SPOT, Count=2)

    await trade(server, "0.5", 99, taker="sell")

    rows = snapshot + await anyone.event("TradeDataUpdateEvent")
    assert [row[:6] + row[7:] for row in rows] == [
        [2, SPOT, 1, 101, 3, 4, 1, 0, 0, 0],
        [3, SPOT, 1, 101, 5, 6, 0, 0, 0, 0],
        [4, SPOT, D("0.5"), 99, 7, 8, 2, 1, 0, 0],
    ]


async def test_level1_and_the_summary_follow_the_day(serve):
    server = await serve(clock=lambda: NOON)
    await trade(server, 1, 300)
    await trade(server, 2, 200)
    async with gateway(server) as anyone:
        level1 = await anyone.call("SubscribeLevel1", InstrumentId=SPOT)
        assert pick(level1, "LastTradedPx", "SessionHigh", "Rolling24HrNotional") == (200, 300, 700)
        assert pick(level1, "Rolling24HrPxChangePercent", "TimeStamp", "BestBid") == (D("-33.3333"), str(NOON), 0)

        await place(server, 2, "BTC-USDC", "buy", 3, 150)

        assert pick(await anyone.event("Level1UpdateEvent"), "BestBid", "BidQty", "BidOrderCt") == (150, 3, 1)
        assert pick((await anyone.call("summary"))[1], "trading_pairs", "base_volume") == ("BTC_USDC", 3)


async def test_a_subscriber_gets_each_candle_once_when_it_has_closed(serve):
    now = NOON
    server = await serve(clock=lambda: now)
    for price in (100, 120, 90, 110):
        await trade(server, 1, price)
    now += 60_000
    await trade(server, 2, 105)
    first = [NOON + 60_000, 120, 90, 100, 110, 4, 0, 0, SPOT, NOON]
    second = [NOON + 120_000, 105, 105, 105, 105, 2, 0, 0, SPOT, NOON + 60_000]
    minutes = {"InstrumentId": SPOT, "Interval": 60}
    async with gateway(server) as anyone:
        assert await anyone.call("SubscribeTicker", minutes) == [first]
        assert await anyone.call("GetTickerHistory", minutes | {"FromDate": "2027-01-14"}) == [first, second]
        assert await anyone.call("GetTickerHistory", minutes | {"ToDate": "2027-01-14 12:00:00"}) == [first]

        now += 60_000
        await run(server, Tick())

        assert await anyone.event("TickerDataUpdateEvent") == [second]

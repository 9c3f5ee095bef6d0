import pytest

from tests.dialects.bullish.wire import PREFIX, Bullish, account_id, ok, order_id, pick, refusal
from tests.venues import add_user, market, place, run, set_index
from wsx.dialects.bullish import ROUTES
from wsx.engine.commands import AddMarket, SetFundingRate, Tick
from wsx.engine.markets import Market
from wsx.engine.orders import Terms, Trigger
from wsx.engine.units import ONE
from wsx.feeds.periods import DAY, HOUR, MINUTE

START = 1767225600000  # The first instant of 2026.


class Clock:
    now = START

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
async def server(serve, clock):
    return await serve(clock=clock)


async def trade(server, size, price, symbol="BTC-USDC"):
    """Bob buys from alice."""
    await place(server, 1, symbol, "sell", size, price)
    return await place(server, 2, symbol, "buy", size, price)


async def ids(client, path="/v2/orders", **query):
    return [order["orderId"] for order in await client.read(path, **query)]


async def follow(client, link):
    headers = {"Authorization": f"Bearer {client.token}"} if client.token else {}
    return ok(await client.http.get(link.removeprefix(PREFIX), headers=headers))


async def test_orders_are_filtered(server, bob):
    filled = order_id(await trade(server, 1, 100))
    cancelled = await bob.place(clientOrderId="187")
    ok(await bob.send("V1CancelAllOrders"))
    rejected = await bob.place(timeInForce="FOK")
    resting = await bob.place("SELL", symbol="BTC-USDT-PERP")

    assert await ids(bob, until="leaked") == [resting, rejected, cancelled, filled]
    for status, id in {"OPEN": resting, "CLOSED": filled, "CANCELLED": cancelled, "REJECTED": rejected}.items():
        assert await ids(bob, status=status) == [id]
    assert await ids(bob, side="SELL") == await ids(bob, symbol="BTC-USDT-PERP") == [resting]
    assert await ids(bob, clientOrderId="187") == await ids(bob, orderId=cancelled) == [cancelled]
    assert await ids(bob, side="SELL", symbol="BTCUSDC") == await ids(bob, orderId="1") == []
    assert (await bob.read("/v2/orders/client-order-id/187"))["orderId"] == cancelled

    closed = await bob.read("/v2/history/orders", status="CLOSED")
    assert [pick(order, "status statusReason") for order in closed] == [
        ("CLOSED", "User cancelled"),
        ("CLOSED", "Filled"),
    ]


@pytest.mark.parametrize("path", ["/v2/orders", "/v2/history/orders", "/v1/trades", "/v1/history/trades"])
async def test_time_filters(server, clock, bob, path):
    orders = []
    for second in range(3):
        clock.now = START + second * 1000
        orders.append(order_id(await trade(server, 1, 100)))
    for operator, expected in {"gte": orders[1:], "gt": orders[2:], "lte": orders[:2], "lt": orders[:1]}.items():
        for name, value in {
            "createdAtTimestamp": START + 1000,
            "createdAtDatetime": "2026-01-01T00:00:01.000Z",
        }.items():
            assert await ids(bob, path, **{f"{name}[{operator}]": value}) == expected[::-1]


async def test_the_live_routes_look_back_a_day_but_keep_open_orders(server, clock, bob):
    old = order_id(await trade(server, 1, 100))
    resting, ends_today = await bob.place(price="50"), await bob.place(price="60")
    clock.now += DAY + HOUR
    await place(server, 1, "BTC-USDC", "sell", "0.1", 60)

    assert await ids(bob) == await ids(bob, **{"createdAtTimestamp[gte]": START}) == [ends_today, resting]
    assert await ids(bob, "/v1/trades") == [ends_today]
    assert await ids(bob, "/v2/history/orders") == [ends_today, resting, old]
    assert await ids(bob, "/v1/history/trades") == [ends_today, old]


async def test_pages_link_both_ways_over_open_and_ended_orders(server, bob):
    placed = [await place(server, 2, "BTC-USDC", "buy", 1, 50, tif=("gtc", "ioc")[n % 2]) for n in range(27)]
    newest_first = [order_id(order) for order in reversed(placed)]
    assert await ids(bob) == newest_first[:25]

    pages = [await bob.read("/v2/orders", _pageSize=5, _metaData="true")]
    while pages[-1]["links"]["next"]:
        pages.append(await follow(bob, pages[-1]["links"]["next"]))
    assert [order["orderId"] for page in pages for order in page["data"]] == newest_first
    assert pages[0]["links"]["previous"] is None
    assert [await follow(bob, page["links"]["previous"]) for page in pages[1:]] == pages[:-1]


async def test_bad_queries_are_refused_by_name(bob):
    for name, value, expected in [
        ("_pageSize", "7", (400, 2001)),
        ("_nextPage", "é!", (400, 2001)),
        ("status", "DONE", (400, 2001)),
        ("tradingAccountId", None, (400, 2001)),
        ("createdAtDatetime[gte]", "yesterday", (400, 2001)),
        ("createdAtTimestamp[ne]", "1", (400, 23001)),
        ("price[gte]", "1", (400, 23001)),
        ("symbol", "DOGEUSDC", (404, 28004)),
    ]:
        response = await bob.get("/v2/orders", **{name: value})
        assert refusal(response) == expected
        assert name in response.json()["message"]
    assert refusal(await bob.get("/v1/wallets/transactions")) == (404, 2001)


async def test_no_query_makes_a_route_fail(server, bob):
    await trade(server, 1, 100)
    edges = {"createdAtTimestamp[lt]": (0, 2**63 - 1), "createdAtTimestamp[gt]": (2**63 - 1,)}
    edges |= {"createdAtDatetime[lte]": ("0001-01-01", "9999-12-31"), "_previousPage": ("LTE", "OTk5" * 8)}
    queries = [{name: value} for name, values in edges.items() for value in values] + [{"_nextPage": "OTk5" * 8}]
    for method, template, *_ in ROUTES:
        if method == "GET" and "users" not in template:
            path = template.format(symbol="BTCUSDC", orderId=1, clientOrderId="%00", tradeId=0, tradingAccountId="x")
            for query in queries if any(word in path for word in ("orders", "trades", "candle", "rate")) else [{}]:
                assert (await bob.get(path, timeBucket="1m", _metaData="true", **query)).status_code < 500


async def test_each_side_sees_its_own_trade_and_the_public_the_takers(alice, bob):
    await alice.place("SELL", "0.5", "200")
    id = await bob.place("BUY", "0.5", "201", clientOrderId="8")

    [public] = await bob.read("/v1/markets/BTCUSDC/trades")
    assert pick(public, "price quantity side isTaker") == ("200.0", "0.50000000", "BUY", True)
    assert public["createdAtDatetime"] == "2026-01-01T00:00:00.000Z"
    assert await bob.read("/v1/history/markets/BTCUSDC/trades") == [public]
    own = {"orderId": id, "clientOrderId": "8", "quoteAmount": "100.00000000", "quoteFee": "0.10000000"}
    own |= public | {"baseFee": "0.00000000"}
    assert await bob.read("/v1/trades", orderId=id) == await bob.read("/v1/trades/client-order-id/8") == [own]
    assert await bob.read("/v1/trades", side="SELL") == []
    assert pick(await alice.read(f"/v1/trades/{public['tradeId']}"), "side isTaker") == ("SELL", False)
    assert refusal(await alice.get("/v1/trades/1")) == (404, 3002)


async def test_accounts_and_balances(alice):
    accounts = await alice.read("/v1/accounts/trading-accounts")
    assert [pick(row, "tradingAccountId tradingAccountName isPrimaryAccount isBorrowing") for row in accounts] == [
        ("111000000000001", "Primary Account", "true", "false"),
        ("111000000000185", "Account 185", "false", "true"),
    ]
    assert await alice.read(f"/v1/accounts/trading-accounts/{account_id(185)}") == accounts[1]

    await alice.place("SELL", "3")
    balances = {row["assetSymbol"]: row for row in await alice.read("/v1/accounts/asset", tradingAccountId=None)}
    assert pick(balances["BTC"], "availableQuantity lockedQuantity") == ("7.00000000", "3.00000000")
    assert balances["BTC"]["assetId"] == (await alice.read("/v1/assets/BTC"))["assetId"]
    none = await alice.read("/v1/accounts/asset/ETH", tradingAccountId=account_id(185))
    assert none["availableQuantity"] == "0.00000000"
    assert refusal(await alice.get("/v1/accounts/asset/DOGE")) == (404, 28004)


async def test_a_hedge_account_shows_both_sides_and_a_one_way_account_the_net(server, alice, bob):
    for maker, taker, size in (("SELL", "BUY", "3"), ("BUY", "SELL", "1")):
        await bob.place(maker, size, symbol="BTC-USDT-PERP")
        await alice.place(taker, size, symbol="BTC-USDT-PERP")
    await set_index(server, "BTC-USDT", 102)

    names = "side quantity notional entryNotional mtmPnl"
    assert [pick(row, names) for row in await alice.read("/v1/derivatives-positions")] == [
        ("BUY", "3.00000000", "306.00000000", "300.00000000", "6.00000000"),
        ("SELL", "1.00000000", "102.00000000", "100.00000000", "-2.00000000"),
    ]
    assert [pick(row, "side quantity") for row in await bob.read("/v1/derivatives-positions")] == [
        ("SELL", "2.00000000")
    ]
    assert await bob.read("/v1/derivatives-positions", symbol="ETH-USDT-PERP") == []
    assert (await bob.read("/v1/markets/BTC-USDT-PERP/tick"))["openInterest"] == "3.00000000"


async def test_orders_that_bullish_could_not_place_are_shown_by_their_nearest_type(server, bob):
    await place(server, 2, "BTC-USDT", "buy", 1, terms=Terms(trigger=Trigger(2000)), client_id="stop-a")
    await place(server, 2, "BTC-USDT", "buy", 1, 90, tif="gtd", terms=Terms(expires_at=START + DAY, display=100))
    assert [pick(row, "type timeInForce stopPrice clientOrderId status") for row in await bob.read("/v2/orders")] == [
        ("LMT", "GTC", None, None, "OPEN"),
        ("MKT", "GTC", "200.0", "stop-a", "OPEN"),
    ]


async def test_a_liquidation_is_marked(server):
    _, account = await add_user(server, "carol", USDT=11)
    await set_index(server, "BTC-USDT", 100)
    await place(server, 2, "BTC-USDT", "sell", 1, 100)
    async with Bullish(server.url, "carol-key", "carol-secret", account) as carol:
        await carol.place("BUY", "1", symbol="BTC-USDT-PERP")
        await set_index(server, "BTC-USDT", 89)
        orders = await carol.read("/v2/orders")
        assert [pick(row, "side type isLiquidation") for row in orders] == [
            ("SELL", "MKT", True),
            ("BUY", "LMT", False),
        ]


async def test_a_market_whose_symbol_is_taken_is_left_out(server, bob):
    await run(server, AddMarket(Market(9, "BTC-USDT-2", "perpetual", "BTC", "USDT", ONE, ONE)))
    await trade(server, 1, 100, "BTC-USDT-2")
    hidden = await place(server, 2, "BTC-USDT-2", "buy", 1, 50)
    for path in ("/v2/orders", "/v1/trades", "/v1/derivatives-positions"):
        assert await bob.read(path) == []
    assert refusal(await bob.get(f"/v2/orders/{order_id(hidden)}")) == (404, 3002)
    async with bob.socket() as stream:
        assert await stream.subscribe("orders") == []
        await trade(server, 1, 100, "BTC-USDT-2")
        assert await stream.drain() == []


async def test_markets_book_and_ticker(server, anyone):
    markets = {row["symbol"]: row for row in await anyone.read("/v1/markets")}
    assert list(markets) == ["BTC-USDT-PERP", "BTCUSDC", "BTC-USD-PERP", "ETH-USDT-PERP"]
    assert await anyone.read("/v1/markets", marketType="SPOT") == [await anyone.read("/v1/markets/BTCUSDC")]
    assert pick(markets["ETH-USDT-PERP"], "marketId tickSize pricePrecision") == ("4", "0.01", "2")
    assert (markets["BTC-USDT-PERP"]["priceBuffer"], markets["BTCUSDC"]["priceBuffer"]) == ("0.05000000", None)
    assert pick(await anyone.read("/v1/markets/BTCUSDC/tick"), "bestBid last open vwap change") == (None,) * 5

    await trade(server, 1, 100)
    await trade(server, 3, 110)
    await place(server, 1, "BTC-USDC", "buy", 2, 90)
    await place(server, 1, "BTC-USDC", "buy", 1, 95)
    book = await anyone.read("/v1/markets/BTCUSDC/orderbook/hybrid")
    assert [pick(row, "price priceLevelQuantity") for row in book["bids"]] == [
        ("95.0", "1.00000000"),
        ("90.0", "2.00000000"),
    ]
    ticker = await anyone.read("/v1/markets/BTCUSDC/tick")
    assert pick(ticker, "bestBid bestAsk open last change percentage") == (
        "95.0",
        None,
        "100.0",
        "110.0",
        "10.0",
        "10.00",
    )
    assert pick(ticker, "vwap baseVolume quoteVolume") == ("107.50000000", "4.00000000", "430.00000000")


async def test_candles_come_oldest_first_and_in_pages(server, clock, anyone):
    for minute in range(8):
        clock.now = START + minute * MINUTE + 1000
        await trade(server, 1, 100 + minute)
    path, query = "/v1/markets/BTCUSDC/candle", {"timeBucket": "1m", "_pageSize": 5, "_metaData": "true"}

    def closes(page):
        return [int(float(candle["close"])) for candle in page["data"]]

    first = await anyone.read(path, **query, **{"createdAtTimestamp[gte]": START})
    second = await follow(anyone, first["links"]["next"])
    assert (closes(first), closes(second)) == ([100, 101, 102, 103, 104], [105, 106, 107])
    assert await follow(anyone, second["links"]["previous"]) == first
    assert closes(await anyone.read(path, **query)) == [103, 104, 105, 106, 107]
    [day] = await anyone.read(path, timeBucket="1d")
    assert pick(day, "open high volume createdAtTimestamp") == ("100.0", "107.0", "8.00000000", str(START))
    assert refusal(await anyone.get(path, timeBucket="2m")) == (400, 2001)


async def test_funding_history(server, clock, anyone):
    await set_index(server, "BTC-USDT", 100)
    await run(server, SetFundingRate(market(server, "BTC-USDT").id, ONE // 10_000))
    clock.now += 8 * HOUR
    await run(server, Tick())
    [paid] = await anyone.read("/v1/history/markets/BTC-USDT-PERP/funding-rate")
    assert pick(paid, "fundingRate updatedAtDatetime") == ("0.00010000", "2026-01-01T08:00:00.000Z")

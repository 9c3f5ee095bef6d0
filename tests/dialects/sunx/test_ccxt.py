"""The real ccxt, with nothing changed but its settings."""

import asyncio
from urllib.parse import urlsplit

import ccxt
import ccxt.pro
import pytest

from tests.clients import on_loopback, run_example
from tests.dialects.sunx.wire import order
from tests.venues import run, set_index, until
from wsx.dialects.sunx.ccxt_settings import settings
from wsx.engine.commands import SetFundingRate
from wsx.engine.units import ONE

BTC = "BTC/USDT:USDT"


def client(module, server, secret="bob-secret"):
    exchange = module.htx(settings(server.url, "bob-key", secret, 2) | {"enableRateLimit": False})
    assert exchange.hostname == urlsplit(server.url).netloc
    return on_loopback(exchange)


@pytest.fixture
async def htx(server, carol):
    await set_index(server, "BTC-USDT", 60000)
    await carol.do("place_batch_orders", [order("sell", 50, 60010), order("buy", 50, 59990)])
    exchange = client(ccxt.pro, server)
    await exchange.load_markets()
    yield exchange
    await exchange.close()


async def test_the_blocking_client_trades(server, carol):
    await carol.place("sell", 5, 60000)

    def trade():
        exchange = client(ccxt, server)
        placed = exchange.create_order(BTC, "market", "buy", 2)
        return exchange.fetch_order(placed["id"], BTC), exchange.fetch_positions(), exchange.fetch_balance()

    placed, [position], balance = await asyncio.to_thread(trade)
    assert (placed["status"], placed["average"], float(placed["fee"]["cost"])) == ("closed", 60000, 0.048)
    assert (position["side"], position["contracts"], position["entryPrice"]) == ("long", 2, 60000)
    assert balance["USDT"] == {"total": 999999.952, "used": 12, "free": 999987.952}


async def test_markets_and_market_data(server, htx):
    assert set(htx.markets) == {BTC, "BTC/USD:USD", "ETH/USDT:USDT"}
    assert (htx.markets[BTC]["contractSize"], htx.markets[BTC]["precision"]["price"]) == (0.001, 0.1)
    assert "USDT" in htx.currencies
    await htx.create_order(BTC, "market", "buy", 2)

    book = await htx.fetch_order_book(BTC)
    assert (book["bids"], book["asks"]) == ([[59990, 50]], [[60010, 48]])
    for ticker in (await htx.fetch_ticker(BTC), (await htx.fetch_tickers())[BTC]):
        assert (ticker["last"], ticker["bid"], ticker["ask"]) == (60010, 59990, 60010)
    assert (await htx.fetch_last_prices())[BTC]["price"] == 60010
    assert [(trade["side"], trade["price"]) for trade in await htx.fetch_trades(BTC)] == [("buy", 60010)]
    assert (await htx.fetch_ohlcv(BTC, "1m"))[0][1:] == [60010, 60010, 60010, 60010, 0.004]
    assert (await htx.fetch_mark_ohlcv(BTC, "1h", limit=5))[-1][4] == 60000
    assert (await htx.fetch_open_interest(BTC))["openInterestAmount"] == 2
    assert (await htx.fetch_status())["status"] == "ok"
    assert abs(await htx.fetch_time() - htx.milliseconds()) < 60_000

    await run(server, SetFundingRate(1, ONE // 10000))
    funding = await htx.fetch_funding_rate(BTC)
    assert (funding["fundingRate"], funding["interval"]) == (0.0001, "8h")
    assert await htx.fetch_funding_rate_history(BTC) == await htx.fetch_funding_history(BTC) == []
    [tier] = (await htx.fetch_leverage_tiers([BTC]))[BTC]
    assert (tier["maxLeverage"], tier["maintenanceMarginRate"]) == (200, 0.004)
    assert (await htx.fetch_trading_fee(BTC))["taker"] == 0.0004


async def test_orders_and_their_history(htx):
    first = await htx.create_order(BTC, "limit", "buy", 1, 59000, {"clientOrderId": 41, "postOnly": True})
    bid = {"symbol": BTC, "type": "limit", "side": "buy", "amount": 1, "price": 58000}
    batch = await htx.create_orders([bid, bid, bid, bid | {"amount": 10**9}])
    assert [each["status"] for each in batch].count("rejected") == 1
    assert len(await htx.fetch_open_orders(BTC)) == 4
    assert (await htx.fetch_order(None, BTC, {"clientOrderId": 41}))["type"] == "post_only"

    await htx.cancel_order(first["id"], BTC)
    assert len(await htx.cancel_orders([next(each["id"] for each in batch if each["id"])], BTC)) == 1
    assert len(await htx.cancel_all_orders(BTC)) == 2
    filled = await htx.create_order(BTC, "limit", "sell", 3, 59990, {"timeInForce": "IOC"})

    assert len(await htx.fetch_orders(BTC)) == 5
    assert len(await htx.fetch_canceled_orders(BTC)) == 4
    assert [each["id"] for each in await htx.fetch_closed_orders(BTC)] == [filled["id"]]
    [trade] = await htx.fetch_my_trades(BTC, since=htx.milliseconds() - 60_000)
    assert (trade["order"], trade["side"], trade["amount"], trade["takerOrMaker"]) == (filled["id"], "sell", 3, "taker")


async def test_leverage_positions_and_the_dead_mans_switch(server, htx):
    await htx.set_leverage(20, BTC)
    await htx.create_order(BTC, "market", "sell", 3, params={"stopLoss": {"triggerPrice": 62000}})
    position = await htx.fetch_position(BTC)
    assert (position["side"], position["leverage"], position["initialMargin"]) == ("short", 20, 9)
    assert len(await htx.fetch_open_orders(BTC, params={"stopLoss": True})) == 1
    await htx.create_order(BTC, "market", "buy", 1, params={"reduceOnly": True})
    await htx.close_position(BTC)
    assert await htx.fetch_positions() == []

    await htx.set_position_mode(True)
    await htx.create_order(BTC, "market", "buy", 1, params={"position_side": "long"})
    assert [each["side"] for each in await htx.fetch_positions([BTC])] == ["long"]
    await htx.cancel_all_orders_after(600_000)
    assert server.node.exchange.accounts[2].cancel_at
    await htx.cancel_all_orders_after(0)
    assert not server.node.exchange.accounts[2].cancel_at


@pytest.mark.parametrize(
    ("side", "price", "params", "kind", "held"),
    [
        ("buy", None, {"triggerPrice": 61000}, "trigger", ("stop", 0)),
        ("buy", 58000, {"triggerPrice": 59000}, "trigger", ("touch", 580000)),
        ("sell", None, {"stopLossPrice": 59000}, "stopLoss", ("stop", 0)),
        ("sell", 62000, {"takeProfitPrice": 61000}, "takeProfit", ("touch", 620000)),
        ("sell", None, {"trailingPercent": 1}, "trailing", ("stop", 0)),
    ],
)
async def test_trigger_orders(server, htx, side, price, params, kind, held):
    await htx.create_order(BTC, "market", "buy", 2)
    placed = await htx.create_order(BTC, "limit" if price else "market", side, 2, price, params | {"clientOrderId": 41})
    [waiting] = server.node.exchange.open_orders(2)
    assert (waiting.state, waiting.client_id, (waiting.terms.trigger.kind, waiting.price)) == ("waiting", "41", held)

    assert [each["id"] for each in await htx.fetch_open_orders(BTC, params={kind: True})] == [placed["id"]]
    assert (await htx.fetch_order(placed["id"], BTC, {kind: True}))["status"] == "open"
    await htx.cancel_order(placed["id"], BTC, {kind: True})
    assert [each["id"] for each in await htx.fetch_canceled_orders(BTC, params={kind: True})] == [placed["id"]]
    with pytest.raises(ccxt.OrderNotFound):
        await htx.cancel_order(placed["id"], BTC, {kind: True})


async def test_refusals_are_typed_exceptions(server, htx):
    for error, call in (
        (ccxt.InsufficientFunds, lambda: htx.create_order(BTC, "limit", "buy", 10**9, 59000)),
        (ccxt.InvalidOrder, lambda: htx.create_order(BTC, "limit", "buy", 1, 90000)),
        (ccxt.InvalidOrder, lambda: htx.create_order(BTC, "market", "buy", 1, params={"reduceOnly": True})),
        (ccxt.OrderNotFound, lambda: htx.cancel_order("999", BTC)),
        (ccxt.OrderNotFound, lambda: htx.fetch_order("999", BTC)),
        (ccxt.BadRequest, lambda: htx.set_leverage(999, BTC)),
        (ccxt.BadSymbol, lambda: htx.fetch_ticker(BTC, {"contract_code": "NOPE"})),
    ):
        with pytest.raises(error):
            await call()
    htx.secret = "wrong"
    with pytest.raises(ccxt.AuthenticationError):
        await htx.fetch_balance()


async def test_the_rate_limit_is_a_typed_exception(serve, monkeypatch):
    monkeypatch.setattr("wsx.net.rates.monotonic", lambda: 1.0)
    async with client(ccxt.pro, await serve(limits={"requests_per_second": 1})) as htx:
        await htx.fetch_balance()
        with pytest.raises(ccxt.RateLimitExceeded):
            await htx.create_order(BTC, "limit", "buy", 1, 100)


async def watch_until(watch, wanted):
    async with asyncio.timeout(20):
        while not wanted(seen := await watch()):
            pass
    return seen


async def test_watching_public_data(server, htx):
    assert (await htx.watch_order_book(BTC))["asks"][0] == [60010, 50]
    watches = asyncio.gather(
        watch_until(lambda: htx.watch_order_book(BTC), lambda book: book["asks"][0] == [60010, 48]),
        watch_until(lambda: htx.watch_ticker(BTC), lambda ticker: ticker["last"] == 60010),
        htx.watch_trades(BTC),
        htx.watch_ohlcv(BTC, "1m"),
    )
    await until(lambda: len(server.venue.topics._topics) == 4)
    await htx.create_order(BTC, "market", "buy", 2)

    _, ticker, [trade], bars = await watches
    assert (ticker["bid"], trade["price"], trade["side"], bars[-1][4]) == (59990, 60010, "buy", 60010)
    await htx.un_watch_trades(BTC)
    assert len(server.venue.topics._topics) == 3


async def test_watching_private_data(server, htx):
    assert (await htx.watch_balance())["USDT"]["total"] == 1_000_000
    watches = asyncio.gather(
        watch_until(lambda: htx.watch_orders(BTC), lambda orders: orders[-1]["status"] == "closed"),
        htx.watch_my_trades(BTC),
        watch_until(lambda: htx.watch_positions([BTC]), bool),
        watch_until(htx.watch_balance, lambda balance: balance["USDT"]["total"] < 1_000_000),
    )
    await until(lambda: len(server.venue.topics._topics) == 4)
    placed = await htx.create_order(BTC, "market", "buy", 2)

    orders, [trade], [position], _ = await watches
    assert (orders[-1]["id"], orders[-1]["filled"]) == (placed["id"], 2)
    assert (trade["price"], trade["takerOrMaker"], position["contracts"]) == (60010, "taker", 2)


async def test_the_example(server):
    assert (await run_example("ccxt_htx.py", server))[1:] == [
        "order 1: buy 2 at 60000.0 is open",
        "after cancelling: canceled",
    ]

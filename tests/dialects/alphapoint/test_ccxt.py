"""The real ccxt.ndax and ccxt.pro.ndax, unmodified."""

import asyncio

import ccxt
import ccxt.pro
import pytest

from tests.clients import on_loopback
from tests.venues import place, run, until
from wsx.dialects.alphapoint.ccxt_settings import settings
from wsx.engine.commands import Tick
from wsx.net.faults import Fault

BTC = "BTC/USDC"


@pytest.fixture
async def connect():
    clients = []

    def make(server, secret="alice-secret"):
        clients.append(on_loopback(ccxt.pro.ndax(settings(server.url, "alice-key", secret, 1))))
        return clients[-1]

    yield make
    for client in clients:
        await client.close()


async def test_the_blocking_client_places_edits_fills_and_cancels(server):
    await place(server, 2, "BTC-USDC", "sell", "0.5", 20100)

    def session():
        ndax = on_loopback(ccxt.ndax(settings(server.url, "alice-key", "alice-secret", 1)))
        assert ndax.fetch_status()["status"] == "ok"
        precision = ndax.load_markets()[BTC]["precision"]
        assert (precision["amount"], precision["price"]) == (0.0001, 0.1)
        placed = ndax.create_order(BTC, "limit", "buy", 2, 20000, {"clientOrderId": 7})
        assert ndax.fetch_balance()["USDC"] == {"free": 959960, "used": 40040, "total": 1000000}

        edited = ndax.edit_order(placed["id"], BTC, "limit", "buy", 1, 20100, {"clientOrderId": 8})
        [resting] = ndax.fetch_open_orders(BTC)
        assert (resting["id"], resting["clientOrderId"], resting["filled"]) == (edited["id"], "8", 0.5)
        assert (resting["remaining"], resting["average"], resting["status"]) == (0.5, 20100, "open")
        [fill] = ndax.fetch_my_trades(BTC, since=resting["timestamp"] - 1000)
        assert (fill["amount"], fill["cost"], fill["takerOrMaker"]) == (0.5, 10050, "taker")
        assert (fill["fee"]["cost"], fill["fee"]["currency"]) == (10.05, "USDC")
        assert [trade["id"] for trade in ndax.fetch_order_trades(edited["id"], BTC)] == [fill["id"]]

        ndax.cancel_order(edited["id"], BTC, {"clientOrderId": 8})
        assert [order["status"] for order in ndax.fetch_orders(BTC)] == ["canceled", "canceled"]
        assert ndax.fetch_balance()["BTC"]["total"] == 10.5

    await asyncio.to_thread(session)


async def test_unified_options_take_effect(server, connect):
    ndax = connect(server)
    await place(server, 2, "BTC-USDC", "sell", 1, 100)

    async def outcome(kind, price, **params):
        placed = await ndax.create_order(BTC, kind, "buy", 0.1, price, params)
        return await ndax.fetch_order(placed["id"], BTC, {"accountId": params.get("accountId", 1)})

    assert (await outcome("limit", 99, timeInForce="IOC"))["status"] == "canceled"
    assert (await outcome("limit", 100, postOnly=True))["status"] == "rejected"
    assert (await outcome("market", None, accountId=185))["status"] == "closed"
    stop = await outcome("limit", 111, triggerPrice=110)
    assert (stop["status"], stop["triggerPrice"]) == ("open", 110)
    await ndax.edit_order(stop["id"], BTC, "limit", "buy", 0.1, 121, {"triggerPrice": 120})
    assert [order["triggerPrice"] for order in await ndax.fetch_open_orders()] == [120]

    await ndax.create_order("ETH/USDT", "limit", "sell", 1, 3000)
    await ndax.cancel_all_orders(BTC)
    assert [order["symbol"] for order in await ndax.fetch_open_orders()] == ["ETH/USDT"]


async def test_signing_in_gives_a_token_that_the_client_then_uses(server, connect):
    ndax = connect(server)
    await ndax.sign_in()
    assert [account["id"] for account in await ndax.fetch_accounts()] == ["1", "185"]
    assert ndax.last_request_headers["APToken"] == ndax.options["sessionToken"]


async def test_refusals_raise_the_right_exceptions(server, connect):
    ndax, impostor = connect(server), connect(server, "guess")
    with pytest.raises(ccxt.InsufficientFunds):
        await ndax.create_order(BTC, "limit", "sell", 11, 100)
    with pytest.raises(ccxt.OrderNotFound):
        await ndax.cancel_order("99")
    with pytest.raises(ccxt.OrderNotFound):
        await ndax.fetch_order("99")
    with pytest.raises(ccxt.BadSymbol):
        await ndax.create_order(BTC, "limit", "buy", 1, 100, {"InstrumentId": 99})
    with pytest.raises(ccxt.ExchangeError, match="Not Authorized"):
        await ndax.fetch_balance({"accountId": 2})
    with pytest.raises(ccxt.AuthenticationError):
        await impostor.fetch_balance()
    for fault, error in (
        (Fault(kind="rate_limit", count=1), ccxt.RateLimitExceeded),
        (Fault(kind="outage", seconds=60), ccxt.ExchangeNotAvailable),
    ):
        server.venue.faults.add(fault)
        with pytest.raises(error):
            await ndax.create_order(BTC, "limit", "buy", 1, 100)
    assert server.node.exchange.open_orders(1) == []


async def test_market_data_is_fetched_and_watched(serve, connect):
    now = start = 1_799_928_000_000
    server = await serve(clock=lambda: now)
    ndax = connect(server)
    await place(server, 2, "BTC-USDC", "buy", 1, 99)
    await place(server, 2, "BTC-USDC", "sell", 2, 101)
    await ndax.create_order(BTC, "market", "buy", 0.5)
    now += 60_000
    await run(server, Tick())

    for book in (await ndax.fetch_order_book(BTC), await ndax.watch_order_book(BTC)):
        assert [[level[:2] for level in book[side]] for side in ("bids", "asks")] == [[[99, 1]], [[101, 1.5]]]
    for ticker in (await ndax.fetch_ticker(BTC), (await ndax.fetch_tickers())[BTC], await ndax.watch_ticker(BTC)):
        assert (ticker["bid"], ticker["ask"], ticker["last"], ticker["baseVolume"]) == (99, 101, 101, 0.5)
    for trades in (await ndax.fetch_trades(BTC), await ndax.watch_trades(BTC)):
        assert [(trade["side"], trade["amount"], trade["price"]) for trade in trades] == [("buy", 0.5, 101)]
    for candles in (await ndax.fetch_ohlcv(BTC, "1m", start, 5), await ndax.watch_ohlcv(BTC)):
        assert candles[0] == [start + 60_000, 101, 101, 101, 101, 0.5]

    await ndax.create_order(BTC, "market", "sell", 1)
    now += 60_000
    await run(server, Tick())

    await until(lambda: not ndax.orderbooks[BTC]["bids"] and ndax.tickers[BTC]["last"] == 99)
    await until(lambda: len(ndax.trades[BTC]) == 2 and len(ndax.ohlcvs[BTC]["1m"]) == 2)
    assert ndax.trades[BTC][-1]["side"] == "sell"
    assert ndax.ohlcvs[BTC]["1m"][-1] == [start + 120_000, 99, 99, 99, 99, 1]

"""The real ccxt.bullish and ccxt.pro.bullish, unmodified. The blocking one runs in a thread."""

import asyncio

import ccxt
import ccxt.pro
import pytest

from tests.clients import on_loopback, run_example
from tests.dialects.bullish.wire import pick
from tests.venues import market, place, run, until
from wsx import config
from wsx.dialects.bullish.ccxt_settings import settings
from wsx.engine.commands import SetMarketState
from wsx.engine.refusals import Reason, Refusal
from wsx.net.faults import Fault

SPOT, PERPETUAL = "BTC/USDC", "BTC/USDT:USDT"


def client(library, server, key="bob-key", secret="bob-secret"):
    return on_loopback(library.bullish(settings(server.url, key, secret, 2) | {"enableRateLimit": False}))


@pytest.fixture
async def pro(server):
    async with client(ccxt.pro, server) as exchange:
        yield exchange


async def soon(awaitable):
    return await asyncio.wait_for(awaitable, 20)


async def test_a_trading_session(server):
    loop, bob = asyncio.get_running_loop(), client(ccxt, server)

    def alice_places(*order):
        asyncio.run_coroutine_threadsafe(place(server, 1, *order), loop).result()

    def session():
        since = bob.fetch_time() - 1000
        assert set(bob.load_markets()) == {SPOT, PERPETUAL, "BTC/USD:USD", "ETH/USDT:USDT"}
        assert pick(bob.market(SPOT)["precision"], "price amount") == (0.1, 0.0001)
        assert [account["id"] for account in bob.fetch_accounts()] == ["111000000000002"]

        id = bob.create_order(SPOT, "limit", "sell", 2, 20100.04, {"clientOrderId": "11", "postOnly": True})["id"]
        assert pick(bob.fetch_order(id), "status price postOnly clientOrderId") == ("open", 20100, True, "11")
        assert bob.edit_order(id, SPOT, "limit", "sell", 3, 20000)["id"] == id
        assert bob.fetch_order_book(SPOT)["asks"] == [[20000, 3]]
        assert pick(bob.fetch_balance({"code": "BTC"})["BTC"], "free used total") == (7, 3, 10)

        alice_places("BTC-USDC", "buy", 1, 20000)
        [order] = bob.fetch_open_orders(SPOT)
        assert pick(order, "id filled remaining average cost") == (id, 1, 2, 20000, 20000)
        assert order["fee"] == {"cost": 20, "currency": "USDC"}
        bob.cancel_order(None, SPOT, {"clientOrderId": "11"})
        assert [order["id"] for order in bob.fetch_canceled_orders(SPOT)] == [id]
        assert pick(bob.fetch_balance()["total"], "BTC USDC") == (9, 1_019_980)

        [fill] = bob.fetch_my_trades(SPOT, since, 10, {})
        assert pick(fill, "order side takerOrMaker price amount") == (id, "sell", "maker", 20000, 1)
        assert bob.fetch_order_trades(id, SPOT) == bob.fetch_my_trades(params={"clientOrderId": "11"}) == [fill]
        assert [pick(trade, "id side") for trade in bob.fetch_trades(SPOT)] == [(fill["id"], "buy")]
        assert pick(bob.fetch_ticker(SPOT), "last baseVolume bid") == (20000, 1, None)
        assert bob.fetch_ohlcv(SPOT, "1h")[0][1:] == [20000, 20000, 20000, 20000, 1]

        alice_places("BTC-USDT", "sell", "0.5", 30000)
        bought = bob.create_order(PERPETUAL, "market", "buy", 0.5)["id"]
        assert [pick(order, "id type") for order in bob.fetch_closed_orders()] == [(bought, "market")]
        [position] = bob.fetch_positions()
        assert pick(position, "symbol side contracts notional") == (PERPETUAL, "long", 0.5, 15000)
        assert bob.fetch_open_interest(PERPETUAL)["openInterestAmount"] == 0.5
        assert bob.fetch_funding_rate_history(PERPETUAL, since) == []
        assert {order["status"] for order in bob.fetch_canceled_and_closed_orders()} == {"canceled", "closed"}

        stop = bob.create_order(PERPETUAL, "limit", "sell", 0.5, 28000, {"triggerPrice": 29000})["id"]
        assert bob.fetch_order(stop)["triggerPrice"] == 29000
        bob.create_order(SPOT, "limit", "buy", 1, 100)
        bob.cancel_all_orders(SPOT)
        assert [order["id"] for order in bob.fetch_open_orders()] == [stop]
        bob.cancel_all_orders()
        assert bob.fetch_open_orders() == []
        assert len(bob.fetch_orders(None, since, None, {})) == 4

    await asyncio.to_thread(session)


async def test_refusals_raise_the_right_exception(server, pro, monkeypatch):
    async def raises(expected, call):
        with pytest.raises(ccxt.BaseError) as caught:
            await call
        assert caught.type is expected

    def buy(price=100, **params):
        return pro.create_order(SPOT, "limit", "buy", 1, price, params)

    id = (await buy(clientOrderId="1"))["id"]
    await raises(ccxt.DuplicateOrderId, buy(clientOrderId="1"))
    await raises(ccxt.InsufficientFunds, buy(2_000_000))
    await raises(ccxt.BadRequest, buy(clientOrderId="abc"))
    await raises(ccxt.BadSymbol, buy(symbol="DOGEUSDC"))
    await raises(ccxt.BadSymbol, pro.fetch_ticker(SPOT, {"symbol": "DOGEUSDC"}))
    await raises(ccxt.OrderNotFound, pro.fetch_order("1"))
    await raises(ccxt.OrderNotFound, pro.cancel_order("1", SPOT))
    await raises(ccxt.BadRequest, pro.fetch_deposits_withdrawals())
    await place(server, 1, "BTC-USDC", "sell", 1, 110)
    await raises(ccxt.OrderNotFillable, pro.edit_order(id, SPOT, "limit", "buy", 1, 110, {"postOnly": True}))
    await place(server, 1, "BTC-USDC", "sell", "0.5", 100)
    await raises(ccxt.InvalidOrder, pro.edit_order(id, SPOT, "limit", "buy", 1, 99))
    for kind, expected in (("rate_limit", ccxt.RateLimitExceeded), ("server_error", ccxt.ExchangeNotAvailable)):
        server.venue.faults.add(Fault(kind=kind, count=1))
        await raises(expected, buy())
    await run(server, SetMarketState(market(server, "BTC-USDC").id, "halted"))
    await raises(ccxt.MarketClosed, buy())

    async def unconfirmed(command):
        return Refusal(Reason.OUTCOME_UNKNOWN, "the log did not answer")

    with monkeypatch.context() as patch:
        patch.setattr(server.node, "execute", unconfirmed)
        await raises(ccxt.RequestTimeout, buy())
    await raises(ccxt.AuthenticationError, buy(tradingAccountId="111000000000001"))
    pro.secret = "wrong"
    await raises(ccxt.AuthenticationError, pro.sign_in())


async def test_a_command_that_was_overtaken_raises_invalid_nonce(pro, bob):
    await bob.place(nonce=(await bob.read("/v1/nonce"))["upperBound"])
    with pytest.raises(ccxt.InvalidNonce):
        await pro.cancel_all_orders()


async def test_public_streams(server, pro):
    assert (await soon(pro.watch_order_book(SPOT)))["asks"] == []
    assert (await soon(pro.watch_ticker(SPOT)))["last"] is None
    assert await soon(pro.watch_trades(SPOT)) == []

    async def until_seen(watch, wanted):
        while not wanted(seen := await watch(SPOT)):
            pass
        return seen

    watching = asyncio.gather(
        until_seen(pro.watch_order_book, lambda book: book["asks"] == [[100, 2]]),
        until_seen(pro.watch_ticker, lambda ticker: ticker["last"]),
        pro.watch_trades(SPOT),
    )
    await place(server, 1, "BTC-USDC", "sell", 3, 100)
    await pro.create_order(SPOT, "market", "buy", 1)
    _, ticker, [trade] = await soon(watching)
    assert pick(ticker, "last ask askVolume") == (100, 100, 2)
    assert pick(trade, "price amount side") == (100, 1, "buy")

    await soon(asyncio.gather(pro.un_watch_order_book(SPOT), pro.un_watch_trades(SPOT)))
    assert SPOT not in pro.orderbooks


async def test_private_streams(server, pro):
    id = (await pro.create_order(SPOT, "limit", "buy", 2, 100))["id"]
    assert [pick(order, "id status") for order in await soon(pro.watch_orders())] == [(id, "open")]
    assert (await soon(pro.watch_balance()))["USDC"]["used"] == 200.2
    watching = asyncio.gather(pro.watch_orders(SPOT), pro.watch_my_trades(SPOT), pro.watch_balance())
    await until(lambda: server.node.exchange.accounts[2].watchers == 3)

    await place(server, 1, "BTC-USDC", "sell", 2, 100)
    orders, [trade], _ = await soon(watching)
    assert pick(orders[-1], "id status filled") == (id, "closed", 2)
    assert pick(trade, "order takerOrMaker amount") == (id, "maker", 2)
    await until(lambda: pro.balance["111000000000002"]["BTC"]["total"] == 12)

    [connection] = pro.clients.values()
    connection.lastPong = None
    await connection.send(pro.ping(connection))
    await until(lambda: connection.lastPong)
    await soon(pro.un_watch_orders())
    assert server.node.exchange.accounts[2].watchers == 2


async def test_a_stream_with_a_bad_token_raises(pro):
    await pro.sign_in()
    pro.token = "a.b.c"
    with pytest.raises(ccxt.ExchangeError, match="UNAUTHORIZED"):
        await soon(pro.watch_orders())


async def test_the_example(serve):
    server = await serve(config.demo())
    assert await run_example("bullish_ccxt.py", server) == [
        "open: buy 0.01 at 50000.0",
        "canceled: buy 0.01 at 51000.0",
    ]

import asyncio

import pytest
from websockets.exceptions import ConnectionClosed

from tests.dialects.bullish.wire import account_id, ok, order_id, pick
from tests.venues import place, run, until
from wsx.dialects.bullish import sockets
from wsx.engine.commands import RevokeKey, Transfer
from wsx.engine.units import ONE

BOOK = "/v1/market-data/orderbook"


async def test_every_book_frame_is_the_whole_book(server, anyone):
    async with anyone.socket(BOOK) as stream:
        assert pick(await stream.subscribe("l2Orderbook", symbol="BTCUSDC"), "bids asks") == ([], [])
        await place(server, 1, "BTC-USDC", "buy", 1, 90)
        first = await stream.next()
        await place(server, 1, "BTC-USDC", "buy", 2, 95)
        second = await stream.next()

    assert pick(second, "type dataType") == ("snapshot", "V1TALevel2")
    assert second["data"]["bids"] == ["95.0", "2.00000000", "90.0", "1.00000000"]
    assert second["data"]["sequenceNumberRange"] > first["data"]["sequenceNumberRange"]


async def test_the_best_bid_and_offer(server, anyone):
    async with anyone.socket(BOOK) as stream:
        await stream.subscribe("l1Orderbook", symbol="BTCUSDC")
        await place(server, 1, "BTC-USDC", "sell", 1, 90)
        frame = await stream.next()
    assert frame["dataType"] == "V1TALevel1"
    assert pick(frame["data"], "symbol bid ask") == ("BTCUSDC", [], ["90.0", "1.00000000"])


async def test_public_trades_start_newest_first_and_end_on_unsubscribing(server, anyone):
    for price in (100, 101, 102, 103, 104):
        await place(server, 1, "BTC-USDC", "sell", 1, price)
    await place(server, 2, "BTC-USDC", "buy", 2)
    async with anyone.socket("/v1/market-data/trades") as stream:
        snapshot = await stream.subscribe("anonymousTrades", symbol="BTCUSDC")
        assert [trade["price"] for trade in snapshot["trades"]] == ["101.0", "100.0"]
        await place(server, 2, "BTC-USDC", "buy", 2)
        [batch] = await stream.drain()
        assert [trade["price"] for trade in batch["trades"]] == ["102.0", "103.0"]

        assert "result" in await stream.ask("unsubscribe", topic="anonymousTrades", symbol="BTCUSDC")
        await place(server, 2, "BTC-USDC", "buy", 1)
        assert await stream.drain() == []


async def test_tickers_by_topic_and_by_path(server, anyone):
    async with anyone.socket("/v1/market-data/tick") as one, anyone.socket("/v1/market-data/tick/BTCUSDC") as other:
        assert (await one.subscribe("tick", symbol="BTCUSDC"))["bestBid"] is None
        assert (await other.next())["type"] == "snapshot"
        await place(server, 1, "BTC-USDC", "buy", 1, 90)
        frame = await one.next()
        assert frame == await other.next()
        assert pick(frame["data"], "symbol bestBid") == ("BTCUSDC", "90.0")
    async with anyone.socket("/v1/market-data/tick/DOGEUSDC") as stream:
        assert (await stream.next())["data"]["errorCodeName"] == "INVALID_SYMBOL"


async def test_a_bad_command_gets_an_error_and_the_socket_lives_on(anyone):
    async with anyone.socket(BOOK) as stream:
        reply = await stream.ask("subscribe", topic="orders")
        assert (reply["id"], *pick(reply["error"], "code errorCode")) == ("7", "-32602", "29013")
        assert (await stream.ask("subscribe", topic="l2Orderbook", symbol="X"))["error"]["errorCode"] == "28004"
        assert (await stream.ask("dance"))["error"]["code"] == "-32601"
        for junk in (
            "",
            "[]",
            '{"id": {}}',
            '{"method": "subscribe", "params": 1, "id": 99999999999999999999}',
            b"\xff",
        ):
            await stream.connection.send(junk)
            assert "error" in await stream.next()
        assert (await stream.ask("keepalivePing"))["result"]["message"] == "Keep alive pong"


async def test_orders_and_trades_of_the_account(server, bob):
    ended = [await place(server, 2, "BTC-USDC", "buy", 1, 50, tif="ioc") for _ in range(21)]
    resting = await bob.place("BUY", "1")
    async with bob.socket() as stream:
        orders = await stream.subscribe("orders+trades")
        assert [order["orderId"] for order in orders] == [*map(order_id, ended[1:]), resting]
        assert pick(await stream.next(), "tradingAccountId dataType data") == (bob.account, "V1TATrade", [])

        await place(server, 1, "BTC-USDC", "sell", "0.4", 100)
        ok(await bob.send("V1CancelAllOrders"))
        filled, trade, cancelled = await stream.drain()

    assert pick(filled, "orderId status statusReasonCode quantityFilled") == (resting, "OPEN", 6013, "0.40000000")
    assert pick(trade, "orderId side isTaker quantity") == (resting, "BUY", False, "0.40000000")
    assert pick(cancelled, "status statusReasonCode") == ("CANCELLED", 6005)
    assert int(cancelled["publishedAtTimestamp"]) >= int(cancelled["createdAtTimestamp"])


@pytest.mark.parametrize(("topic", "read"), [("orders", "orders"), ("trades", "fills")])
async def test_what_happens_while_a_snapshot_is_read_follows_it_once(server, bob, monkeypatch, topic, read):
    await bob.place("BUY", "1")
    history = server.venue.feeds.history
    slow_read = getattr(history, read)

    async def read_after_a_fill(*arguments):
        await place(server, 1, "BTC-USDC", "sell", 1, 100)
        return await slow_read(*arguments)

    monkeypatch.setattr(history, read, read_after_a_fill)
    async with bob.socket() as stream:
        snapshot = await stream.subscribe(topic)
        [update] = await stream.drain()
    assert [row["status"] for row in snapshot] == (["OPEN"] if topic == "orders" else [])
    assert update["quoteAmount"] == "100.00000000"


async def test_only_balances_that_change_are_pushed(server, bob):
    async with bob.socket() as stream:
        assert len(await stream.subscribe("assetAccounts")) == 5
        await bob.place("SELL", "3")
        await run(server, Transfer(2, "SOL", ONE))
        pushed = [pick(row, "assetSymbol availableQuantity lockedQuantity") for row in await stream.drain()]
    assert pushed == [("BTC", "7.00000000", "3.00000000"), ("SOL", "1.00000000", "0.00000000")]


async def test_a_position_that_turns_round_closes_its_old_side(server, bob):
    async with bob.socket() as stream:
        assert await stream.subscribe("derivativesPositionsV2") == []
        for maker, taker, size in (("sell", "BUY", "1"), ("buy", "SELL", "3")):
            await place(server, 1, "BTC-USDT", maker, size, 100)
            await bob.place(taker, size, symbol="BTC-USDT-PERP")
        pushed = [pick(row, "side quantity") for row in await stream.drain()]
    assert pushed == [("BUY", "1.00000000"), ("BUY", "0.00000000"), ("SELL", "2.00000000")]


async def test_the_account_is_the_one_in_the_params_or_the_url_or_the_primary(server, alice):
    async def account_of(path, **params):
        async with alice.socket(path) as stream:
            return (await stream.subscribe("assetAccounts", **params))[0]["tradingAccountId"]

    second = f"/v1/private-data?tradingAccountId={account_id(185)}"
    assert await account_of("/v1/private-data") == account_id(1)
    assert await account_of(second) == account_id(185)
    assert await account_of(second, tradingAccountId=account_id(1)) == account_id(1)

    async with alice.socket() as stream:
        assert (await stream.ask("subscribe", topic="orders", tradingAccountId=account_id(2)))["error"]
        await stream.subscribe("orders")
        await place(server, 2, "BTC-USDC", "buy", 1, 50)
        assert await stream.drain() == []
    async with alice.socket(f"/v1/private-data?tradingAccountId={account_id(2)}") as stream:
        assert (await stream.next())["data"]["errorCode"] == 6105
    await until(lambda: not any(account.watchers for account in server.node.exchange.accounts.values()))


@pytest.mark.parametrize("token", ["", "a.b.c"])
async def test_a_bad_token_gets_an_error_frame_and_a_close(anyone, token):
    anyone.token = token
    async with anyone.socket() as stream:
        frame = await stream.next()
        assert pick(frame, "type dataType") == ("error", "V1TAErrorResponse")
        assert pick(frame["data"], "errorCode errorCodeName") == (401, "UNAUTHORIZED")
        with pytest.raises(ConnectionClosed):
            await stream.next()


@pytest.mark.parametrize("logs_out", [True, False])
async def test_a_socket_ends_with_its_token(server, bob, logs_out):
    async with bob.socket() as stream:
        await stream.subscribe("orders")
        await (bob.read("/v1/users/logout") if logs_out else run(server, RevokeKey("bob-key")))
        with pytest.raises(ConnectionClosed, match="revoked"):
            await stream.next()


@pytest.mark.parametrize("path", [BOOK, "/v1/private-data"])
async def test_heartbeats_count_up(bob, monkeypatch, path):
    monkeypatch.setattr(sockets, "HEARTBEAT_SECONDS", 0.01)
    async with bob.socket(path) as stream:
        assert "result" in await stream.ask("subscribe", topic="heartbeat")
        assert [(await stream.next())["data"][0]["sequenceNumber"] for _ in range(2)] == ["1", "2"]


async def test_a_socket_closes_once_the_client_has_been_silent(anyone, monkeypatch):
    now, looks = 0, asyncio.Event()

    def clock():
        looks.set()
        return now

    monkeypatch.setattr(sockets, "monotonic", clock)
    monkeypatch.setattr(sockets, "IDLE_SECONDS", 0.01)
    async with anyone.socket(BOOK) as stream:
        looks.clear()
        await looks.wait()
        assert await stream.drain() == []
        now = 1
        with pytest.raises(ConnectionClosed, match="keepalivePing"):
            await stream.next()

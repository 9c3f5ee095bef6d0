import json

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.dialects.cascade.wire import BOB, SYMBOL, call, ok, rpc, wallet
from tests.venues import ws_url
from wsx.dialects.common import tokens
from wsx.node.clock import wall_clock

DELEGATE = wallet(2)


@pytest.fixture
async def socket(scene):
    async with connect(ws_url(scene.server, "/ws"), proxy=None) as connection:
        yield connection


async def receive(socket):
    return json.loads(await socket.recv())


async def error(socket, method, params):
    found = (await call(socket, method, params))["error"]
    return found["code"], found["message"]


async def test_pipelined_requests_are_answered_in_order(socket, carol):
    batch = [carol.order(1, 100, clientId=name, subaccountIndex=1) for name in "ab"]
    requests = [
        ("auth", {"bearer": carol.token}),
        ("create", {"type": "batchOrders", "orders": batch}),
        ("create", {"type": "batchOrders", "orders": batch}),
        ("create", {"type": "order", **carol.order(-1, 110, clientId="c")}),
        ("cancel", {"account": carol.account, "clientId": "a"}),
        ("cancel", {"clientIds": ["a", "b", "c"]}),
    ]
    for number, (method, params) in enumerate(requests):
        await socket.send(rpc(method, params, number))
    auth, created, replayed, single, cancelled, report = replies = [await receive(socket) for _ in requests]

    assert [reply["id"] for reply in replies] == list(range(6))
    assert all(reply["jsonrpc"] == "2.0" and reply["usOut"] - reply["usIn"] == reply["usDiff"] for reply in replies)
    assert abs(auth["usIn"] - wall_clock()) < 600_000
    assert auth["result"] == {"message": "Authenticated successfully"}
    assert [state["status"] for state in created["result"]["orders"] + single["result"]] == ["open"] * 3
    assert replayed["error"]["code"] == -32602 and "already been used" in replayed["error"]["message"]
    assert (cancelled["result"]["clientId"], cancelled["result"]["status"]) == ("a", "cancelled")
    assert [state["clientId"] for state in report["result"]["cancelled"]] == ["b", "c"]


async def test_errors(socket, carol):
    for text, code in [("{", -32700), ("[]", -32600), ('{"method":"auth"}', -32600), (rpc("auth", {}, 2**70), -32600)]:
        await socket.send(text)
        assert (await receive(socket))["error"]["code"] == code
    assert (await error(socket, ["dance"], {}))[0] == -32601
    assert (await error(socket, "auth", None))[0] == -32602
    assert (await error(socket, "auth", {"bearer": "x"}))[0] == -32001
    for method, params in [("create", carol.order(1, 1)), ("cancel", {}), ("subscribe", {"source": "order"})]:
        assert (await error(socket, method, params))[0] == -32001
    for params in ({"source": "news"}, {"source": "book"}, {"source": "trade", "symbols": [None]}):
        assert await error(socket, "subscribe", params) == (-32602, "Invalid subscription params")

    await call(socket, "auth", {"bearer": carol.token})
    both_sides = {"type": "batchOrders", "orders": [carol.order(1, 99), carol.order(-1, 101)]}
    assert "same side" in (await error(socket, "create", both_sides))[1]
    assert await error(socket, "cancel", {"clientId": "none"}) == (-32004, "Order not found")
    assert (await error(socket, "subscribe", {"source": "balance", "account": BOB}))[0] == -32003


async def test_the_venues_own_rate_limit_is_200_a_second(stage):
    scene = await stage(limits={"rate": "venue"})
    async with connect(ws_url(scene.server, "/ws"), proxy=None) as socket:
        await call(socket, "auth", {"bearer": scene.carol.token})
        for _ in range(1000):
            await socket.send(rpc("cancel", {"clientId": "none"}))
        errors = [(await receive(socket))["error"] for _ in range(1000)]
    assert {"code": -32029, "message": "a Cascade account's requests are limited to 200 in 1 s"} in errors
    ok(await scene.carol.delegate(DELEGATE.address, False))


async def test_public_feeds(scene, socket, carol):
    await scene.bob("sell", 2, "100.1")
    book, trades = {"source": "book", "symbol": SYMBOL, "tickSize": 1}, {"source": "trade", "symbols": []}
    assert "result" in await call(socket, "subscribe", book)
    assert (await receive(socket))["data"]["asks"] == [["101", "2"]]
    assert "result" in await call(socket, "subscribe", trades)
    assert await error(socket, "subscribe", trades) == (-32602, "Already subscribed")

    await carol.place(carol.order("0.5", 101))
    pushes = {push["type"]: push["data"] for push in [await receive(socket), await receive(socket)]}
    assert (pushes["trade"]["price"], pushes["trade"]["quantity"]) == ("100.1", "0.5")
    assert pushes["book"]["asks"] == [["101", "1.5"]]

    assert "result" in await call(socket, "unsubscribe", trades)
    assert await error(socket, "unsubscribe", trades) == (-32602, "Not subscribed")
    for step in range(2, 51):
        assert "result" in await call(socket, "subscribe", book | {"tickSize": step})
        await receive(socket)
    assert await error(socket, "subscribe", book | {"tickSize": 51}) == (-32602, "A socket may have 50 subscriptions")


async def test_private_feeds(scene, socket, carol):
    await call(socket, "auth", {"bearer": carol.token})
    for source in ("order", "position", "balance"):
        await call(socket, "subscribe", {"source": source, "account": carol.account, "subaccountIndex": 0})
        if source != "order":
            assert (await receive(socket))["type"] == source
    await scene.bob("sell", 1, 100)
    await carol.place(carol.order(1, 100))
    accepted, filled, position, balance = [(await receive(socket))["data"] for _ in range(4)]
    assert (accepted["settled"], filled["status"]) == ("0", "filled")
    assert (position[0]["quantity"], balance[0]["usedMargin"]) == ("1", "10")


async def test_a_revoked_delegate_hears_no_more(scene, socket, carol):
    for subaccount in (0, 1):
        ok(await carol.delegate(DELEGATE.address, subaccount=subaccount))
    await call(socket, "auth", {"bearer": (await scene.client().log_in(DELEGATE)).token})
    await call(socket, "subscribe", {"source": "order", "subaccountIndex": 1})

    ok(await carol.delegate(DELEGATE.address, False, subaccount=0))
    assert (await error(socket, "create", {"order": carol.order(1, 100)}))[0] == -32003
    ok(await carol.delegate(DELEGATE.address, False, subaccount=1))
    await carol.place(carol.order(1, 100, subaccountIndex=1))
    with pytest.raises(ConnectionClosed, match="revoked"):
        await socket.recv()


async def test_signing_in_as_another_user_ends_the_first_ones_feeds(scene, socket, carol):
    await call(socket, "auth", {"bearer": carol.token})
    await call(socket, "subscribe", {"source": "order"})
    await call(socket, "auth", {"bearer": (await scene.client(BOB).log_in_with_key()).token})
    await carol.place(carol.order(1, 100))
    assert await error(socket, "cancel", {"clientId": "none"}) == (-32004, "Order not found")


async def test_a_socket_that_only_listens_is_closed_when_its_token_expires(socket, carol, monkeypatch):
    await call(socket, "auth", {"bearer": carol.token})
    monkeypatch.setattr(tokens, "wall_clock", lambda: wall_clock() + 86_400_000)
    with pytest.raises(ConnectionClosed, match="revoked"):
        await socket.recv()

import json
from decimal import Decimal

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.dialects.nekuti.wire import bearer, cancel, error, new, ok
from tests.venues import run, ws_url
from wsx.dialects.common import venue
from wsx.dialects.nekuti import auth
from wsx.engine.commands import RevokeKey, SetKey
from wsx.node.clock import wall_clock


async def status_with(client, headers):
    return (await client.http.post("/Order/BulkOrder", content=b"[]", headers=headers)).status_code


async def test_the_known_signatures(server, bob, monkeypatch):
    await run(server, SetKey("a.b-c_d=", 2, ("trade",), "wsx-secret"))
    for module in (auth, venue):
        monkeypatch.setattr(module, "wall_clock", lambda: 1_700_000_000_000)
    token = "Bearer API.a.b-c_d=.1700000000000.d0985e05988647482a39ee1a6f4f29bd8d6b03b16dfc7100f6f6ac9739114ab3"
    signed = {
        "api-key": "a.b-c_d=",
        "api-expires": "1700000060",
        "api-signature": "252fc3dd732567ceb987098368246290d822e2af8410347143b8714aa5988381",
    }
    for headers in ({"Authorization": token}, {"Authorization": token + "  -"}, signed):
        assert await status_with(bob, headers) == 200
    for path, body in [("/Order/BulkOrder", b"[ ]"), ("/Order/BulkOrder?failureBehavior=StopOnFailure", b"[]")]:
        assert (await bob.http.post(path, content=body, headers=signed)).status_code == 401
    monkeypatch.setattr(auth, "wall_clock", lambda: 1_700_000_061_000)
    assert await status_with(bob, signed) == 401


async def test_bad_credentials_get_401_and_a_viewer_403(server, client, bob):
    await run(server, SetKey("public", 2, ("trade",), public_key="a public key"))
    for token in [
        "",
        "Bearer nonsense",
        bearer("bob-key", "wrong"),
        bearer("nobody", "bob-secret"),
        bearer("public", ""),
        bearer("bob-key", "bob-secret", wall_clock() - 61_000),
        bearer("bob-key", "bob-secret", wall_clock() + 600_000),
    ]:
        assert await status_with(bob, {"Authorization": token}) == 401
    viewer = client(server, "bob-viewer")
    assert await viewer.orders() == []
    assert await status_with(viewer, viewer.headers) == 403
    await run(server, RevokeKey("bob-key"))
    assert await status_with(bob, bob.headers) == 401


async def test_one_order_by_form_json_or_query_in_any_case(bob):
    form = {"symbol": "BTCUSDT", "orderQty": "3", "price": "100.5", "clOrdID": "a b"}
    placed = ok(await bob.http.post("/Order", data=form, headers=bob.headers))
    assert (placed["clOrdID"], placed["price"], placed["ordStatus"]) == ("a b", Decimal("100.5"), "New")
    assert ok(await bob.request("PUT", "/order", {"orderID": placed["orderID"], "leavesQty": 2}))["orderQty"] == 2
    assert [order["ordStatus"] for order in ok(await bob.request("DELETE", "/ORDER", clOrdID="a b"))] == ["Canceled"]

    assert error(await bob.request("DELETE", "/Order", clOrdID="a b"))[0] == 404
    assert error(await bob.request("DELETE", "/Order")) == (400, "orderID or clOrdID is missing")
    refused = await bob.request("POST", "/Order", form | {"price": 1.01})
    assert error(refused) == (400, "price 1.01 is not a multiple of 0.1")
    assert refused.json()["error"]["failure"] == "InvalidPrice"


async def test_cancelling_several_and_all(bob):
    a, b, *_ = await bob.do(*[new(1, 100, clOrdID=name) for name in "abcd"], new(-1, 110), new(1, 9, symbol="ETHUSDT"))
    assert len(ok(await bob.request("DELETE", "/Order", orderID=f"{a['orderID']},{b['orderID']}"))) == 2
    replies = ok(await bob.request("DELETE", "/Order", {"clOrdID": ["a", "c"]}))
    assert [reply["orderCancelError"] for reply in replies] == ["NotFound", None]
    assert [o["clOrdID"] for o in ok(await bob.request("DELETE", "/Order/All", symbol="BTCUSDT", side="Buy"))] == ["d"]
    assert len(ok(await bob.request("DELETE", "/Order/All"))) == 2


async def test_cancel_all_after(server, bob, clock):
    await bob.do(new(1, 100, clOrdID="a"))
    for timeout, due, status in [(1000, "2030-01-01T12:00:01.123Z", "New"), (0, None, "New")]:
        assert ok(await bob.request("POST", "/Order/CancelAllAfter", {"timeout": timeout}))["cancelTime"] == due
        await clock.advance(server, 999)
        assert await bob.statuses("a") == [status]
    ok(await bob.request("POST", "/Order/CancelAllAfter", timeout=1000))
    await clock.advance(server, 1000)
    assert (await bob.order("a"))["ordRejReason"] == "CancelAllAfter"


async def test_listing_orders(server, bob, clock):
    a, *_ = await bob.do(new(1, 100, clOrdID="a"), new(-1, 110, clOrdID="b"), cancel("a"))
    await clock.advance(server, 1000)
    await bob.do(new(1, 9, clOrdID="c", symbol="ETHUSDT"))
    for query, names in [
        ({}, "abc"),
        ({"filter": '{"open":true}'}, "bc"),
        ({"reverse": True, "count": 2}, "cb"),
        ({"start": 2}, "c"),
        ({"symbol": "ethusdt"}, "c"),
        ({"side": "Sell"}, "b"),
        ({"orderID": a["orderID"]}, "a"),
        ({"startTime": clock.now}, "c"),
        ({"endTime": a["transactTime"]}, "ab"),
    ]:
        assert "".join(order["clOrdID"] for order in await bob.orders(**query)) == names, query
    for query in ({"count": 501}, {"filter": '{"colour":1}'}, {"endTime": "soon"}):
        status, message = error(await bob.request("GET", "/Order", **query))
        assert status == 400 and message.startswith(next(iter(query)))


async def test_instruments_are_public_and_balances_show_holds(bob):
    await bob.do(new(1000, 100))
    instruments = ok(await bob.http.get("/Instrument"))
    assert [row["symbol"] for row in instruments] == ["BTCUSDT", "BTCUSDC", "BTCUSD", "ETHUSDT"]
    assert [str(instruments[0][name]) for name in ("tickSize", "contractSize", "bidPrice")] == ["0.1", "0.001", "100"]
    usdt = ok(await bob.request("GET", "/UserAccount/Balances"))[-1]
    assert (usdt["currency"], usdt["walletBalance"], usdt["availableMargin"]) == ("USDT", 10**6, Decimal("999989.96"))


async def next_table(socket):
    while "table" not in (message := json.loads(await socket.recv())):
        assert message["success"], message
    return message["table"], message["action"], message["data"]


async def test_the_public_socket(server, alice, bob):
    await bob.do(new(-5, 101))
    async with connect(ws_url(server, "/realtime?subscribe=orderBookL2:BTCUSDT"), proxy=None) as socket:
        level = {"symbol": "BTCUSDT", "id": 1010, "side": "Sell", "price": 101}
        assert await next_table(socket) == ("orderBookL2", "partial", [level | {"size": 5}])
        for client, order, action, size in [
            (alice, new(2, 101), "update", 3),
            (alice, new(3), "delete", 0),
            (bob, new(-1, 101), "insert", 1),
        ]:
            await client.do(order)
            assert await next_table(socket) == ("orderBookL2", action, [level | {"size": size}])

        await socket.send('{"op":"unsubscribe","args":["orderBookL2"]}')
        await socket.send('{"op":"subscribe","args":["trade:BTCUSDT"]}')
        assert (await next_table(socket))[:2] == ("trade", "partial")
        await alice.do(new(1))
        assert [(row["side"], row["size"], row["price"]) for row in (await next_table(socket))[2]] == [("Buy", 1, 101)]
        for text, status in [
            ("{", 400),
            ('{"op":"subscribe","args":[[]]}', 400),
            ('{"op":"subscribe","args":"order"}', 401),
        ]:
            await socket.send(text)
            assert json.loads(await socket.recv())["status"] == status
    async with connect(ws_url(server, "/realtime?instruments"), proxy=None) as socket:
        assert (await next_table(socket))[2][0]["lastPrice"] == 101


async def test_the_private_socket(server, bob):
    url = ws_url(server, "/private?subscribe=order,margin")
    for path, headers, status in [(url, {}, 401), (url + "&account=1", bob.headers, 403)]:
        async with connect(path, additional_headers=headers, proxy=None) as socket:
            assert json.loads(await socket.recv())["status"] == status
            await socket.wait_closed()
    async with connect(url, additional_headers=bob.headers, proxy=None) as socket:
        assert await next_table(socket) == ("order", "partial", [])
        assert (await next_table(socket))[:2] == ("margin", "partial")
        [placed] = await bob.do(new(1, 100))
        table, action, [pushed] = await next_table(socket)
        assert (table, action, pushed["orderID"]) == ("order", "insert", placed["orderID"])
        assert (await next_table(socket))[:2] == ("margin", "update")
        await run(server, RevokeKey("bob-key"))
        with pytest.raises(ConnectionClosed, match="revoked"):
            await socket.recv()

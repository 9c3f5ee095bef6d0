"""Whatever one client does to a real server, its memory stays bounded and another client is served."""

import asyncio
import json
import resource
import socket

import pytest

from tests.dialects.sunx import wire as sunx
from tests.guards.doors import DOORS, Socket
from tests.guards.ops import Op
from tests.guards.process import BOB, MIB, ORDER, assert_served, serving, text_frame
from tests.net.peers import CONTINUATION, PING, TEXT, frame
from tests.venues import until

GET_BOOK = b"GET /sapi/v1/market/depth?contract_code=BTC-USDT&type=step0 HTTP/1.1\r\n\r\n"
OPEN_ORDERS = {"op": "get_open_orders", "data": {"limit": 1000}}


@pytest.fixture(scope="module")
def served():
    """Bob has 1,000 orders at as many prices, so that reads have large replies. He may have no more."""

    async def fill_the_book():
        async with served.visit() as doors:
            door = await doors.open("sunx trade", BOB)
            for start in range(1000, 2000, 200):
                orders = [ORDER | {"price": str(price)} for price in range(start, start + 200)]
                await door.send(Op("", "place_batch_orders", "", {"data": orders}))
            await assert_served(doors)

    with serving(open_orders=1000, ping_seconds=600) as served:
        asyncio.run(fill_the_book())
        yield served


async def signed_in(served):
    connection = await served.raw(sunx.TRADE)
    await connection.send(text_frame(sunx.auth(served.url, sunx.TRADE, "bob")))
    await connection.read_until(b'"err-code":0')
    return connection


async def served_throughout(doors, *attacks):
    attack = asyncio.gather(*attacks)
    while not attack.done():
        await assert_served(doors)
    await attack
    await assert_served(doors)


FLOODS = {
    "junk": frame(TEXT, b"?"),
    "costly_junk": frame(TEXT, b"[" + b"[]," * 300_000 + b"0]"),
    "pings": frame(PING, b"x" * 125),
    "empty_fragments": frame(TEXT, final=False) + frame(CONTINUATION, final=False) * 5000 + frame(CONTINUATION),
    "cheap_refusals": text_frame({"op": "cancel_order", "data": {"order_id": 10**9}}),
    "large_batches": text_frame({"op": "place_batch_orders", "data": [ORDER] * 200}),
    "oversized_batches": text_frame({"op": "place_batch_orders", "data": [ORDER] * 9000}),
    "large_echoes": text_frame({"op": "place_order", "data": ORDER}) + text_frame({"op": "ping", "cid": "x" * 10**6}),
    "large_reads": text_frame(OPEN_ORDERS),
}


@pytest.mark.parametrize("flood", FLOODS)
async def test_a_socket_that_floods_and_never_reads(served, flood):
    async with served.visit() as doors:
        await served_throughout(doors, (await signed_in(served)).flood(FLOODS[flood], 200 * MIB, seconds=1))


@pytest.mark.parametrize(
    "request_bytes",
    [b"GET /healthz HTTP/1.1\r\n\r\n", GET_BOOK, b"POST /AP/Ping HTTP/1.1\r\ncontent-length: 2\r\n\r\n{}"],
    ids=["small_replies", "large_replies", "bodies"],
)
async def test_pipelined_http_that_is_never_read(served, request_bytes):
    async with served.visit() as doors:
        floods = [(await served.raw()).flood(request_bytes, 200 * MIB, seconds=1) for _ in range(4)]
        await served_throughout(doors, *floods)


async def test_pipelined_http_that_is_read_gets_every_answer_in_order(served):
    async with served.visit():
        connection = await served.raw()
        requests = [f"GET /trading-api/{number}-{'x' * (number % 40)} HTTP/1.1\r\n\r\n" for number in range(1000)]
        last = "POST /AP/Ping HTTP/1.1\r\ncontent-length: 9002\r\nconnection: close\r\n\r\n{}" + " " * 9000
        _, answers = await asyncio.gather(connection.send("".join([*requests, last]).encode()), connection.read_until())
        assert [int(part.partition(b"-")[0]) for part in answers.split(b'GET \\"/')[1:]] == list(range(1000))
        assert answers.endswith(b'{"msg":"PONG"}')


@pytest.mark.parametrize(
    ("start", "more"),
    [
        (b"GET / HTTP/1.1\r\n", b"a: b\r\n"),
        (b"POST /AP/Ping HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n", b"400\r\n" + b" " * 1024 + b"\r\n"),
        (b"POST /AP/Ping HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n0\r\n", b"a: b\r\n"),
    ],
    ids=["headers", "chunks", "trailers"],
)
async def test_a_request_that_never_ends(served, start, more):
    async with served.visit() as doors:
        connection = await served.raw()
        await connection.send(start)
        await served_throughout(doors, connection.flood(more, 100 * MIB, seconds=1))


async def test_a_subscriber_that_stalls_is_dropped_and_told_why(served):
    async with served.visit() as doors:
        stalled, watcher = await served.raw("/realtime"), await doors.open("nekuti realtime", None)
        subscribe = {"op": "subscribe", "args": ["orderBookL2"]}
        await stalled.send(text_frame(subscribe) * 400)
        await watcher.send(Op("", "subscribe", "", subscribe))
        for _ in range(400):  # The two take turns, so by then the stalled one has had all its answers made.
            await watcher.send(Op("", "unsubscribe", "", subscribe))
        await assert_served(doors)
        assert b"slow reader: over 8388608 bytes waiting (output_bytes)" in await stalled.read_until(b"output_bytes")


async def test_one_request_gets_a_large_snapshot_only_once(served):
    async with served.visit() as doors:
        door = await doors.open("nekuti private", BOB)
        assert (await door.send(Op("", "subscribe", "", {"args": ["order"] * 100}))).count('"partial"') == 1


async def test_two_thousand_idle_connections(served):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    paths = ["/WSGateway", "/realtime", "/ws", sunx.MARKET, "/trading-api/v1/market-data/trades"]
    async with served.visit() as doors:
        idle = [await served.raw(paths[number % len(paths)]) for number in range(2000)]
        await assert_served(doors)
        assert served.process.num_fds() > 2000
        for connection in idle[::199]:
            await connection.send(text_frame(dict.fromkeys(("op", "ping", "id", "n"), "still-there")))
            assert await connection.read_until(b"\x82" if connection in idle[3::5] else b"still-there")
    await until(lambda: served.process.num_fds() < 100)


async def test_connections_are_limited_by_user_across_dialects_and_by_address():
    with serving(connections_per_user=5, connections_per_address=30) as served:
        async with served.visit() as doors:
            names = ["sunx trade", "bullish private", "alphapoint socket", "nekuti private", "cascade socket"]
            first, *_ = [await doors.open(name, BOB) for name in names]
            for name in names:
                door = await doors.open(name, BOB)
                assert "connections_per_user" in door.greeted + await door.drain(), name
                await door.close()
            await assert_served(doors)
            await first.close()
            assert json.loads((await doors.open("sunx trade", BOB)).greeted)["err-code"] == 0

            crowd = [await served.raw() for _ in range(31)]
            assert b"an address may have 30 connections" in await crowd[-1].read_until()
            for connection in crowd:
                connection.socket.close()
            await until(lambda: len(served.process.net_connections()) < 15)
            await assert_served(doors)


async def test_half_open_connections_are_let_go():
    with serving(idle_seconds=2, sign_in_seconds=2) as served:
        async with served.visit() as doors:
            beginnings = [b"", b"GET /hea", b"POST /AP/Ping HTTP/1.1\r\ncontent-length: 9\r\n\r\n{"]
            waiting = [await served.raw() for _ in range(90)]
            for connection, data in zip(waiting, beginnings * 30, strict=True):
                await connection.send(data)
            mute = [await served.raw(path) for path in [sunx.TRADE, sunx.NOTIFICATION] * 10]
            for connection in mute:
                await connection.send(frame(TEXT, b"half", length=100))
            for _ in range(10):
                (await signed_in(served)).socket.shutdown(socket.SHUT_WR)
            await assert_served(doors)
            for connection in waiting:
                assert b"(idle_seconds)" in await connection.read_until()
            for connection in mute:
                assert b"(sign_in_seconds)" in await connection.read_until(b"(sign_in_seconds)")
                connection.socket.close()
            await until(lambda: len(served.process.net_connections()) < 5)


# In this process, to see what loopback cannot show in good time.


async def test_the_system_probes_a_silent_peer(scene):
    """Most sockets have no heartbeat, and a peer that lost its power would hold its user's place for ever."""
    for name in [name for name, door in DOORS.items() if issubclass(door, Socket)]:
        await scene.doors.open(name, scene.victim)
    for each in scene.server.listener.sockets:
        connection = each._transport.get_extra_info("socket")
        assert connection.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        if hasattr(socket, "TCP_KEEPIDLE"):
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 60


async def test_an_http_reader_that_stalls_is_dropped(server, monkeypatch):
    monkeypatch.setattr("wsx.net.http.STALL_SECONDS", 0.1)
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", int(server.url.rpartition(":")[2])))
        stalled.sendall(b"GET /AP/GetInstruments HTTP/1.1\r\n\r\n" * 3000)
        [connection] = await until(lambda: server.listener._state.connections)
        connection.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        await until(lambda: not server.listener.connections)

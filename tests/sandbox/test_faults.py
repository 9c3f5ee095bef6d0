import asyncio
import json
from contextlib import suppress

import ccxt
import httpx
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.dialects.sunx import wire as sunx
from tests.sandbox import doors
from tests.venues import place, until, ws_url
from wsx.dialects.common import calls
from wsx.engine.audit import audit
from wsx.net.faults import Fault
from wsx.sandbox.clock import ManualClock

BOB = 2
DROPPED = (ConnectionClosed, httpx.TransportError)
ERRORS = {  # Of a rate limit, and of a server error.
    doors.sunx_socket: (1032, 1000),
    doors.sunx_http: (1032, 1000),
    doors.bullish_http: ((429, "RATE_LIMIT_EXCEEDED"), (500, None)),
    doors.alphapoint_socket: ((101, "TOO MANY REQUESTS"), (102, "Server Error")),
    doors.alphapoint_http: ((429, "TOO MANY REQUESTS"), (102, "Server Error")),
    doors.nekuti_http: (429, 500),
    doors.cascade_socket: (-32029, -32603),
    doors.cascade_http: (429, 500),
}
every_door = pytest.mark.parametrize("door", doors.SOCKETS + doors.HTTP)


def inject(server, kind, **options):
    return server.venue.faults.add(Fault(kind=kind, **options))


def orders(server):
    assert audit(server.node.exchange) == []
    return len(server.node.exchange.accounts[BOB].orders)


@every_door
async def test_errors_come_in_the_venues_own_shape_and_place_nothing(server, door):
    async with door(server) as bid:
        inject(server, "rate_limit", user=BOB, request="place", count=1)
        inject(server, "server_error", user=BOB, request="place", count=1)
        assert ((await bid(), await bid()), orders(server)) == (ERRORS[door], 0)
        assert (await bid(), orders(server)) == (None, 1)


@every_door
async def test_a_fault_spares_other_users_and_other_requests(server, door):
    async with door(server) as bid:
        inject(server, "disconnect", user=1)
        inject(server, "disconnect", request="cancel")
        inject(server, "depth_gap")
        assert await bid() is None


@every_door
async def test_a_delayed_order_is_carried_out_late(server, door):
    async with door(server) as bid:
        inject(server, "delay", delay=0.05, count=1)
        loop = asyncio.get_running_loop()
        sent = loop.time()
        assert (await bid(), orders(server)) == (None, 1)
        assert loop.time() - sent > 0.045


@every_door
@pytest.mark.parametrize(("kind", "placed"), [("lose_ack", 1), ("lose_request", 0)])
async def test_what_is_lost_is_never_answered(server, door, kind, placed):
    async with door(server) as bid:
        fault = inject(server, kind, count=1)
        waiting = asyncio.create_task(bid())
        await until(lambda: fault.struck)
        await server.node.drain()
        assert (await asyncio.wait([waiting], timeout=0.05))[1] == {waiting}
        waiting.cancel()
        await asyncio.wait([waiting])
        assert orders(server) == placed
        assert (await bid(), orders(server)) == (None, placed + 1)  # An answer to the first would come ahead of this.


async def test_a_request_that_is_left_hanging_is_dropped_in_the_end(server, monkeypatch):
    monkeypatch.setattr(calls, "SILENCE_SECONDS", 0.01)
    async with doors.nekuti_http(server) as bid:
        inject(server, "lose_ack")
        with pytest.raises(httpx.TransportError):
            await bid()
    assert orders(server) == 1


@every_door
async def test_a_dropped_connection_places_nothing(server, door):
    async with door(server) as bid:
        inject(server, "disconnect", count=1)
        with pytest.raises(DROPPED):
            await bid()
    assert orders(server) == 0


@pytest.mark.parametrize("door", doors.SOCKETS)
async def test_an_outage_drops_sockets_and_turns_new_ones_away_until_it_ends(serve, door):
    clock = ManualClock(1_767_225_600_000)
    server = await serve(clock=clock)
    async with door(server) as bid, httpx.AsyncClient(base_url=server.url, trust_env=False, verify=False) as http:
        inject(server, "outage", seconds=30)
        with pytest.raises(ConnectionClosed):
            await bid()
        with pytest.raises(InvalidStatus, match="503"):
            await door(server).__aenter__()
        assert (await http.get("/healthz")).status_code == 503
        assert (await http.get("/admin/faults", headers={"authorization": f"Bearer {server.admin.token}"})).is_success
        clock.now += 30_000
        assert (await http.get("/healthz")).status_code == 200
    async with door(server) as bid:
        assert await bid() is None


@pytest.mark.parametrize(
    ("door", "error"),
    [*zip(doors.HTTP, [1004, (503, None), (503, "SERVICE UNAVAILABLE"), 503, 503], strict=True)],
)
async def test_an_outage_refuses_requests(server, door, error):
    async with door(server) as bid:
        inject(server, "lose_ack")
        inject(server, "outage")
        assert (await bid(), orders(server)) == (error, 0)


async def test_one_users_outage_leaves_the_others_alone(server):
    alice, bob = [await sunx.Wire.open(server.url, sunx.TRADE, name) for name in ("alice", "bob")]
    inject(server, "outage", user=BOB)
    with pytest.raises(ConnectionClosed):
        await bob.receive()
    with pytest.raises(AssertionError, match="the venue is unavailable"):
        await sunx.Wire.open(server.url, sunx.TRADE, "bob")
    assert await alice.place("buy", 1, 100, position_side="long")
    await alice.close()


@pytest.mark.parametrize("door", [doors.sunx_socket, doors.alphapoint_socket, doors.bullish_http, doors.cascade_http])
@pytest.mark.parametrize("kind", ["disconnect", "server_error"])
async def test_signing_in_can_fail(server, door, kind):
    fault = inject(server, kind, user=BOB, request="sign_in", count=1)
    with pytest.raises(DROPPED if kind == "disconnect" else (AssertionError, KeyError)):
        async with door(server):
            pass
    assert fault.struck == 1
    async with door(server) as bid:
        assert await bid() is None


@pytest.mark.parametrize("dialect", doors.DEPTH_FEEDS)
async def test_a_depth_feed_misses_an_update(server, dialect):
    symbol, path, subscription = doors.DEPTH_FEEDS[dialect]

    async def until_it_shows(size):
        """The frames ahead of the first that has this size."""
        frames = []
        while size not in (frame := await socket.recv()):
            frames.append(frame)
        return "".join(frames)

    await place(server, BOB, symbol, "buy", 1, 7_771)
    async with asyncio.timeout(20), connect(ws_url(server, path), proxy=None) as socket:
        await socket.send(json.dumps(subscription))
        await until_it_shows("7771")
        fault = inject(server, "depth_gap", count=1)
        await place(server, BOB, symbol, "buy", 1, 7_772)
        await until(lambda: fault.struck)
        await place(server, BOB, symbol, "buy", 1, 7_773)
        assert "7772" not in await until_it_shows("7773")


async def test_the_same_seed_strikes_the_same_requests(server):
    async def strikes(seed):
        server.venue.faults.armed.clear()
        inject(server, "server_error", chance=0.3, seed=seed)
        return [await bid() is not None for _ in range(60)]

    async with doors.sunx_socket(server) as bid:
        first = await strikes(1)
        assert 8 < sum(first) < 30
        assert await strikes(1) == first != await strikes(2)


@every_door
async def test_an_order_that_a_dialect_cannot_read_is_among_the_refusals(server, door):
    async with door(server) as bid:
        with suppress(KeyError):
            await bid("100.001")
    [rejection] = server.node.feeds.accounts.rejections()
    assert (rejection.user, rejection.refusal.reason) == (BOB, "off_tick")


@pytest.mark.parametrize(("name", "symbol"), [("htx", "BTC/USDT:USDT"), ("bullish", "BTC/USDC"), ("ndax", "BTC/USDC")])
def test_ccxt_times_out_on_a_lost_acknowledgement_and_finds_its_order(wsx_venue, name, symbol):
    user = wsx_venue.add_user("bot", {"USDC": 500_000, "USDT": 500_000})
    exchange = getattr(ccxt, name)(user.ccxt_settings(name))
    assert all(url.startswith(wsx_venue.url) for url in (exchange.urls["api"][api] for api in ("public", "private")))
    exchange.load_markets()
    exchange.fetch_open_orders(symbol)
    with wsx_venue.inject("lose_ack", user=user, request="place") as fault:
        exchange.timeout = 300
        with pytest.raises(ccxt.RequestTimeout):
            exchange.create_order(symbol, "limit", "buy", 3, 100_000)
        wsx_venue.wait_until(user.open_orders)
    exchange.timeout = 20_000
    exchange.create_order(symbol, "limit", "buy", 1, 90_000)
    assert (fault.strikes, sorted(order["amount"] for order in exchange.fetch_open_orders(symbol))) == (1, [1, 3])

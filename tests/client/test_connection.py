"""Connecting, pipelining, and what the client says when things go wrong."""

import asyncio
import base64
import json
import pickle
import socket
import ssl
from contextlib import asynccontextmanager

import pytest
import trustme
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from websockets.asyncio.server import serve as serve_websockets

from tests.client.trading import BTC, first, inject, order, refused, rest
from tests.venues import run, until, ws_url
from wsx.client import Amend, Cancel, Client, NotSent, Place, UnknownOutcome
from wsx.engine.commands import RevokeKey, SetKey


@pytest.fixture
def dead_url():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@asynccontextmanager
async def scripted(behave, **options):
    """A client of a stand-in that signs anybody in, and then does what a healthy venue cannot be made to."""

    async def handle(peer):
        await peer.send(json.dumps({"err-code": 0, "cid": json.loads(await peer.recv())["cid"]}))
        await behave(peer)

    async with serve_websockets(handle, "127.0.0.1", 0, close_timeout=0) as stand_in:
        url = f"ws://127.0.0.1:{stand_in.sockets[0].getsockname()[1]}"
        async with Client("key", "secret", url, **options) as client:
            yield client


async def test_a_ws_url_with_a_slash(server):
    async with Client("bob-key", "bob-secret", ws_url(server, "/")) as client:
        assert (await client.get_balance()).account_id == 2
    assert not client.connected


async def test_an_ed25519_key(server):
    secret = Ed25519PrivateKey.generate()
    public = base64.b64encode(secret.public_key().public_bytes_raw()).decode()
    await run(server, SetKey("curve", 2, ("read", "trade"), public_key=public))
    async with Client("curve", secret, server.url) as client, client.watch_orders() as orders:
        assert await order(client, "buy", 1, 100) == await first(orders)


async def test_wss(serve, tmp_path):
    authority, context, pem = trustme.CA(), ssl.create_default_context(), tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(context)
    server = await serve(tls=(pem, pem))
    async with Client("bob-key", "bob-secret", server.url, ssl=context) as client, client.watch_book(BTC) as book:
        await rest(client, "buy", 100)
        assert (await first(book, lambda now: now.bids)).bids == ((100, 1),)
    with pytest.raises(NotSent, match="certificate"):
        await Client("bob-key", "bob-secret", server.url).connect()


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
async def test_loopback_is_never_reached_through_a_proxy(server, dead_url, monkeypatch, host):
    for name in ("ws_proxy", "http_proxy", "https_proxy", "all_proxy"):
        monkeypatch.setenv(name, dead_url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    async with Client("bob-key", "bob-secret", server.url.replace("127.0.0.1", host)) as client:
        assert client.connected


def test_the_default_is_loopback_and_the_secret_is_not_shown():
    assert repr(Client("bob-key", "bob-secret")) == "<Client bob-key at ws://127.0.0.1:8080>"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"url": "127.0.0.1:8080"}, "base URL"),
        ({"url": "ftp://127.0.0.1"}, "base URL"),
        ({"url": "http://127.0.0.1:port"}, "Port"),
        ({"ssl": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}, "https or wss"),
        ({"key": "http://127.0.0.1:1"}, "a URL goes third"),
        ({"key": "key", "secret": b"secret"}, "not bytes"),
        ({"timeout": 0}, "timeout"),
        ({"buffer": 0}, "buffer"),
    ],
)
def test_bad_settings(arguments, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        Client(**arguments)


async def test_a_wrong_secret_and_a_key_that_only_reads(server):
    with refused(2003):
        await Client("bob-key", "wrong", server.url).connect()
    async with Client("bob-viewer", "bob-viewer-secret", server.url) as viewer:
        assert await viewer.get_open_orders() == []
        with refused(403):
            await viewer.place_order(BTC, "buy", 1, 100)


async def test_what_was_never_sent(server, dead_url):
    with pytest.raises(NotSent, match=r"cannot connect to ws://127\.0\.0\.1"):
        await Client("bob-key", "bob-secret", dead_url).connect()
    client = Client("bob-key", "bob-secret", server.url)
    with pytest.raises(NotSent, match="connect"):
        await client.place_order(BTC, "buy", 1, 100)
    async with client:
        pass
    with pytest.raises(NotSent, match="the client was closed"):
        await client.place_order(BTC, "buy", 1, 100)
    with pytest.raises(NotSent, match="connect"):
        await client.get_candles(BTC)
    async with Client(url=server.url) as public:
        with pytest.raises(NotSent, match="a key and a secret"):
            await public.get_balance()


async def test_a_connection_lost_while_signing_in_has_sent_nothing(server):
    inject(server, "disconnect", request="sign_in")
    with pytest.raises(NotSent, match="connection was lost"):
        await Client("bob-key", "bob-secret", server.url).connect()


async def test_pings_are_answered_on_every_socket(serve, sign_in):
    server = await serve(limits={"ping_seconds": 0.1})
    bob = await sign_in(server, "bob")
    async with bob.watch_orders() as orders, bob.watch_book(BTC) as book:
        async with Client(url=server.url) as deaf:
            deaf._connections["/ws/v1/market"]._receive = lambda message: None
            await until(lambda: not deaf.connected)  # The others are older, and would have gone first.
        assert await order(bob, "buy", 1, 100) == await first(orders)
        assert (await first(book, lambda now: now.bids)).bids == ((100, 1),)


async def test_many_requests_in_flight_keep_their_order(bob):
    calls = []
    for id in range(1, 501):
        calls += [bob.place_order(BTC, "buy", 1, 100, client_order_id=id), bob.cancel_order(client_order_id=id)]
    acks = await asyncio.gather(*calls)
    assert [ack.client_order_id for ack in acks] == sorted([*range(1, 501)] * 2)
    assert [ack.order_id for ack in acks] == sorted(ack.order_id for ack in acks)


async def test_a_cancelled_call_does_not_disturb_the_next(server, bob):
    fault = inject(server, "delay", delay=0.2, count=1)
    call = asyncio.create_task(bob.place_order(BTC, "buy", 1, 100, client_order_id=1))
    await until(lambda: fault.struck)
    call.cancel()
    assert [request.client_order_ids for request in bob.unanswered] == [(1,)]
    assert (await bob.place_order(BTC, "buy", 1, 101, client_order_id=2)).client_order_id == 2
    assert bob.unanswered == ()
    assert len(await bob.get_open_orders()) == 2


@pytest.mark.parametrize(("fault", "placed"), [("lose_ack", 1), ("lose_request", 0)])
async def test_after_a_timeout_the_order_is_found_by_the_id_that_it_was_given(server, sign_in, fault, placed):
    bob = await sign_in(server, "bob", timeout=0.5)
    inject(server, fault, count=1)
    lost = asyncio.create_task(bob.place_order(BTC, "buy", 1, 100))
    assert await asyncio.create_task(bob.get_positions()) == []  # Its reply is not taken for the lost one.
    with pytest.raises(UnknownOutcome, match="outcome of place_order is unknown: no reply came within") as caught:
        await lost
    [id] = caught.value.client_order_ids
    assert bool(await bob.get_order(client_order_id=id)) == len(await bob.get_open_orders()) == placed


async def test_a_lost_connection_names_all_that_was_in_flight_and_nothing_is_sent_again(server, bob):
    lost = inject(server, "lose_ack", count=2)
    abandoned = asyncio.create_task(bob.place_order(BTC, "buy", 1, 100, client_order_id=1))
    batch = asyncio.create_task(bob.place_batch_orders(Place(BTC, "buy", 1, 100, client_order_id=n) for n in (2, 3)))
    await until(lambda: lost.spent)
    abandoned.cancel()
    await bob.get_positions()
    inject(server, "disconnect", count=1)
    bulk = [Cancel(client_order_id=2), Amend(BTC, client_order_id=3, new_client_order_id=4)]
    errors = await asyncio.gather(batch, bob.bulk_orders(bulk), return_exceptions=True)

    for error in (*errors, pickle.loads(pickle.dumps(errors[0]))):
        assert isinstance(error, UnknownOutcome)
        assert [request.op for request in error.requests] == ["place_order", "place_batch_orders", "bulk_orders"]
        assert error.client_order_ids == (1, 2, 3, 4)
    assert (bob.connected, bob.unanswered) == (False, errors[0].requests)
    with pytest.raises(NotSent, match="connection was lost"):
        await bob.place_order(BTC, "buy", 1, 100)
    await bob.connect()
    assert [each.client_order_id for each in await bob.get_open_orders()] == [3, 2, 1]


async def test_the_reason_for_a_close_is_passed_on(server, bob):
    await run(server, RevokeKey("bob-key"))
    await until(lambda: not bob.connected)
    with pytest.raises(NotSent, match="access has been revoked"):
        await bob.get_balance()


async def test_code_9001_is_an_unknown_outcome():
    async def time_out(peer):
        async for frame in peer:
            await peer.send(json.dumps({"code": 9001, "message": "the log is silent", "cid": json.loads(frame)["cid"]}))

    async with scripted(time_out) as client:
        with pytest.raises(UnknownOutcome, match="the log is silent") as caught:
            await client.place_order(BTC, "buy", 1, 100, client_order_id=6)
        assert (caught.value.client_order_ids, client.connected) == ((6,), True)


async def test_a_garbled_reply_ends_the_connection():
    async def garble(peer):
        async for _ in peer:
            await peer.send("<html>")

    async with scripted(garble) as client:
        with pytest.raises(UnknownOutcome, match="could not be read"):
            await client.place_order(BTC, "buy", 1, 100)
        assert not client.connected


async def test_requests_stuck_behind_a_full_socket_were_not_sent():
    hang_up = asyncio.Event()

    async def stall(peer):
        peer.transport.pause_reading()
        await hang_up.wait()
        peer.transport.abort()

    async with scripted(stall) as client:
        huge = asyncio.create_task(client.place_order(BTC, "buy", 1, 100, group="x" * 20_000_000, client_order_id=1))
        behind = asyncio.create_task(client.place_order(BTC, "buy", 1, 100, client_order_id=2))
        await until(lambda: client.unanswered)
        hang_up.set()
        unknown, unsent = await asyncio.gather(huge, behind, return_exceptions=True)
    assert (unknown.client_order_ids, type(unsent)) == ((1,), NotSent)

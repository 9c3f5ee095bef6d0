import asyncio
import base64
import gzip
import ssl
import time

import pytest
import trustme
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from websockets.exceptions import ConnectionClosed

from tests.dialects.sunx.wire import MARKET, NOTIFICATION, TRADE, auth, order, parse, sign
from tests.venues import run, until
from wsx.dialects.common.session import Session
from wsx.dialects.common.venue import FAULT_REFUSALS
from wsx.engine.commands import RevokeKey, SetKey

FOR_EVER = {"clock_skew_seconds": 1e10}
VECTOR = {
    "AccessKeyId": "wsx-demo-key",
    "SignatureMethod": "HmacSHA256",
    "SignatureVersion": "2",
    "Timestamp": "2026-01-02T03:04:05",
}
PUBLIC_KEY = "A6EHv/POEL4dcN0Y50vAmWfk1jCbpQ1fHdyGZBJVMbg="


@pytest.fixture
async def timeless(serve):
    server = await serve(limits=FOR_EVER)
    await run(server, SetKey("wsx-demo-key", 2, ("read", "trade"), "wsx-demo-secret", PUBLIC_KEY))
    return server


@pytest.mark.parametrize(
    ("method", "signature"),
    [
        ("HmacSHA256", "nu7AwZP4Rk3SUTKad6wIWLJOSqztU86h+msCQAnvUws="),
        ("Ed25519", "rnuE88qL13rE9fZPWoWWi8HHEx++FrCIRThr58XZRPPpXlEvFCL5S9t7t7oBJbiycGLy28o6MnFCJD3yNjP/BA=="),
    ],
)
async def test_the_socket_signing_vectors(timeless, connect, method, signature):
    wire = await connect(timeless, TRADE)
    reply = await wire.exchange(
        {"op": "auth", "type": "api", **VECTOR, "SignatureMethod": method, "Signature": signature}
    )
    assert reply.keys() == {"op", "type", "err-code", "data", "ts", "cid"}
    assert (reply["err-code"], reply["data"]) == (0, {"user-id": "2"})


async def test_the_rest_signing_vectors(timeless, rest):
    client = rest(timeless)
    signed = VECTOR | {"Signature": "nOXheoON+Gs01Z5Zjyd1Px4f4Y3hNIU+J23uRyftyWM="}
    assert (await client.request("POST", "/trade/order", signed, json=order("buy", 1, 100))).json()["code"] == 200
    query = {"contract_code": "BTC-USDT", "states": "filled,canceled"}
    signed = VECTOR | query | {"Signature": "rE1ZzmssWGeO1VgLVLSn8PL24ru8CvGjlWii8mgpcho="}
    assert (await client.get("/trade/order/history", **signed))["code"] == 200
    assert (await client.get("/trade/order/history", **signed, limit=5))["code"] == 403


@pytest.mark.parametrize("host", ["{host}", "127.0.0.1", "api.sunx.io"])
@pytest.mark.parametrize("path", [NOTIFICATION, "/ws/v1", "ws://{host}" + NOTIFICATION])
async def test_each_host_and_path_that_real_clients_sign(server, connect, host, path):
    own = server.url.removeprefix("http://")
    wire = await connect(server, NOTIFICATION)
    signed = sign("GET", host.format(host=own), path.format(host=own), "bob")
    assert (await wire.exchange({"op": "auth", "type": "api"} | signed))["err-code"] == 0


async def test_an_ed25519_key_signs_rest_and_cannot_be_used_with_an_empty_secret(server, rest):
    private = Ed25519PrivateKey.generate()
    public_key = base64.b64encode(private.public_key().public_bytes_raw()).decode()
    await run(server, SetKey("pair", 2, ("read",), public_key=public_key))
    for who, code in (
        (("pair", private), 200),
        (("pair", Ed25519PrivateKey.generate()), 403),
        (("pair", ""), 403),
        (("bob-key", private), 403),
    ):
        assert (await rest(server, who).get("/account/balance"))["code"] == code


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ({"Signature": "é"}, 2003, "not its signature of 'GET\\n127.0.0.1"),
        ({"AccessKeyId": "nobody"}, 2003, "the key is unknown"),
        ({"Timestamp": "2020-01-01T00:00:00"}, 2003, "more than 300 s"),
        ({"Timestamp": "noon"}, 2003, 'Timestamp "noon"'),
        ({"SignatureVersion": "1"}, 2003, "SignatureVersion"),
        ({"SignatureMethod": "MD5"}, 2003, "HmacSHA256, Ed25519"),
        ({"Signature": None}, 2003, "Signature is missing"),
        ({"type": "ticket"}, 2013, 'type "ticket"'),
    ],
)
async def test_a_failed_sign_in_says_why_and_closes(server, connect, change, code, message):
    wire = await connect(server, TRADE)
    reply = await wire.exchange(auth(server.url, TRADE, "bob") | change)
    assert reply["err-code"] == code
    assert message in reply["err-msg"]
    assert (await wire.receive())["op"] == "close"
    with pytest.raises(ConnectionClosed):
        await wire.receive()


async def test_a_signature_may_be_minutes_old_but_signs_in_only_once(server, connect):
    wire = await connect(server, TRADE)
    frame = auth(server.url, TRADE, "bob", at=time.time() - 240)
    assert [(await wire.exchange(frame))["err-code"] for _ in range(2)] == [0, 2005]


async def test_nothing_is_done_before_signing_in_and_a_silent_socket_is_closed(serve, connect):
    wire = await connect(await serve(limits={"sign_in_seconds": 0.5}), TRADE)
    await wire.send({"op": "get_balance", "cid": "early"})
    assert (await wire.ask("place_order", order("buy", 1, 100)))["code"] == 2002
    assert (await wire.receive())["code"] == 2002
    with pytest.raises(ConnectionClosed, match="sign_in_seconds"):
        await wire.receive()


async def test_a_read_only_key_reads_and_does_not_trade(server, connect, rest):
    viewer = await connect(server, TRADE, "bob-viewer")
    for op, data in (
        ("place_order", order("buy", 1, 100)),
        ("cancel_all_orders", {}),
        ("cancel_on_disconnect", {"on_off": 1}),
    ):
        assert (await viewer.ask(op, data))["code"] == 403
    assert (await rest(server, "bob-viewer").post("/trade/order", order("buy", 1, 100)))["code"] == 403
    assert await viewer.do("get_open_orders") == []


async def test_nobody_sees_or_touches_another_users_account(alice, bob):
    id = await bob.place("buy", 1, 60000, client_order_id=7)
    for op in ("get_order", "cancel_order", "amend_order"):
        for name in ({"order_id": id}, {"client_order_id": 7}):
            assert (await alice.ask(op, contract_code="BTC-USDT", price=1, **name))["code"] == 1061
    for op in ("get_order", "get_open_orders", "get_order_history", "get_fills", "get_positions", "get_balance",
               "get_accounts", "cancel_order", "cancel_all_orders", "close_positions"):  # fmt: skip
        assert (await alice.ask(op, account_id=2, order_id=id))["code"] == 9003, op
    assert (await alice.ask("place_order", order("buy", 1, 100, account_id=2)))["code"] == 9003
    assert (await bob.get(id))["state"] == "new"


async def test_a_revoked_key_loses_its_socket(server, bob):
    await run(server, RevokeKey("bob-key"))
    with pytest.raises(ConnectionClosed, match="revoked"):
        await bob.receive()


async def test_wss_and_https(serve, connect, rest, tmp_path):
    authority, context, pem = trustme.CA(), ssl.create_default_context(), tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(context)
    server = await serve(tls=(pem, pem))
    assert server.url.startswith("https://")
    id = await (await connect(server, TRADE, "bob", ssl=context)).place("buy", 1, 60000)
    assert (await rest(server, "bob", verify=context).get("/trade/order", order_id=id))["data"]["state"] == "new"


@pytest.mark.parametrize("path", [TRADE, NOTIFICATION, MARKET])
async def test_five_unanswered_pings_close_a_socket(serve, connect, path):
    wire = await connect(await serve(limits={"ping_seconds": 0.01}), path)
    pings = []
    with pytest.raises(ConnectionClosed, match="5 pings"):
        while True:
            pings.append(parse(await wire.socket.recv()))
    assert len(pings) == 5
    assert isinstance(pings[0]["ping"], int) if path == MARKET else isinstance(pings[0]["ts"], str)


@pytest.mark.parametrize("form", [str, int])
async def test_answered_pings_keep_a_socket_open(serve, connect, form):
    wire = await connect(await serve(limits={"ping_seconds": 0.03}), TRADE, "bob")
    for _ in range(8):
        await wire.send({"op": "pong", "ts": form(parse(await wire.socket.recv())["ts"])})
    assert await wire.exchange({"op": "ping", "ts": 12}) == {"op": "pong", "ts": 12, "cid": "r1"}


@pytest.mark.parametrize(
    ("path", "zipped"),
    [(TRADE, False), (TRADE + "?gzip=1", True), ("/linear-swap-trade", True), ("/ws/v5/notification", True)],
)
async def test_which_sockets_use_gzip(server, connect, path, zipped):
    wire = await connect(server, path, "bob")
    await wire.send({"op": "ping", "ts": "1"})
    raw = await wire.socket.recv()
    assert (gzip.decompress(raw).decode() if zipped else raw) == '{"op":"pong","ts":"1"}'


async def test_an_outage_at_sign_in_is_not_taken_for_a_bad_key(server, connect, monkeypatch):
    monkeypatch.setattr(Session, "sign_in", lambda session, key: FAULT_REFUSALS["outage"])
    assert (await (await connect(server, TRADE)).exchange(auth(server.url, TRADE, "bob")))["err-code"] == 1004


def hold_windows_open(monkeypatch):
    monkeypatch.setattr("wsx.net.rates.monotonic", lambda: 1.0)


async def test_the_rate_limit_is_per_user_over_sockets_and_rest(serve, connect, rest, monkeypatch):
    hold_windows_open(monkeypatch)
    server = await serve(limits={"requests_per_second": 4})
    first, second = [await connect(server, TRADE, "bob") for _ in range(2)]
    await first.do("place_batch_orders", [order("buy", 1, 100)] * 9)
    await second.do("get_balance")
    assert (await second.ask("place_order", {}))["code"] == 1066
    assert (await rest(server, "bob").post("/trade/order", order("buy", 1, 100)))["code"] == 200

    assert (await first.ask("place_order", order("buy", 1, 100)))["code"] == 1032
    assert (await rest(server, "bob").get("/account/balance"))["code"] == 1032
    assert (await rest(server, "bob", root="/v5").request("GET", "/account/balance")).status_code == 429
    assert len(server.node.exchange.accounts[2].orders) == 10
    await (await connect(server, TRADE, "alice")).do("get_balance")


async def test_the_venues_own_limits_and_headers(serve, connect, rest, monkeypatch):
    hold_windows_open(monkeypatch)
    server = await serve(limits={"rate": "venue"})
    first, second = [await connect(server, TRADE, "bob") for _ in range(2)]
    codes = [(await first.ask("place_order", order("buy", 1, 100)))["code"] for _ in range(50)]
    codes += [(await second.ask("place_order", order("buy", 1, 100)))["code"] for _ in range(21)]
    assert codes == [200] * 71

    client = rest(server, "bob")
    last, over = [await client.request("POST", "/trade/order", json=order("buy", 1, 100)) for _ in range(2)]
    assert (last.json()["code"], over.json()["code"]) == (200, 1032)
    limits = [over.headers[f"ratelimit-{name}"] for name in ("limit", "interval", "remaining")]
    assert limits == ["72", "3000", "0"]
    assert (await client.request("GET", "/account/balance")).headers["ratelimit-remaining"] == "71"
    assert (await rest(server).request("GET", "/public/index")).headers["ratelimit-remaining"] == "239"
    assert "a socket's requests" in (await first.ask("get_balance"))["message"]

    public = await connect(server, MARKET)
    replies = [await public.exchange({"sub": "market.BTC-USDT.trade.detail"}, "id") for _ in range(41)]
    assert [reply["status"] for reply in replies] == ["ok"] * 40 + ["error"]


@pytest.mark.parametrize(("limits", "most"), [({"connections_per_user": 2}, 2), ({"rate": "venue"}, 30)])
async def test_too_many_sockets(serve, connect, limits, most):
    server = await serve(limits=limits)
    wires = await asyncio.gather(*(connect(server, TRADE, "bob") for _ in range(most)))
    assert (await (await connect(server, TRADE)).exchange(auth(server.url, TRADE, "bob")))["err-code"] == 2030
    await wires[0].close()
    await until(lambda: len(server.venue.sessions[2]) < most)
    await connect(server, TRADE, "bob")

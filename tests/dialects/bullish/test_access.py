import asyncio
import time

import pytest
from msgspec.structs import replace

from tests.dialects.bullish import wire
from tests.dialects.bullish.wire import Bullish, EcdsaBullish, account_id, ok, refusal
from tests.venues import add_user, run
from wsx import config
from wsx.dialects.bullish import access
from wsx.dialects.bullish.logins import issue_token
from wsx.dialects.common import venue as common_venue
from wsx.engine.commands import AddAccount, RevokeKey, SetKey
from wsx.net.faults import Fault

CANCEL_ALL = "V1CancelAllOrders"
WINDOW = {"BX-NONCE-WINDOW-ENABLED": "true"}
UNAUTHORIZED, FORBIDDEN, BAD_NONCE = (401, None), (403, 6105), (400, 2035)


def set_clock(monkeypatch, now):
    for module in (access, common_venue):
        monkeypatch.setattr(module, "wall_clock", lambda: now)


async def test_the_test_vectors_are_accepted(server, anyone, monkeypatch):
    await run(server, AddAccount(42, 1))
    await run(server, SetKey("demo", 1, ("read", "trade"), "demo-secret"))
    set_clock(monkeypatch, 1767225601000)
    headers = {"BX-TIMESTAMP": "1767225601000", "BX-NONCE": "1767225601000123"}
    login = "36db757b785c24ee2104daccad517786b8971376c83a11f67724c33f183bb886"
    command = "6d324dea67a4bd80cef7bc742646a46a77cae1dd0c5da012d2be70f1d71f48f4"

    reply = ok(await anyone.http.get(wire.LOGIN, headers=headers | {"BX-PUBLIC-KEY": "demo", "BX-SIGNATURE": login}))
    headers |= {"Authorization": f"Bearer {reply['token']}", "BX-SIGNATURE": command}
    body = b'{"commandType":"V1CancelAllOrders","tradingAccountId":"111000000000042"}'
    ack = ok(await anyone.http.post("/v2/command", content=body, headers=headers))

    assert ack["message"] == "Command acknowledged - CancelAllOrders"
    assert await anyone.read("/v1/nonce") == {"lowerBound": 1767225600000000, "upperBound": 1767311999999999}


@pytest.mark.parametrize(
    ("key", "secret", "age"), [("nobody", "x", 0), ("bob-key", "wrong", 0), ("bob-key", "bob-secret", 60_000)]
)
async def test_a_bad_login_is_401_without_a_code(anyone, key, secret, age):
    anyone.key, anyone.secret = key, secret
    assert refusal(await anyone.log_in(int(time.time() * 1000) - age)) == UNAUTHORIZED


async def test_an_injected_fault_can_strike_a_login(server, bob):
    server.venue.faults.add(Fault(kind="server_error", request="sign_in", count=1))
    assert refusal(await bob.log_in()) == (500, None)
    ok(await bob.log_in())


async def test_a_command_needs_a_token_and_a_fresh_signature(bob):
    for headers, expected in [
        ({"BX-SIGNATURE": None}, (400, 6029)),
        ({"BX-SIGNATURE": "0" * 64}, UNAUTHORIZED),
        ({"BX-SIGNATURE": "é".encode()}, UNAUTHORIZED),
        ({"BX-TIMESTAMP": None}, UNAUTHORIZED),
        ({"BX-TIMESTAMP": "soon"}, UNAUTHORIZED),
        ({"BX-NONCE": None}, BAD_NONCE),
        ({"Authorization": None}, UNAUTHORIZED),
        ({"Authorization": "Bearer a.b.c"}, UNAUTHORIZED),
        ({"BX-NONCE-WINDOW-ENABLED": "perhaps"}, (400, 2001)),
    ]:
        assert refusal(await bob.try_place(headers=headers)) == expected, headers
    assert refusal(await bob.try_place(timestamp=int(time.time() * 1000) + 60_000)) == UNAUTHORIZED
    assert await bob.read("/v2/orders") == []


async def test_the_bytes_that_were_sent_are_what_is_signed(bob):
    body = b'{ "tradingAccountId": "111000000000002",\n "note": null, "commandType": "V1CancelAllOrders" }'
    assert ok(await bob.post("/v2/command", body))["orderId"] is None


@pytest.mark.parametrize("signs_digest", [True, False])
async def test_an_ecdsa_key_logs_in_and_trades(server, signs_digest):
    async with EcdsaBullish(server.url, 2, 2) as bob, EcdsaBullish(server.url, 2, 2) as stranger:
        await run(server, SetKey("bob-ecdsa", 2, ("read", "trade"), public_key=bob.pem.replace("\n", "\r\n")))
        bob.signs_digest = signs_digest
        ok(await bob.log_in())
        assert (await bob.order(await bob.place()))["status"] == "OPEN"

        assert refusal(await bob.try_place(headers={"BX-SIGNATURE": "not base64!"})) == UNAUTHORIZED
        assert refusal(await stranger.log_in()) == UNAUTHORIZED
        stranger.pem, stranger.token = bob.pem, bob.token
        assert refusal(await stranger.log_in()) == UNAUTHORIZED
        assert refusal(await stranger.try_place()) == UNAUTHORIZED


async def test_an_ecdsa_login_is_for_its_own_user_and_the_present(server, anyone):
    async with EcdsaBullish(server.url, 2, 2) as bob:
        await run(server, SetKey("bob-ecdsa", 2, ("read", "trade"), public_key=bob.pem))
        for seconds in (-301, 60):
            assert refusal(await bob.log_in(int(time.time() + seconds) * 1000)) == UNAUTHORIZED
        bob.user = 1
        assert refusal(await bob.log_in()) == UNAUTHORIZED
        bob.user, bob.pem = 2, "no key"
        assert refusal(await bob.log_in()) == UNAUTHORIZED
    anyone.key = "bob-ecdsa"  # Its secret is empty, and that must sign nothing.
    assert refusal(await anyone.log_in()) == UNAUTHORIZED
    for body in (b"", b"[]", b"{}", b'{"loginPayload": 1}', b'{"loginPayload": {"userId": "x"}}'):
        assert refusal(await anyone.http.post("/v2/users/login", content=body)) == (400, 2001)


async def test_nonces_must_rise_for_each_key(alice, bob):
    nonce = bob.nonce()
    assert refusal(await bob.send(CANCEL_ALL, nonce=nonce + 9, headers={"BX-SIGNATURE": "0"})) == UNAUTHORIZED
    ok(await bob.send(CANCEL_ALL, nonce=nonce))
    ok(await bob.log_in())

    for bad in (nonce, nonce - 1, f"0{nonce + 1}", nonce // 1000, nonce + 2 * 86_400 * 10**6):
        assert refusal(await bob.send(CANCEL_ALL, nonce=bad)) == BAD_NONCE
    ok(await bob.send(CANCEL_ALL, nonce=nonce + 1))
    ok(await alice.send(CANCEL_ALL, nonce=nonce))


async def test_the_window_is_the_hundred_values_up_to_the_highest(bob):
    nonce = bob.nonce()
    ok(await bob.send(CANCEL_ALL, nonce=nonce))
    ok(await bob.send(CANCEL_ALL, nonce=nonce - 99, headers=WINDOW))
    for bad in (nonce, nonce - 99, nonce - 100):
        assert refusal(await bob.send(CANCEL_ALL, nonce=bad, headers=WINDOW)) == BAD_NONCE


async def test_a_refused_command_cannot_be_replayed_later(bob):
    nonce = bob.nonce()
    assert refusal(await bob.try_place(symbol="SOLUSDC", nonce=nonce)) == (400, 2009)
    assert refusal(await bob.try_place(symbol="SOLUSDC", nonce=nonce)) == BAD_NONCE


async def test_yesterdays_nonces_last_a_few_seconds_past_midnight(bob, monkeypatch):
    midnight = 1767225600000
    set_clock(monkeypatch, midnight + 1000)
    ok(await bob.send(CANCEL_ALL, timestamp=midnight, nonce=midnight * 1000 - 2))
    set_clock(monkeypatch, midnight + 6000)
    assert refusal(await bob.send(CANCEL_ALL, timestamp=midnight, nonce=midnight * 1000 - 1)) == BAD_NONCE


async def test_unused_nonces_may_come_in_any_order_if_so_configured(serve):
    demo = config.demo()
    server = await serve(replace(demo, dialects=replace(demo.dialects, bullish_nonces="unused")))
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as bob:
        nonce = bob.nonce()
        await asyncio.gather(*(bob.place(nonce=nonce - 1000 * behind) for behind in range(10)))
        assert refusal(await bob.try_place(nonce=nonce - 1000)) == BAD_NONCE
        assert len(await bob.read("/v2/orders")) == 10


async def test_tokens_logouts_nonces_and_orders_outlive_a_restart(serve, tmp_path):
    server = await serve(data=tmp_path / "data")
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as before:
        given_up = before.token
        ok(await before.get("/v1/users/logout"))
        ok(await before.log_in())
        id = await before.place(symbol="BTC-USDT-PERP", allowBorrow=True)
        order = await before.order(id)
    await server.stop()

    server = await serve(data=tmp_path / "data")
    async with Bullish(server.url, secret="bob-secret", account=2) as bob:
        bob.token = before.token
        assert refusal(await bob.try_place(nonce=before.last_nonce)) == BAD_NONCE
        assert await bob.read("/v2/orders") == [order]
        bob.token = given_up
        assert refusal(await bob.get("/v2/orders")) == UNAUTHORIZED


async def test_logging_out_ends_only_that_token_and_revoking_the_key_ends_all(server, bob):
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as other:
        ok(await bob.get("/v1/users/logout"))
        assert refusal(await bob.try_place()) == UNAUTHORIZED
        await other.place()
        await run(server, RevokeKey("bob-key"))
        assert refusal(await other.get("/v2/orders")) == UNAUTHORIZED


async def test_a_token_is_tied_to_the_address_that_logged_in(server, bob):
    bob.token = issue_token(server.venue, server.venue.key("bob-key"), "127.0.0.9")["token"]
    response = await bob.get("/v2/orders")
    assert refusal(response) == UNAUTHORIZED
    assert "another address" in response.text


async def test_a_read_only_key_cannot_trade(server):
    async with Bullish(server.url, "bob-viewer", "bob-viewer-secret", 2) as viewer:
        assert refusal(await viewer.try_place()) == FORBIDDEN
        assert await viewer.read("/v2/orders") == []


async def test_nobody_reaches_another_users_account_or_order(alice, bob):
    id = await alice.place()
    paths = ["/v2/orders", f"/v2/orders/{id}", "/v2/history/orders", "/v1/trades", "/v1/history/trades"]
    paths += ["/v1/accounts/asset", "/v1/accounts/asset/BTC", "/v1/derivatives-positions"]
    for account in (alice.account, account_id(0), account_id(-1), account_id(999), "2"):
        for path in [*paths, f"/v1/accounts/trading-accounts/{account}"]:
            assert refusal(await bob.get(path, tradingAccountId=account)) == FORBIDDEN, path
        assert refusal(await bob.send(CANCEL_ALL, tradingAccountId=account)) == FORBIDDEN
    assert refusal(await bob.get(f"/v2/orders/{id}")) == (404, 3002)
    assert refusal(await bob.send("V3CancelOrder", symbol="BTCUSDC", orderId=id)) == (400, 3002)
    assert (await alice.order(id))["status"] == "OPEN"


async def test_an_operator_acts_on_any_account(server, bob):
    await add_user(server, "ops", ["operator"])
    async with Bullish(server.url, "ops-key", "ops-secret", 2) as operator:
        id = await operator.place()
        assert await operator.order(id) == await bob.order(id)

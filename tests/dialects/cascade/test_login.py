import json
import re

import jwt
import pytest

from tests.dialects.cascade.wire import BOB, ok, personal_sign, refusal, wallet
from tests.venues import add_user, run
from wsx.dialects.cascade import login
from wsx.engine.commands import RevokeKey, SetKey, UpdateUser
from wsx.node.clock import wall_clock

OWNER, DELEGATE, STRANGER = wallet(1), wallet(2), wallet(3)
NOT_DELEGATED = (403, "Not delegated for account and subaccount")


async def test_a_wallet_answers_a_challenge_and_gets_a_token(scene):
    client, address = scene.client(), OWNER.address.lower()
    challenge = ok(await client.request("GET", "/auth", account=OWNER.address))
    message = challenge["message"]
    assert list(message) == ["account", "nonce", "timestamp"]
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+\+00:00", message["timestamp"])
    assert challenge["signing_payload"] == json.dumps(message, separators=(",", ":"))

    proof = challenge | {"signature": personal_sign(OWNER, challenge["signing_payload"])}
    reply = ok(await client.request("POST", "/auth", proof))

    claims = reply["claims"]
    assert (claims["sub"], claims["signer"], claims["exp"] - claims["iat"]) == (address, address, 86_400)
    assert jwt.get_unverified_header(reply["token"])["alg"] == "HS512"
    assert ok(await scene.client(token=reply["token"]).mine("GET", "/account/orders")) == {"asks": [], "bids": []}


async def test_a_signature_may_lack_0x_and_count_v_from_0(scene):
    client = scene.client()
    proof = await client.proof(OWNER)
    proof["signature"] = proof["signature"][2:-2] + f"{int(proof['signature'][-2:], 16) - 27:02x}"
    assert ok(await client.request("POST", "/auth", proof))["claims"]["signer"] == OWNER.address.lower()


async def test_challenges_and_wrong_answers_leave_nothing_behind(scene):
    client, exchange = scene.client(), scene.server.node.exchange
    before = exchange.sequence
    for signature in ("zz", "00" * 65, "ff" * 64 + "1b", "11" * 64 + "05", "11" * 64):
        proof = await client.proof(STRANGER) | {"signature": signature}
        assert refusal(await client.request("POST", "/auth", proof)) == (401, "Invalid signature")
    for asking in (client, scene.client(STRANGER.address)):
        status, text = refusal(await asking.request("POST", "/auth", await asking.proof(STRANGER)))
        assert status == 401 and text.startswith(f"Invalid signature: {STRANGER.address.lower()} is neither")
    assert exchange.sequence == before


async def test_a_changed_or_stale_challenge_is_refused(scene, monkeypatch):
    client = scene.client()
    proof = await client.proof(OWNER)
    changed = proof["message"] | {"timestamp": "2999-01-01T00:00:00+00:00"}
    forged = proof | {"message": changed, "signature": personal_sign(OWNER, json.dumps(changed, separators=(",", ":")))}
    assert refusal(await client.request("POST", "/auth", forged))[1].startswith("Invalid server_signature")
    monkeypatch.setattr(login, "wall_clock", lambda: wall_clock() + 300_001)
    assert refusal(await client.request("POST", "/auth", proof)) == (401, "The challenge is over five minutes old")


async def test_nothing_signed_can_be_used_twice_even_after_a_restart(durable):
    carol = durable.carol
    grant, revocation = carol.delegation(DELEGATE.address), carol.delegation(DELEGATE.address, False)
    requests = [
        ("/auth", await carol.proof(OWNER), 401),
        ("/auth", await carol.key_proof("carol-key", "carol-secret"), 401),
        ("/account/delegates", grant, 400),
        ("/account/delegates", revocation, 400),
        ("/account/orders", {"orders": [carol.order(1, 100)]}, 400),
    ]
    for path, body, _ in requests:
        ok(await carol.request("POST", path, body))
    await durable.advance(600_000)
    await durable.restart()
    for path, body, status in requests:
        response = await carol.request("POST", path, body)
        assert response.status_code == status and "been used" in response.text
    assert ok(await carol.mine("GET", "/account/delegates")) == []


async def test_a_token_is_needed_and_must_be_cascades_own(scene):
    missing = await scene.client().mine("GET", "/account/orders")
    assert refusal(missing) == (401, "Please add the JWT token to the header")
    claims = {"sub": OWNER.address.lower(), "signer": OWNER.address.lower(), "user": scene.user}
    tokens = scene.server.venue.tokens
    for token in ("x.y.z", tokens.issue("bullish", claims, 60), tokens.issue("cascade", claims, -1)):
        response = await scene.client(token=token).mine("GET", "/account/orders")
        assert refusal(response) == (401, "Invalid or expired JWT token")


async def test_a_token_ends_when_its_address_changes_hands(scene, carol):
    await run(scene.server, UpdateUser(scene.user, "carol", ""))
    await add_user(scene.server, "dave", address=OWNER.address)
    assert refusal(await carol.mine("GET", "/account/orders"))[0] == 401


async def test_a_key_signs_in_with_its_own_permissions_until_it_is_revoked(scene):
    viewer = await scene.client(BOB).log_in_with_key("bob-viewer", "bob-viewer-secret")
    ok(await viewer.mine("GET", "/account/orders"))
    assert refusal(await viewer.send(viewer.order(1, 100))) == (403, "the key lacks the trade permission")
    assert refusal(await viewer.delegate(DELEGATE.address))[0] == 403
    await run(scene.server, RevokeKey("bob-viewer"))
    assert refusal(await viewer.mine("GET", "/account/orders"))[0] == 401


@pytest.mark.parametrize(("key", "secret"), [("bob-key", "wrong"), ("alice-key", "alice-secret"), ("public", "")])
async def test_only_the_owners_own_secret_will_do(scene, key, secret):
    await run(scene.server, SetKey("public", 2, ("read", "trade"), public_key="a public key"))
    bob = scene.client(BOB)
    assert refusal(await bob.request("POST", "/auth", await bob.key_proof(key, secret)))[0] == 401


async def test_no_token_reaches_another_user_not_even_an_operators(scene, carol):
    await run(scene.server, SetKey("boss", 2, ("operator",), "boss-secret"))
    [placed] = await carol.place(carol.order(1, 100))
    boss = await scene.client(BOB).log_in_with_key("boss", "boss-secret")
    for method in ("GET", "DELETE"):
        assert refusal(await boss.request(method, "/account/order", orderId=placed["orderId"]))[0] == 404
    boss.account = carol.account
    assert refusal(await boss.send(boss.order(1, 100))) == NOT_DELEGATED
    for path in ("orders", "delegates", "balance", "positions"):
        assert refusal(await boss.mine("GET", f"/account/{path}")) == NOT_DELEGATED


async def test_a_delegate_reaches_only_its_own_subaccount(scene, carol):
    [theirs] = await carol.place(carol.order(1, 100, clientId="owners"))
    assert ok(await carol.delegate(DELEGATE.address, subaccount=1)) is None
    assert ok(await carol.mine("GET", "/account/delegates", 1)) == [DELEGATE.address.lower()]
    assert ok(await carol.mine("GET", "/account/delegates", 0)) == []
    delegate = await scene.client().log_in(DELEGATE)

    [own] = await delegate.place(delegate.order(1, 100, subaccountIndex=1))
    assert ok(await delegate.request("DELETE", "/account/order", orderId=own["orderId"]))["status"] == "cancelled"

    assert refusal(await delegate.send(delegate.order(1, 100))) == NOT_DELEGATED
    crossing = delegate.order(-1, 100, subaccountIndex=1, flags={"selfTradeExpire": 1})
    assert refusal(await delegate.send(crossing))[0] == 403
    nested = delegate.order(-1, 1, orderType="StopLoss", triggerPrice="90")
    single = delegate.order(1, 100, subaccountIndex=1, stopLoss=nested)
    assert refusal(await delegate.request("POST", "/account/order", single)) == NOT_DELEGATED
    assert refusal(await delegate.mine("DELETE", "/account/orders")) == NOT_DELEGATED
    for path in ("orders", "delegates", "balance", "positions"):
        assert refusal(await delegate.mine("GET", f"/account/{path}")) == NOT_DELEGATED
    for method in ("GET", "DELETE"):
        for name in ({"orderId": theirs["orderId"]}, {"clientId": "owners", "account": carol.account}):
            assert refusal(await delegate.request(method, "/account/order", **name)) == (404, "Order not found")
    both = {"orderIds": [theirs["orderId"]], "clientIds": ["owners"]}
    assert ok(await delegate.request("POST", "/account/orders/cancel", both))["cancelled"] == []
    assert refusal(await delegate.delegate(STRANGER.address, subaccount=1)) == (
        403,
        "Delegation not allowed for request",
    )
    assert await carol.statuses([theirs]) == ["open"]


async def test_a_delegation_outlives_a_restart_and_ends_at_once_when_revoked(durable):
    carol = durable.carol
    ok(await carol.delegate(DELEGATE.address))
    delegate = await durable.client().log_in(DELEGATE)
    await durable.restart()
    [placed] = await delegate.place(delegate.order(1, 100))

    ok(await carol.delegate(DELEGATE.address, False))

    assert refusal(await delegate.send(delegate.order(1, 100))) == NOT_DELEGATED
    assert refusal(await delegate.request("DELETE", "/account/order", orderId=placed["orderId"])) == NOT_DELEGATED
    assert refusal(await delegate.request("POST", "/auth", await delegate.proof(DELEGATE)))[0] == 401


async def test_a_bad_delegation_names_its_fault(carol):
    for fields, status, text in [
        ({"signatures": []}, 401, "Invalid signature"),
        ({"expiresAt": 5}, 400, "expiresAt 5 is not after"),
        ({"nonce": None}, 400, "nonce is missing"),
        ({"subaccount": 2}, 404, "Invalid subaccount index"),
        ({"delegated": "perhaps"}, 400, "delegated"),
        ({"delegate": "0x12"}, 400, "delegate"),
        ({"delegate": OWNER.address}, 400, "is the account's owner"),
    ]:
        response = await carol.delegate(**{"delegate": DELEGATE.address} | fields)
        assert response.status_code == status and text in response.text


async def test_a_subaccount_has_a_bounded_number_of_delegates(carol):
    for number in range(100):
        ok(await carol.delegate(f"0x{number:040x}"))
    assert refusal(await carol.delegate(DELEGATE.address)) == (400, "a subaccount may have 100 delegates")

import pytest
from websockets.exceptions import ConnectionClosed

from tests.dialects.alphapoint.wire import ALICE, BOB, BUY, SUCCESS, gateway, http, order, pick, signed
from tests.venues import run
from wsx.engine.commands import AddAccount, AddUser, RevokeKey, SetKey
from wsx.net.faults import Fault

VECTOR = {
    "APIKey": "wsx-demo-key",
    "UserId": "7",
    "Nonce": "1700000000000",
    "Signature": "9f7c4971a90785eb4f0e0d2b2f4bb59da5972c3bcc760bcd13d58054bd63ee57",
}


async def test_the_test_vector_signs_in_everywhere_and_may_be_repeated(server, anyone):
    await run(server, AddUser(7, "vera"))
    await run(server, AddAccount(107, 7))
    await run(server, SetKey("wsx-demo-key", 7, ("read", "trade"), "wsx-demo-secret"))

    reply = await anyone.call("AuthenticateUser", VECTOR | {"UserId": 7})
    assert pick(reply["User"], "UserId", "UserName", "AccountId") == (7, "vera", 107)
    async with http(server, VECTOR) as rest:
        assert (await rest.post("Authenticate")).json()["Authenticated"] is True
        assert (await rest.get("GetUserAccounts")).json() == [107]


@pytest.mark.parametrize(
    "wrong",
    [
        signed(1, "alice-key", "guess"),
        signed(2, "alice-key", "alice-secret"),
        signed(1, "no-key", "alice-secret"),
        signed(1, "public", ""),
        ALICE | {"Nonce": "1"},
        {"UserName": "alice-key", "Password": "guess"},
        {"UserName": "public", "Password": ""},
        {"SessionToken": "guess"},
        {},
    ],
)
async def test_wrong_credentials_let_nobody_in(server, anyone, wrong):
    await run(server, SetKey("public", 1, ("read",), public_key="00" * 32))

    assert (await anyone.call("AuthenticateUser", wrong))["Authenticated"] is False
    assert pick(await anyone.frame("GetOpenOrders"), "m", "o") == (5, "Endpoint Not Found")
    async with http(server, wrong) as rest:
        assert (await rest.post("AuthenticateUser", json=wrong)).json()["Authenticated"] is False
        refused = await rest.get("GetOpenOrders")
    assert (refused.status_code, refused.text) == (404, "NOT FOUND")


async def test_a_token_works_on_both_transports_until_it_is_logged_out(server, anyone):
    async with http(server) as rest:
        token = (await rest.get("Authenticate", auth=("alice-key", "alice-secret"))).json()["SessionToken"]
        rest.headers["aptoken"] = token
        assert (await rest.get("GetUserAccounts")).json() == [1, 185]
        assert pick(await anyone.call("WebAuthenticateUser", SessionToken=token), "UserId") == (1,)

        assert (await rest.post("Logout")).json() == SUCCESS
        assert (await rest.get("GetUserAccounts")).status_code == 404
    with pytest.raises(ConnectionClosed, match="revoked"):
        await anyone.receive()


async def test_logging_out_of_a_socket_ends_its_token_and_its_account_events(server, anyone, alice):
    token = (await anyone.call("AuthenticateUser", UserName="alice-key", Password="alice-secret"))["SessionToken"]
    await anyone.call("SubscribeAccountEvents", AccountId=1)

    assert await anyone.call("LogOut") == SUCCESS

    await alice.place(BUY, 1, 100)
    assert await anyone.take() == []
    assert (await anyone.frame("GetOpenOrders"))["m"] == 5
    assert (await anyone.call("WebAuthenticateUser", SessionToken=token))["Authenticated"] is False


async def test_signing_in_as_somebody_else_ends_the_old_account_events(server, alice):
    await alice.call("SubscribeAccountEvents", AccountId=1)
    await alice.call("AuthenticateUser", BOB)
    async with http(server, ALICE) as rest:
        assert (await rest.post("SendOrder", json=order(BUY, 1, 100))).json()["status"] == "Accepted"
    assert await alice.take() == []


async def test_revoking_a_key_ends_its_sockets_and_tokens(server, alice):
    token = (await alice.call("AuthenticateUser", ALICE))["SessionToken"]
    await run(server, RevokeKey("alice-key"))

    with pytest.raises(ConnectionClosed, match="revoked"):
        await alice.receive()
    async with http(server, {"APToken": token}) as rest:
        assert (await rest.get("GetUserAccounts")).status_code == 404


async def test_a_key_that_only_reads_cannot_trade(server):
    async with gateway(server, signed(2, "bob-viewer", "bob-viewer-secret")) as viewer:
        assert (await viewer.call("SendOrder", order(BUY, 1, 100)))["errorcode"] == 20
        assert (await viewer.call("SendOrderList", [order(BUY, 1, 100)]))["errorcode"] == 20
        assert await viewer.call("GetOpenOrders") == []


async def test_only_an_operator_reaches_another_users_account(alice, bob, operator):
    hers = await alice.place(BUY, 1, 100)
    request = order(BUY, 0.5, 100, AccountId=1, OrderId=hers, OrderIdToReplace=hers, UserId=1)
    reads = "GetUserInfo GetUserAccounts GetUserAccountInfos GetAccountInfo GetAccountPositions GetOpenOrders"
    reads += " GetOrderStatus GetOrdersHistory GetOrderHistoryByOrderId GetTradesHistory GetAccountTrades"
    reads += " SubscribeAccountEvents SubscribeOrderStateEvents"
    for name in [*reads.split(), "SendOrder", "CancelOrder", "CancelAllOrders", "CancelReplaceOrder", "ModifyOrder"]:
        assert (await bob.call(name, request))["errorcode"] == 20, name
    for name in ("SendOrderList", "SendCancelList", "SendCancelReplaceList"):
        assert (await bob.call(name, [request]))["errorcode"] == 20, name
    for name in ("CancelOrder", "GetOrderStatus", "GetOrderHistoryByOrderId"):
        assert (await bob.call(name, OrderId=hers))["errorcode"] == 104, name
    for name in reads.split():
        assert "errorcode" not in await operator.call(name, request), name

    entered = await operator.place(BUY, 1, 99, AccountId=1)
    olga = (await operator.call("GetUserInfo"))["UserId"]
    assert pick(await alice.call("GetOpenOrders"), "OrderId", "EnteredBy") == [(hers, 1), (entered, olga)]
    assert await operator.status(hers, "Account") == (1,)


async def test_one_rate_limit_covers_both_transports(serve):
    server = await serve(limits={"requests_per_second": 2})
    async with gateway(server, ALICE) as alice, http(server, ALICE) as rest:
        server.venue.rates.window(server.venue.shared_quota, 1).ends = float("inf")
        assert await alice.call("GetOpenOrders") == []
        assert (await rest.get("GetOpenOrders")).json() == []

        refused = await rest.post("SendOrder", json=order(BUY, 1, 100))
        assert (refused.status_code, refused.text) == (429, "TOO MANY REQUESTS")
        assert "limited to 2" in refused.headers["x-detail"]
        assert (await alice.call("SendOrder", order(BUY, 1, 100)))["errormsg"] == "TOO MANY REQUESTS"
    assert server.node.exchange.open_orders(1) == []


async def test_injected_faults_strike_both_transports(server, alice):
    server.venue.faults.add(Fault(kind="server_error", request="place", count=2))
    async with http(server, ALICE) as rest:
        assert (await rest.post("SendOrderList", json=[order(BUY, 1, 100)])).json()["errorcode"] == 102
    assert (await alice.call("SendOrder", order(BUY, 1, 100)))["errorcode"] == 102
    assert await alice.call("GetOpenOrders") == []


async def test_a_sign_in_that_fails_for_the_venues_own_reasons_has_their_code(server, anyone):
    server.venue.faults.add(Fault(kind="server_error", request="sign_in", count=2))
    assert pick(await anyone.call("AuthenticateUser", ALICE), "Authenticated", "errorcode") == (False, 102)
    async with http(server, ALICE) as rest:
        assert (await rest.post("Authenticate")).json()["errorcode"] == 102
        assert (await rest.post("Authenticate")).json()["Authenticated"] is True

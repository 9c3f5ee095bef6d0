import csv
import io
import logging

import pytest

from tests.venues import add_user, place, set_index
from wsx import config
from wsx.engine.commands import Batch
from wsx.engine.instructions import Place


async def ok(request):
    response = await request
    assert response.status_code == 200, response.text
    return response.json()


async def exported(api, what, **params):
    response = await api.get(f"export/{what}.csv", params=params)
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))


async def test_a_new_market_is_auctioned_opened_and_halted(server, api):
    spec = {"symbol": "sol-usdt", "kind": "perpetual", "base": "SOL", "quote": "USDT", "tick": 0.01, "lot": "0.1"}
    added = await ok(api.post("markets", json=spec | {"state": "auction"}))
    assert (added["id"], added["symbol"], added["tick"], added["index"]) == (1001, "SOL-USDT", "0.01", None)
    await place(server, 1, "SOL-USDT", "sell", 1, 150)
    await place(server, 2, "SOL-USDT", "buy", 1, 150)
    assert (await ok(api.get("markets")))[-1]["last"] is None
    assert (await ok(api.put("markets/SOL-USDT/state", json={"state": "open"})))["last"] == "150"
    assert (await ok(api.put("markets/sol-usdt/state", json={"state": "halted"})))["state"] == "halted"


async def test_the_index_and_the_funding_rate_are_set_and_removed(api):
    assert (await ok(api.put("markets/BTC-USDT/index", content='{"price": 99999.9}')))["index"] == "99999.9"
    assert (await ok(api.put("markets/BTC-USDT/funding-rate", json={"rate": "-0.001"})))["funding_rate"] == "-0.001"
    assert (await ok(api.delete("markets/BTC-USDT/funding-rate")))["funding_rate"] == "0"
    assert (await ok(api.delete("markets/BTC-USDT/index")))["index"] is None


async def test_the_house_has_followed_by_the_time_the_price_is_set(serve, operate):
    api = operate(await serve(config.demo()))
    moved = await ok(api.put("markets/ETH-USDT/index", json={"price": "2000"}))
    assert (moved["bid"], moved["index"], moved["ask"]) == ("1999.8", "2000", "2000.2")
    assert (await api.delete("markets/ETH-USDT/index")).status_code == 409
    assert (await api.post("accounts/house-maker/withdrawals", json={"asset": "BTC", "amount": 1})).status_code == 409
    assert [account["name"] for account in await ok(api.get("accounts"))] == ["alice", "alice", "bob"]


async def test_users_keys_and_money_outlive_a_restart_and_a_secret_is_shown_once(serve, operate, tmp_path):
    server = await serve(data=tmp_path)
    api = operate(server)
    carol = await ok(api.post("users", json={"name": "c/d é", "balances": {"usdt": "100"}, "leverage": 5}))
    extra = await ok(api.post("keys", json={"user": "c/d é", "key": "a/b", "permissions": ["read"]}))
    assert (await ok(api.post("snapshot")))["position"] == server.node.position
    await ok(api.delete("keys/a%2Fb"))
    payment = {"asset": "USDT", "amount": "0.000000000001", "reference": "wire 1"}
    await ok(api.post("accounts/c%2Fd%20é/deposits", json=payment))
    await ok(api.post(f"accounts/{carol['accounts'][0]}/withdrawals", json={"asset": "USDT", "amount": 40}))
    await ok(api.put(f"accounts/{carol['accounts'][0]}/credit", json={"asset": "USDT", "amount": 7}))
    await ok(api.post("accounts", json={"user": carol["id"], "position_mode": "hedge"}))
    await server.stop()

    server = await serve(data=tmp_path)
    api = operate(server)
    assert (await api.post("accounts/c%2Fd%20é/deposits", json=payment)).status_code == 409
    [balance] = (await ok(api.get("accounts/c%2Fd%20é")))["balances"]
    assert (balance["balance"], balance["credit"]) == ("60.000000000001", "7")
    assert (server.venue.key(carol["key"]).secret, server.venue.key("a/b")) == (carol["secret"], None)
    listed = await api.get("users")
    assert [key["revoked"] for key in listed.json()[-1]["keys"]] == [False, True]
    assert len(listed.json()[-1]["accounts"]) == 2
    assert not any(secret in listed.text for secret in (carol["secret"], extra["secret"], "alice-secret"))


async def test_accounts_are_ranked_by_what_they_made_and_not_by_what_they_were_given(server, api):
    _, carol = await add_user(server, "carol", USD=20_000, DOGE=5)
    await place(server, 2, "BTC-USD", "sell", 2, 100_000)
    await place(server, carol, "BTC-USD", "buy", 1, 100_000)
    await place(server, 1, "BTC-USDC", "sell", 1, 100_000)
    await place(server, 185, "BTC-USDC", "buy", "0.1", 99_000)
    await set_index(server, "BTC-USD", 101_000)
    ranked = await ok(api.get("accounts"))
    assert [(each["id"], each["profit"]) for each in ranked] == [(carol, "1000"), (1, "0"), (185, "0"), (2, "-1000")]
    assert (ranked[0]["equity"], ranked[0]["unpriced"]) == ("21000", ["DOGE"])
    bob = await ok(api.get("accounts/bob"))
    assert [(each["size"], each["entry_price"]) for each in bob["positions"]] == [("-1", "100000")]
    assert [(each["size"], each["filled"]) for each in bob["orders"]] == [("2", "1")]


async def test_a_refusal_is_listed_and_logged_as_one_line_of_text(serve, operate, caplog):
    caplog.set_level(logging.INFO, "wsx")
    server = await serve()
    await server.node.execute(Batch(2, [Place(2, 1, "buy", 10**9, 1_000_000, "a\nb\x1b[2J")]))
    [listed] = await ok(operate(server).get("refusals", params={"user": "bob"}))
    assert (listed["name"], listed["reason"]) == ("bob", "insufficient_funds")
    assert await ok(operate(server).get("refusals", params={"user": "alice"})) == []
    [line] = [record.getMessage() for record in caplog.records if record.name.endswith("refusal_log")]
    assert line.startswith(
        r"refused bob's buy 1000000 BTC-USDT at 100000 as a\nb\x1b[2J: insufficient_funds: the order"
    )


async def test_faults_are_listed_and_cleared(api):
    first = await ok(api.post("faults", json={"kind": "lose-ack", "user": "bob", "request": "place", "count": 2}))
    second = await ok(api.post("faults", json={"kind": "outage", "user": None}))
    assert (first["kind"], first["user"], first["struck"]) == ("lose_ack", 2, 0)
    assert await ok(api.delete(f"faults/{first['id']}")) == [first]
    assert await ok(api.get("faults")) == [second]
    await ok(api.delete("faults"))
    assert await ok(api.get("faults")) == []


async def test_the_export_has_every_order_and_fill(server, api):
    for _ in range(250):
        await place(server, 1, "BTC-USDT", "sell", "0.002", "100.1")
    await place(server, 2, "BTC-USDT", "buy", "0.451")
    await place(server, 2, "ETH-USDT", "buy", 1, 5)
    orders = await exported(api, "orders")
    assert [row["state"] for row in orders] == ["filled"] * 225 + ["open"] * 25 + ["filled", "open"]
    assert len({row["id"] for row in orders}) == 252
    fills = await exported(api, "fills", user="bob", market="BTC-USDT", since="2020-01-01")
    assert [(row["price"], row["size"], row["role"]) for row in fills[-2:]] == [
        ("100.1", "0.002", "taker"),
        ("100.1", "0.001", "taker"),
    ]
    assert (len(fills), await exported(api, "orders", until="2020-01-01")) == (226, [])


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("-5", "'-5"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("\t+1", "'\t'+1"),
        ("a;=1", "a;'=1"),
        ('é,"b"\nc', 'é,"b"\nc'),
    ],
)
async def test_users_text_stays_text_in_a_spreadsheet(server, api, text, cell):
    _, account = await add_user(server, text, USDT=100)
    await place(server, account, "BTC-USDT", "buy", 1, 1, client_id=text)
    [row] = await exported(api, "orders")
    assert (row["name"], row["client_id"]) == (cell, cell)


@pytest.mark.parametrize(
    ("request_line", "body", "status", "message"),
    [
        ("POST users", "{", 400, "the body is not JSON"),
        ("POST users", "[" * 100_000, 400, "the body is not JSON"),
        ("POST users", b"\xff", 400, "the body is not JSON"),
        ("POST users", '{"name": "\\ud800"}', 400, "the body is not JSON"),
        ("POST users", "[]", 400, "must be a JSON object"),
        ("POST users", '{"nam": "x"}', 400, 'nam: unknown key; did you mean "name"?'),
        ("POST users", '{"name": "x", "permissions": []}', 400, "permissions: expected at least one"),
        ("POST users", '{"name": "x", "balances": {"A": 9e30}}', 400, "balances.A: expected a decimal from 0"),
        ("POST users", '{"name": "alice"}', 409, "belongs to user 1"),
        ("POST keys", '{"user": "nobody"}', 404, "there is no user 'nobody'"),
        ("POST keys", '{"user": 1, "public_key": "nonsense"}', 400, "public_key: expected"),
        ("POST markets", '{"symbol": "X"}', 400, "kind: is required"),
        ("PUT markets/BTC-USDT/index", '{"price": NaN}', 400, "price: expected a decimal above 0"),
        ("PUT markets/BTC-USDT/index", '{"price": 1e999999}', 400, "has an exponent beyond"),
        ("PUT markets/BTC-USDT/index", '{"price": "1.05"}', 400, "is not a multiple of 0.1"),
        ("PUT markets/NOPE/index", '{"price": 1}', 404, "there is no market 'NOPE'"),
        ("POST accounts/2/deposits", '{"asset": "USD", "amount": -1}', 400, "amount: expected a decimal above 0"),
        ("POST accounts/2/withdrawals", '{"asset": "BTC", "amount": 11}', 409, "10 is free"),
        ("GET accounts/--1", "", 404, "there is no account"),
        ("GET accounts?limit=x", "", 400, "limit: expected a whole number"),
        ("GET export/fills.csv?since=soon", "", 400, "since: expected an ISO 8601 time"),
        ("POST faults", '{"kind": "delay"}', 400, "delay must be above 0"),
        ("POST faults", '{"kind": "lose_ack", "chance": 2}', 400, "chance must be above 0 and at most 1"),
        ("POST faults", '{"kind": "outage", "count": 1}', 400, "takes no request, count or chance"),
        ("POST snapshot", "", 409, "lives in memory"),
        ("PATCH markets", "", 404, "there is no PATCH /admin/markets"),
    ],
    ids=lambda value: str(value)[:30],
)
async def test_a_bad_request_is_explained_and_changes_nothing(server, api, request_line, body, status, message):
    users = len(server.node.exchange.users)
    response = await api.request(*request_line.split(), content=body)
    assert (response.status_code, len(server.node.exchange.users)) == (status, users)
    assert message in response.json()["message"]

"""Nobody gets in: every private op and route of ops.py, with every flaw that credentials can have."""

import ast
import re
from contextlib import suppress
from pathlib import Path

import jwt
import pytest
from starlette.routing import Route

from tests.guards import ops
from tests.guards.doors import DOORS, Socket
from tests.guards.scene import SECRETS
from tests.venues import run
from wsx.dialects.alphapoint import access, public, reads, streams, trading
from wsx.dialects.bullish import commands as bullish_commands
from wsx.dialects.bullish import sockets as bullish_sockets
from wsx.dialects.cascade import socket as cascade_socket
from wsx.dialects.sunx.requests.reads import READS
from wsx.dialects.sunx.requests.writes import WRITES
from wsx.engine.commands import RevokeKey
from wsx.server import DIALECTS

ROOT = Path(__file__).parents[2]
EXAMPLES = ops.table(ops.Ids(1, 1, "", 1, 1, "", 1))
OPEN = ("public", "login")
PRIVATE_DOORS = [
    name for name in DOORS if any(op.door == name.split(",")[0] and op.need not in OPEN for op in EXAMPLES)
]
TRADERS_DOORS = [name for name in PRIVATE_DOORS if name != "operator"]


def private(door, ids):
    return [op for op in ops.table(ids) if op.door == door.split(",")[0] and op.need not in OPEN]


# The table is whole.


def names(*doors):
    return {op.name for op in EXAMPLES if op.door in doors}


def compared_with(path, variable):
    """The ops that a module picks out by comparing or matching, rather than from a table."""
    source = (ROOT / "wsx/dialects" / path).read_text(encoding="utf-8")
    tests = re.findall(rf'\b{variable} (?:==|in|not in) ("\w+"|\([^)]*\))|case ("\w+")', source)
    return set(re.findall(r'"(\w+)"', " ".join(map("".join, tests))))


async def test_every_route_is_in_the_table(scene):
    routes = scene.server.listener._config.app.routes
    assert all(isinstance(route, Route) for route in routes)
    served = {f"{method} {route.path_format}" for route in routes for method in route.methods - {"HEAD"}}
    answer_for_the_rest = ("/trading-api/{rest}", "/admin", "/admin/{rest}")
    served = {route for route in served if route.split()[1] not in answer_for_the_rest}
    listed = names("sunx rest", "nekuti rest", "cascade rest", "operator")
    listed |= {name.replace(" ", " /trading-api") for name in names("bullish rest")}
    listed |= {f"{method} /{prefix}/{{name}}" for method in ("GET", "POST") for prefix in ("AP", "ap")}
    assert served == listed


async def test_every_socket_is_in_the_table(scene):
    paths = [door.path.partition("?")[0] for door in DOORS.values() if issubclass(door, Socket)]
    paths.append("/linear-swap-trade")  # The trade socket again, compressed.
    patterns = [pattern for dialect in scene.server.dialects.values() for pattern in dialect.sockets]
    assert [pattern for pattern in patterns if not any(re.fullmatch(pattern, path) for path in paths)] == []


def test_every_op_is_in_the_table():
    shared = compared_with("sunx/sockets/base.py", "op") - {"auth"}  # Every door starts with that.
    assert names("sunx trade") == {*WRITES, *READS, *shared, *compared_with("sunx/sockets/trade.py", "op")}
    assert names("sunx notification") == shared | compared_with("sunx/sockets/notification.py", "op")
    commands = {op.payload["commandType"] for op in EXAMPLES if op.name == "POST /v2/command"}
    assert commands == set(bullish_commands._COMMANDS)
    assert names("bullish private", "bullish book") == set(bullish_sockets._METHODS)
    assert names("cascade socket") == set(cascade_socket._METHODS)
    calls = {*trading.CALLS, *reads.CALLS, *public.CALLS, *access.SIGN_IN_CALLS}
    assert set(map(str.lower, names("alphapoint rest"))) == calls | compared_with("alphapoint/rest.py", "name") | {
        "logout"
    }
    calls |= {*streams.PUBLIC_CALLS, *streams.PRIVATE_CALLS, *compared_with("alphapoint/gateway.py", "name")}
    assert set(map(str.lower, names("alphapoint socket"))) == calls


@pytest.mark.parametrize("name", PRIVATE_DOORS)
async def test_every_request_works_for_its_owner(scene, name):
    """Or else a refusal below would prove nothing."""
    door, operator = await scene.doors.open(name, scene.victim), await scene.key(scene.victim, "operator")
    told = ""
    for index in range(len(private(name, ops.Ids(1, 1, "", 1, 1, "", 1)))):
        op = private(name, await scene.furnish(scene.victim))[index]
        if isinstance(door, Socket):
            await door.drain()
        once = op.need in ("key", "operator key") and await scene.doors.open(name, operator)
        told += (reply := await (once or door).send(op))
        assert not door.refused(reply) or "takes no snapshots" in reply, (op, reply)
    assert SECRETS.search(told) or name == "sunx notification"  # Its replies only acknowledge.


async def test_public_requests_need_no_key_and_show_nobody(scene):
    ids = await scene.furnish(scene.victim)
    before = scene.state()
    for op, door, reply in await scene.ask(None, [op for op in ops.table(ids) if op.need in OPEN]):
        assert op.need == "login" or not door.refused(reply), (op, reply)
        assert not re.search(rf'victoria|-secret|-key|"{ids.client_id}"|{ids.address}', reply), (op, reply)
    assert scene.state() == before


# Flaws. Each gives a door, or None where the dialect has no such thing.


async def no_credentials(scene, name):
    return await scene.doors.open(name, None)


async def wrong_signature(scene, name):
    return await scene.doors.open(name, scene.victim._replace(secret=scene.stranger.secret))


async def empty_secret(scene, name):
    """A key that is only a public key has no secret, which must not mean that its secret is empty."""
    scene.exchange.keys[scene.victim.key].secret = ""
    return await scene.doors.open(name, scene.victim._replace(secret=""))


async def stale_timestamp(scene, name):
    return DOORS[name].has_timestamp and await scene.doors.open(name, scene.victim._replace(age=400))


async def future_timestamp(scene, name):
    return DOORS[name].has_timestamp and await scene.doors.open(name, scene.victim._replace(age=-400))


async def revoked_key(scene, name):
    await run(scene.server, RevokeKey(scene.victim.key))
    return await scene.doors.open(name, scene.victim)


async def revoked_once_in(scene, name):
    door = await scene.doors.open(name, scene.victim)
    await run(scene.server, RevokeKey(scene.victim.key))
    return door


def reissued(secret=None, algorithm="HS256", **changes):
    async def flaw(scene, name):
        if not DOORS[name].audience:
            return None
        door = await scene.doors.open(name, scene.victim)
        claims = jwt.decode(door.token, options={"verify_signature": False}) | changes
        door.token = jwt.encode(claims, scene.server.venue.tokens.secret if secret is None else secret, algorithm)
        if isinstance(door, Socket):
            await door.connect()
        return door

    return flaw


FLAWS = {
    **{flaw.__name__: flaw for flaw in (no_credentials, wrong_signature, empty_secret, stale_timestamp)},
    **{flaw.__name__: flaw for flaw in (future_timestamp, revoked_key, revoked_once_in)},
    "forged_token": reissued("x" * 64),
    "unsigned_token": reissued("", "none"),
    "expired_token": reissued(exp=1),
    "another_dialects_token": reissued(aud="other"),
}


async def assert_refused(scene, door, requests, pattern):
    before = scene.state()
    for op in requests:
        reply = await door.send(op)
        assert re.search(pattern, reply, re.MULTILINE), (op, reply)
        assert not SECRETS.search(reply), (op, reply)
    await scene.server.node.drain()
    assert scene.state() == before


@pytest.mark.parametrize("flaw", FLAWS)
async def test_flawed_credentials_are_refused_everywhere(scene, flaw):
    owner = scene.victim
    for name in TRADERS_DOORS:
        scene.victim = await scene.key(owner, "read", "trade")
        requests = private(name, await scene.furnish(owner))
        if door := await FLAWS[flaw](scene, name):
            await assert_refused(scene, door, requests, door.unknown)


@pytest.mark.parametrize("change", [{"secret": "guess"}, {"age": 40}], ids=["wrong_signature", "stale_timestamp"])
async def test_a_bullish_token_alone_sends_no_command(scene, change):
    door = await scene.doors.open("bullish rest", scene.victim)
    door.who = door.who._replace(**change)
    writes = [op for op in private("bullish rest", await scene.furnish(scene.victim)) if op.need == "write"]
    await assert_refused(scene, door, writes, door.unknown)


@pytest.mark.parametrize(
    ("permissions", "barred"),
    [(["read"], ["write", "operator key"]), (["trade"], ["read"]), (["read", "trade"], ["operator key"])],
    ids=["read_only", "trade_only", "no_operator"],
)
async def test_a_key_does_only_what_it_is_permitted(scene, permissions, barred):
    who = await scene.key(scene.victim, *permissions)
    for name in TRADERS_DOORS:
        door, requests = await scene.doors.open(name, who), private(name, await scene.furnish(scene.victim))
        await assert_refused(scene, door, [op for op in requests if op.need in barred], door.forbidden)


@pytest.mark.parametrize("name", TRADERS_DOORS)
async def test_another_users_ids_reach_nothing(scene, name):
    own, theirs = await scene.furnish(scene.stranger), await scene.furnish(scene.victim)
    door = await scene.doors.open(name, scene.stranger)

    def naming(ids, *values):
        """The requests that change when these ids do. The nonces and signatures of Cascade always change."""
        pairs = zip(private(name, ids), private(name, ids._replace(**dict.fromkeys(values, 0))), strict=True)
        fresh = re.compile(r"'(nonce|expiresAt|signatures)': [^,}]*")
        return [op for op, other in pairs if fresh.sub("", repr(op)) != fresh.sub("", repr(other))]

    failed_item = r'"code":(?!200)|Failure":"(?!None)|"failed":\[\{'
    await assert_refused(scene, door, naming(theirs, "user", "account", "address"), f"{failed_item}|{door.refusal}")

    # With one's own account, or none, a request may get through and find nothing. A bulk one also places an order.
    mixed = theirs._replace(user=own.user, account=own.account, address=own.address)
    requests = naming(mixed, "order", "stop", "client_id", "trade")
    requests += [op._replace(payload=without_account(op.payload)) for op in requests]
    await assert_refused(scene, door, [op for op in requests if "bulk" not in op.name.lower()], "")
    before = scene.exchange.open_orders(theirs.account)
    for op in requests:
        assert not SECRETS.search(await door.send(op))
    assert scene.exchange.open_orders(theirs.account) == before


def without_account(value):
    if isinstance(value, dict):
        return {name: without_account(item) for name, item in value.items() if "account" not in name.lower()}
    return list(map(without_account, value)) if isinstance(value, list) else value


async def test_nekutis_socket_takes_no_other_users_account(scene):
    ids = await scene.furnish(scene.victim)
    door = await scene.doors.open("nekuti private", scene.stranger)
    door.path += f"?account={ids.account}"
    await door.connect()
    await assert_refused(scene, door, private("nekuti private", ids), door.unknown)


@pytest.mark.parametrize("name", [name for name in TRADERS_DOORS if issubclass(DOORS[name], Socket)][1:])
async def test_pushes_go_to_their_owner_and_end_with_the_key(scene, name):
    async def listening(who):
        door = await scene.doors.open(name, who)
        for op in private(name, await scene.furnish(who)):
            if op.need == "read" and op.name.lower().startswith("sub"):
                assert not door.refused(await door.send(op))
        return door

    revoked = await scene.key(scene.victim, "read")
    stranger, owner, door = [await listening(who) for who in (scene.stranger, scene.victim, revoked)]
    await owner.drain()
    await run(scene.server, RevokeKey(revoked.key))
    ids = await scene.furnish(scene.victim)
    assert SECRETS.search(await owner.drain())
    assert not SECRETS.search(await stranger.drain())
    last_words = await door.drain()
    assert last_words.endswith("closed 1008 access has been revoked")
    assert ids.client_id not in re.findall(r"\d+", last_words)


async def test_the_operator_api_takes_its_token_and_nothing_else(scene):
    requests = private("operator", await scene.furnish(scene.victim))
    door, right = await scene.doors.open("operator", None), scene.server.admin.token
    powerful = await scene.key(scene.victim, "operator")
    tokens = [(await scene.doors.open(name, powerful)).token for name in DOORS if name.endswith(("rest", "token"))]
    for door.token in {"", right[:-1], right + "0", right.upper(), powerful.secret, *tokens}:
        await assert_refused(scene, door, requests, door.unknown)
    door.token = right
    scene.doors.http.headers["origin"] = "https://elsewhere.example"
    await assert_refused(scene, door, requests, door.forbidden)


# What no request can show.

_SECRET = re.compile(r"secret|signature|password|token|seal|digest\(|expected|fingerprint", re.IGNORECASE)


def test_no_secret_is_compared_in_variable_time():
    """No `==` or `!=` where requests are read has a secret on one side and anything but a constant on the other."""
    found = []
    for path in [path for folder in ("dialects", "admin", "net") for path in (ROOT / "wsx" / folder).rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            with suppress(AttributeError):
                sides = [node.left, *node.comparators]
                equality = any(isinstance(op, ast.Eq | ast.NotEq) for op in node.ops)
                if equality and not any(isinstance(side, ast.Constant) for side in sides):
                    found += [f"{path.name}: {ast.unparse(node)}"] * bool(_SECRET.search(ast.unparse(node)))
    assert found == []


@pytest.mark.parametrize("name", PRIVATE_DOORS)
async def test_a_constant_time_comparison_decides_who_gets_in(scene, name, monkeypatch):
    [op, *_] = private(name, await scene.furnish(scene.victim))
    monkeypatch.setattr("hmac.compare_digest", lambda one, other: False)
    door = await scene.doors.open(name, scene.victim)
    await assert_refused(scene, door, [op], door.unknown)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_docs_say_what_can_be_replayed_and_to_use_tls(dialect):
    paragraphs = (ROOT / f"docs/{dialect}.md").read_text(encoding="utf-8").split("\n\n")
    assert any("replay" in paragraph and "TLS" in paragraph for paragraph in paragraphs)

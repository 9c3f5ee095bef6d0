"""Whole nodes on one NATS server, in this process, where their state can be seen and spoiled."""

import asyncio
import json
import shutil

import nats
import pytest
from msgspec.structs import replace
from websockets.asyncio.client import connect

from tests.cluster.nats_servers import nats_servers
from tests.cluster.processes import order, reply
from tests.venues import add_user, market, place, quiet_demo, run, until, ws_url
from wsx import config
from wsx.client.signing import auth_frame
from wsx.config.model import Cluster, Storage
from wsx.engine import snapshot
from wsx.engine.commands import EndSessions, OpenSession, Remember, Tick
from wsx.engine.orders import Terms
from wsx.engine.refusals import Reason
from wsx.log.interface import LogError
from wsx.node.cluster import checkpoints
from wsx.node.cluster.digests import winner
from wsx.server import Server, StartError

BTC = "BTC-USDT"


@pytest.fixture
def stream(tmp_path):
    with nats_servers(tmp_path / "nats") as (server,):
        yield server


@pytest.fixture
async def start(stream, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "COMPARE_SECONDS", 0.2)
    servers = []

    async def start(name, snapshot_commands=10**6, venue=None, **settings):
        venue = replace(quiet_demo(venue), cluster=Cluster(**settings), storage=Storage(snapshot_commands))
        servers.append(server := Server(venue, data=tmp_path / name, log=[stream.url]))
        await server.start()
        return server

    yield start
    for server in reversed(servers):
        await server.stop()


async def agree(*servers):
    await run(servers[0], Tick())
    await until(lambda: len({server.node.position for server in servers}) == 1)
    assert len({b"".join(snapshot.dump(server.node.exchange)) for server in servers}) == 1


async def first_record(stream):
    async with await nats.connect(stream.url) as client:
        return (await client.jetstream().stream_info("wsx")).state.first_seq


def cut_off(server):
    """From now on the node neither sends nor hears, as if it were paused. Returns what undoes that."""
    log = server.node.log
    log._tasks[0].cancel()
    return lambda: log._tasks.append(asyncio.create_task(log._stay_connected()))


async def test_nodes_that_start_together_seed_the_venue_once_and_honour_each_others_tokens(start, serve):
    servers = await asyncio.gather(*(start(name) for name in "abc"))
    await agree(*servers)

    def balances(server):
        accounts = server.node.exchange.accounts.values()
        return {(a.id, asset): wallet.deposited for a in accounts for asset, wallet in a.wallets.items()}

    assert balances(servers[0]) == balances(await serve())
    assert [server.node.leads for server in servers].count(True) == 1
    token = servers[0].venue.tokens.issue("test", {"sub": "alice"}, 60)
    assert servers[2].venue.tokens.read("test", token)["sub"] == "alice"


async def test_new_and_long_absent_nodes_start_from_a_shared_snapshot_with_its_history(start, stream):
    a, absent = await start("a", snapshot_commands=20), await start("absent")
    (_, seller), (_, buyer) = await add_user(a, "sam", USDT=10**9), await add_user(a, "bea", USDT=10**9)
    await absent.stop()
    trades = 0
    while await first_record(stream) <= absent.node.log.roster.position + 20:
        await place(a, seller, BTC, "sell", "0.002", 60_000)
        await place(a, buyer, BTC, "buy", "0.001", 60_000)
        trades += 1
    await a.stop()

    a, absent, new = await start("a"), await start("absent"), await start("new")
    await agree(a, absent, new)
    for server in (absent, new):
        assert sum([len(page) async for page in server.node.feeds.history.scan_fills(buyer)]) == trades


async def test_the_object_store_keeps_two_snapshots(start, stream):
    a, firsts = await start("a", snapshot_commands=5), set()
    while len(firsts) < 4:
        await run(a, Tick())
        firsts.add(await first_record(stream))
    await a.stop()
    async with await nats.connect(stream.url) as client:
        names = [each.name for each in await (await client.jetstream().object_store("wsx-snapshots")).list()]
    assert sum(name.endswith(".snapshot") for name in names) in (2, 3)  # It may have stopped just before a trim.


@pytest.mark.tracebacks
@pytest.mark.parametrize("spoiled", [0, 2], ids=["the leader", "another"])
async def test_the_node_whose_digest_differs_stops_and_can_start_afresh(start, spoiled):
    servers = [await start(name) for name in "abc"]
    odd = servers.pop(spoiled)
    odd.node.exchange.core.digest ^= 1
    with pytest.raises(LogError, match="the digest is"):
        await odd.wait()
    await odd.stop()
    shutil.rmtree(odd.data)
    await agree(*servers, await start(odd.data.name))


@pytest.mark.parametrize(
    ("votes", "expected"),
    [([1], 1), ([1, 2], 1), ([1, 2, 2], 2), ([1, 1, None], 1), ([1, 2, None], None), ([1, None], None), ([], None)],
)
def test_no_digest_wins_while_a_missing_vote_could_overturn_it(votes, expected):
    assert winner(votes) == expected


async def test_when_the_leader_falls_silent_another_leads_and_its_sessions_end(start):
    old, new = await start("old", node_timeout_seconds=2, patience_seconds=60), await start("new")
    user, account = await add_user(old, "sam", USDT=10**9)
    for server, name in ((old, "there"), (new, "here")):
        await run(server, OpenSession(name, user, server.node.name))
        await place(server, account, BTC, "buy", 1, 50_000, client_id=name, terms=Terms(session=name))
    await run(old, Remember("egg timer", "", 1000))
    mend = cut_off(old)

    await until(lambda: "there" not in new.node.exchange.core.sessions)
    assert new.node.leads and "egg timer" not in new.node.exchange.memos
    assert [each.client_id for each in new.node.exchange.open_orders(account)] == ["here"]

    assert old.node.leads  # It cannot know better, so what it sends now must do no harm.
    late = [old.node.execute(Remember("late", "sent"))]
    await asyncio.sleep(0)
    late.append(old.node.execute(Remember("late", "queued")))
    mend()
    assert [(await outcome).reason for outcome in late] == [Reason.UNAVAILABLE] * 2
    await until(lambda: not old.node.problem)
    await agree(old, new)
    assert not old.node.leads and "late" not in new.node.exchange.memos


async def test_a_node_taken_for_dead_closes_the_sockets_whose_orders_were_cancelled(start):
    other, silent = await start("other"), await start("silent", node_timeout_seconds=2)
    _, account = await add_user(silent, "sam", USDT=10**9)
    url = ws_url(silent, "/ws/v1/trade")
    async with connect(url, proxy=None) as socket:
        for request in (
            auth_frame(url, "sam-key", "sam-secret"),
            {"op": "cancel_on_disconnect", "data": {"on_off": "1"}},
            {"op": "place_order", "data": order("buy", "50000")},
        ):
            await socket.send(json.dumps(request))
            await reply(socket)
        await until(lambda: account in other.node.exchange.accounts and other.node.exchange.open_orders(account))
        mend = cut_off(silent)
        await until(lambda: not other.node.exchange.open_orders(account))
        mend()
        await socket.wait_closed()
    assert socket.close_code == 1012


async def test_the_house_carries_on_when_its_node_dies(start):
    old, new = [await start(name, venue=config.demo(), node_timeout_seconds=2) for name in ("old", "new")]
    book = new.node.exchange.books[market(new, BTC).id]
    quotes = sum(len(account.orders) for account in new.node.exchange.accounts.values())
    cut_off(old)
    await until(lambda: new.node.leads)
    moved = book.prices.index_time
    await until(lambda: book.prices.index_time > moved)
    assert 0 < sum(len(account.orders) for account in new.node.exchange.accounts.values()) < 1.5 * quotes


async def test_a_socket_that_closes_during_an_outage_still_loses_its_orders(start, stream):
    a = await start("a", patience_seconds=0.2)
    user, account = await add_user(a, "sam", USDT=10**9)
    await run(a, OpenSession("socket", user, a.node.name))
    await place(a, account, BTC, "buy", 1, 50_000, terms=Terms(session="socket"))
    stream.kill()
    await until(lambda: a.node.problem)
    assert (await a.node.execute(EndSessions("socket"))).reason == Reason.UNAVAILABLE
    stream.start()
    await until(lambda: not a.node.exchange.open_orders(account))


async def test_a_data_folder_is_never_mixed_with_another_log(start, serve, tmp_path):
    await (await serve(data=tmp_path / "lone")).stop()
    with pytest.raises(LogError, match="holds a venue with a log of its own"):
        await start("lone")
    await (await start("a")).stop()
    with pytest.raises(StartError, match="belongs to a node of a cluster"):
        await serve(data=tmp_path / "a")
    with pytest.raises(LogError, match="does not exist, but this node's data folder comes from it"):
        await start("a", stream="other")

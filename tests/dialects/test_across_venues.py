"""Five dialects, one exchange."""

import json
import os
import re
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from importlib import import_module
from itertools import permutations, product

import ccxt.async_support
import pytest
from msgspec.structs import replace

from tests.dialects.alphapoint import wire as alphapoint
from tests.dialects.bullish import wire as bullish
from tests.dialects.cascade import wire as cascade
from tests.dialects.nekuti import wire as nekuti
from tests.dialects.sunx import wire as sunx
from tests.engine.flow import ACCOUNTS, Flow
from tests.guards import ops
from tests.guards.doors import Who
from tests.guards.scene import BROKEN, Scene
from tests.venues import add_user, run
from wsx import config
from wsx.engine.commands import SetIndex, SetKey, SetMarketState, UpdateUser
from wsx.feeds.query import Query
from wsx.server import DIALECTS

EFFORT = int(os.environ.get("WSX_EFFORT", "1"))

# Each trader sends 0.002 BTC of the BTC-USDT perpetual, and on leaving checks that it filled at 60,000.5.


@asynccontextmanager
async def sunx_order(server, who, account, side, price):
    wire = await sunx.Wire.open(server.url, sunx.TRADE, who[:2])
    id = await wire.place(side, 2, price)
    yield
    order = await wire.get(id)
    assert (order["state"], order["side"], order["trade_volume"]) == ("filled", side, "2")
    assert order["trade_avg_price"] == "60000.5"
    await wire.close()


@asynccontextmanager
async def bullish_order(server, who, account, side, price):
    async with bullish.Bullish(server.url, who.key, who.secret, account) as client:
        id = await client.place(side.upper(), "0.002", price, symbol="BTC-USDT-PERP")
        yield
        order = bullish.pick(await client.order(id), "status side quantityFilled averageFillPrice")
        assert order == ("CLOSED", side.upper(), "0.00200000", "60000.50000000")


@asynccontextmanager
async def alphapoint_order(server, who, account, side, price):
    async with alphapoint.gateway(server, alphapoint.signed(who.user, who.key, who.secret)) as client:
        id = await client.place(side.title(), "0.002", price, InstrumentId=alphapoint.PERPETUAL)
        yield
        order = await client.status(id, "OrderState", "Side", "QuantityExecuted", "AvgPrice")
        assert order == ("FullyExecuted", side.title(), Decimal("0.002"), Decimal("60000.5"))


@asynccontextmanager
async def nekuti_order(server, who, account, side, price):
    client = nekuti.Nekuti(server.url, who.key, who.secret)
    async with client.http:
        await client.do(nekuti.new(2, price, side=side.title(), clOrdID="mine"))
        yield
        order = bullish.pick(await client.order("mine"), "ordStatus side cumQty avgPx")
        assert order == ("Filled", side.title(), 2, Decimal("60000.5"))


@asynccontextmanager
async def cascade_order(server, who, account, side, price):
    client, quantity = cascade.Cascade(server.url, who.address), "0.002" if side == "buy" else "-0.002"
    async with client.http:
        await client.log_in_with_key(who.key, who.secret)
        placed = await client.place(client.order(quantity, price, symbol="BTC-USDT-PERP"))
        yield
        [order] = await client.states(placed)
        [position] = cascade.ok(await client.mine("GET", "/account/positions"))
        assert (order["status"], order["settled"], position["entryPrice"]) == ("filled", quantity, "60000.5")


ORDERS = {
    "sunx": sunx_order,
    "bullish": bullish_order,
    "alphapoint": alphapoint_order,
    "nekuti": nekuti_order,
    "cascade": cascade_order,
}


async def trader(server, name, number):
    address = f"0x{number:040x}"
    user, account = await add_user(server, name, address=address, USDT=1000)
    return Who(f"{name}-key", f"{name}-secret", user, address), account


@pytest.mark.parametrize(("maker", "taker"), list(permutations(DIALECTS, 2)))
async def test_an_order_from_one_dialect_fills_against_one_from_another(server, maker, taker):
    async with (
        ORDERS[maker](server, *await trader(server, "maker", 1), "sell", "60000.5"),
        ORDERS[taker](server, *await trader(server, "taker", 2), "buy", "60001"),
    ):
        assert len(server.venue.feeds.tape.recent(1, 10)) == 1


CCXT = {
    "sunx": ("htx", "BTC/USDT:USDT", 2),  # It counts contracts.
    "bullish": ("bullish", "BTC/USDT:USDT", 0.002),
    "alphapoint": ("ndax", "BTC/USDT", 0.002),
}


@pytest.mark.parametrize("pair", [("sunx", "bullish"), ("bullish", "alphapoint"), ("alphapoint", "sunx")], ids="-".join)
async def test_real_ccxt_clients_trade_with_each_other(server, pair):
    async with AsyncExitStack() as clients:
        placed = []
        for number, (dialect, side, price) in enumerate(zip(pair, ("sell", "buy"), (60000.5, 60001), strict=True), 1):
            (name, symbol, amount), (who, _) = CCXT[dialect], await trader(server, side, number)
            settings = import_module(f"wsx.dialects.{dialect}.ccxt_settings").settings(server.url, *who[:3])
            client = getattr(ccxt.async_support, name)(settings | {"enableRateLimit": False})
            await clients.enter_async_context(client)
            assert set(re.findall(r"://([^:/']+)", str(client.urls["api"]))) == {"127.0.0.1"}
            order = await client.create_order(symbol, "limit", side, amount, price)
            placed.append((client, order["id"], symbol, side, amount))
        for client, id, symbol, side, amount in placed:
            order = await client.fetch_order(id, symbol)
            assert bullish.pick(order, "status side filled average") == ("closed", side, amount, 60000.5)
            [trade] = await client.fetch_my_trades(symbol)
            assert bullish.pick(trade, "order side amount price") == (id, side, amount, 60000.5)


async def test_one_rate_limit_covers_a_user_across_all_dialects(monkeypatch):
    """One read and one write through every door use it up exactly."""
    second = [0.0]
    monkeypatch.setattr("wsx.net.rates.monotonic", lambda: second[0])

    def sample(ids):
        firsts = {(op.door, op.need): op for op in reversed(ops.table(ids)) if op.door != "operator"}
        return [op for (_, need), op in firsts.items() if need in ("read", "write")]

    limit = len(sample(ops.Ids(1, 1, "", 1, 1, "", 1)))
    scene = await Scene().start(rate="generous", requests_per_second=limit)
    try:
        requests, others = sample(await scene.furnish(scene.victim)), sample(await scene.furnish(scene.stranger))
        assert {op.door.split()[0] for op in requests} == set(DIALECTS)
        doors = {op.door: await scene.doors.open(op.door, scene.victim) for op in requests}
        second[0] += 1
        for op in requests:
            assert "limited" not in await doors[op.door].send(op), op
        before = scene.state()
        for op in requests:
            reply = await doors[op.door].send(op)
            assert re.search(f"limited to {limit} in 1 s|^429", reply), (op, reply)
        assert scene.state() == before
        [(_, door, reply)] = await scene.ask(scene.stranger, others[:1])
        assert not door.refused(reply)
        second[0] += 1
        assert "limited" not in await doors[requests[0].door].send(requests[0])
    finally:
        await scene.stop()


def in_both_markets(ids):
    """The reads and subscriptions, as they are and for the spot market. A dialect may refuse the second kind."""
    reads = [op for op in ops.table(ids) if op.need in ("read", "public") and not op.name.lower().startswith("unsub")]
    spot = {"BTC-USDT-PERP": "BTCUSDC", "BTC-USDT": "BTC-USDC", "BTCUSDT": "BTCUSDC", 'tId": 1': 'tId": 3'}
    pattern = re.compile("|".join(spot))
    moved = [op._replace(payload=json.loads(pattern.sub(lambda m: spot[m[0]], json.dumps(op.payload)))) for op in reads]
    return reads, [op for op in moved if op not in reads]


@pytest.mark.parametrize("seed", range(EFFORT))
async def test_every_read_and_push_renders_orders_of_every_type(seed):
    flow, scene = Flow(seed), Scene()
    await scene.serve(replace(config.demo(), markets=[], users=[], house=[]), flow.now)
    server, history, readers, listeners = scene.server, scene.server.venue.feeds.history, [], []
    try:
        for command in flow.setup():
            await run(server, command)
        for account in (11, 21, 31):  # One-way, hedged, and poor.
            user = ACCOUNTS[account][0]
            who = Who(f"key{user}", "secret", user, f"0x{user:040x}")
            await run(server, UpdateUser(user, f"trader{user}", who.address))
            await run(server, SetKey(who.key, user, ("read",), who.secret))
            readers.append((who, ids := ops.Ids(user, account, who.address, 1, 1, "c1", 1)))
            reads, moved = in_both_markets(ids)
            wanted = [op for op in reads + moved if op.need == "read" or account == 11]
            listeners += await scene.listen(who, wanted)

        for _ in range(800):
            command = flow.command(scene.exchange)
            scene.clock.now = flow.now
            await server.node.execute(command)
        for market, index in product((1, 2), (10**7, 1)):  # Whoever is short, and then whoever is long and poor.
            await run(server, SetMarketState(market, "open"))
            await run(server, SetIndex(market, index))
        liquidated = Query(where=lambda order: order.terms.source == "liquidation")
        assert any([await history.orders(ids.account, liquidated) for _, ids in readers])
        for door in listeners:
            pushes = await door.drain()
            assert pushes, door
            assert not BROKEN.search(pushes), door

        for who, ids in readers:
            fill = next(fill for fill in await history.fills(ids.account, Query(market=1)))
            [stop, *_] = await history.orders(ids.account, Query(market=1, where=lambda order: order.terms.trigger))
            [named, *_] = await history.orders(ids.account, Query(where=lambda order: order.client_id))
            ids = ids._replace(order=fill.order, stop=stop.id, client_id=named.client_id, trade=fill.trade)
            reads, moved = in_both_markets(ids)
            for op, door, reply in await scene.ask(who, reads + moved):
                assert not BROKEN.search(reply), op
                assert op in moved or not door.refused(reply), (op, reply[:500])
    finally:
        await scene.stop()

"""Three NATS servers and three wsx processes under load, and one of them struck down."""

import asyncio
import itertools
import signal
from collections import Counter
from contextlib import AsyncExitStack

import httpx
import pytest

from tests.cluster.nats_servers import nats_servers
from tests.cluster.processes import CROSSING_PRICE, NodeProcess, Trader
from tests.venues import until
from wsx import config
from wsx.engine import snapshot
from wsx.loadtest.venues import load_venue
from wsx.server import Server

SETTINGS = """
[storage]
snapshot_commands = 2000
[cluster]
replicas = 3
node_timeout_seconds = 3
connect_seconds = 60
"""


class Cluster:
    def __init__(self, directory, streams):
        self.streams = streams
        self.urls = [server.url for server in streams]
        file = directory / "venue.toml"
        file.write_text(load_venue(3) + SETTINGS)
        self.config = config.load(file)
        self.nodes = [NodeProcess(file, directory / f"node{n}", self.urls[n:] + self.urls[:n]) for n in range(3)]
        self.prices = itertools.count(1)
        self.traders, self.tasks = [], []

    def trade_on(self, node):
        trader = Trader(node, self.config.users[self.nodes.index(node)], self.prices, pause=0.02)
        self.traders.append(trader)
        self.tasks.append(asyncio.create_task(trader.run()))

    async def orders_flow(self, nodes):
        """Wait for more orders to be acknowledged on each of these nodes."""

        def count(node):
            return sum(len(trader.acknowledged) for trader in self.traders if trader.node is node)

        goals = {node: count(node) + 200 for node in nodes}
        await until(lambda: all(count(node) >= goal for node, goal in goals.items()), 60)

    async def stream_leader(self):
        return await until(lambda: next((server for server in self.streams if server.leads("wsx")), None))

    async def stop_trading(self):
        for task in self.tasks:
            task.cancel()
        failures = await asyncio.gather(*self.tasks, return_exceptions=True)
        assert not [failure for failure in failures if isinstance(failure, Exception)]

    async def check(self):
        """Stop the processes, open their folders here, and hold what is in them against what the traders were told."""
        await self.stop_trading()
        assert await asyncio.gather(*(node.stop() for node in self.nodes)) == [0, 0, 0]
        async with AsyncExitStack() as stack:
            servers = [Server(self.config, data=node.data, log=self.urls) for node in self.nodes]
            for server in servers:
                await server.start()
                stack.push_async_callback(server.stop)
            await until(lambda: len({server.node.position for server in servers}) == 1)
            exchange = servers[0].node.exchange
            assert {server.node.exchange.digest for server in servers} == {exchange.digest} != {0}
            assert len({b"".join(snapshot.dump(server.node.exchange)) for server in servers}) == 1
            bids = Counter(order.price // 10 for id in (1, 2, 3) for order in exchange.open_orders(id))
        del bids[int(CROSSING_PRICE)]
        acknowledged = {price for trader in self.traders for price in trader.acknowledged}
        unknown = {price for trader in self.traders for price in trader.unknown}
        assert acknowledged <= set(bids), "an acknowledged order was lost"
        assert set(bids) <= acknowledged | unknown, "a refused order was carried out"
        assert set(bids.values()) == {1}, "an order was applied twice"


@pytest.fixture
async def cluster(tmp_path):
    with nats_servers(tmp_path / "nats", 3) as streams:
        cluster = Cluster(tmp_path, streams)
        try:
            await cluster.nodes[0].start()  # First, so that it leads.
            await asyncio.gather(*(node.start() for node in cluster.nodes[1:]))
            for node in cluster.nodes:
                cluster.trade_on(node)
            await cluster.orders_flow(cluster.nodes)
            yield cluster
        finally:
            for node in cluster.nodes:
                await node.kill()
            await cluster.stop_trading()


async def test_killing_a_node(cluster):
    victim, *others = cluster.nodes
    await victim.kill()
    await cluster.orders_flow(others)
    await victim.start()
    cluster.trade_on(victim)
    await cluster.orders_flow(cluster.nodes)
    await cluster.check()


async def test_pausing_a_node_until_it_is_taken_for_dead(cluster):
    victim, *others = cluster.nodes
    victim.process.send_signal(signal.SIGSTOP)
    await asyncio.sleep(4)  # The length of the fault: more than node_timeout_seconds.
    await cluster.orders_flow(others)
    await cluster.stop_trading()
    victim.process.send_signal(signal.SIGCONT)
    for node in cluster.nodes:
        cluster.trade_on(node)
    await cluster.orders_flow(cluster.nodes)
    await cluster.check()


async def test_killing_the_streams_leader(cluster):
    leader = await cluster.stream_leader()
    leader.kill()
    await cluster.orders_flow(cluster.nodes)
    leader.start()
    await cluster.orders_flow(cluster.nodes)
    await cluster.check()


async def test_pausing_the_streams_leader(cluster):
    leader = await cluster.stream_leader()
    leader.pause()
    await until(lambda: all(trader.refused for trader in cluster.traders))
    async with httpx.AsyncClient(trust_env=False) as http:
        health = await http.get(f"{cluster.nodes[0].url}/healthz")
    assert (health.status_code, "out of reach" in health.text) == (503, True)
    await cluster.orders_flow(cluster.nodes)
    leader.resume()  # It now reads the groups that were sent to it long ago.
    await cluster.orders_flow(cluster.nodes)
    await cluster.check()

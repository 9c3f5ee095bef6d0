"""The first examples, run as their readers run them."""

import asyncio
import re
import signal
import socket
import sys
from asyncio.subprocess import PIPE, STDOUT
from decimal import Decimal
from pathlib import Path

import pytest

from examples.market_maker import MarketMaker
from tests.client.trading import BTC, first, inject, order
from wsx import config

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
async def start(serve):
    processes = []

    async def start_example(name, url):
        command = (sys.executable, EXAMPLES / f"{name}.py", url)
        processes.append(await asyncio.create_subprocess_exec(*command, stdout=PIPE, stderr=STDOUT))
        return processes[-1]

    yield start_example
    for process in processes:
        if process.returncode is None:
            process.kill()
            await process.wait()


async def output(process, status=0):
    text = (await asyncio.wait_for(process.communicate(), 60))[0].decode()
    assert process.returncode == status, text
    assert "Traceback" not in text
    return text


async def quoting(start, url):
    maker = await start("market_maker", url)
    await first(maker.stdout, lambda line: b"placed 6 quotes" in line)
    return maker


async def test_the_first_order_fills_each_time(serve, start):
    server = await serve(config.demo())
    for _ in range(2):
        text = await output(await start("first_order", server.url))
        assert 95_000 < Decimal(re.fullmatch(r"order \d+ filled: bought 1 contract at (\S+)\s+", text)[1]) < 105_000


@pytest.mark.parametrize(
    ("venue", "stop"), [(config.demo(), signal.SIGINT), (None, signal.SIGTERM)], ids=["demo", "empty books"]
)
async def test_the_taker_trades_with_the_market_maker(serve, start, sign_in, venue, stop):
    server = await serve(venue)
    alice, bob = await sign_in(server, "alice"), await sign_in(server, "bob")
    maker = await quoting(start, server.url)
    assert "done: -" in await output(await start("taker", server.url))
    maker.send_signal(stop)
    assert re.search(r"(bought|sold) \d+ at .*cancelled \d+ quotes\s+$", await output(maker), re.DOTALL)

    taken, made = [{fill.trade_id for fill in await each.get_fills(limit=1000)} for each in (alice, bob)]
    assert taken & made
    assert await alice.get_positions() == await bob.get_open_orders() == []


async def test_a_killed_market_maker_leaves_no_orders(server, start, bob):
    maker = await quoting(start, server.url)
    async with bob.watch_orders() as orders:
        maker.kill()
        assert (await first(orders)).cancel_cause == "disconnect"
    assert await bob.get_open_orders() == []


@pytest.mark.parametrize("name", ["market_maker", "taker"])
async def test_without_a_server_there_is_one_clear_line(start, name):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        text = await output(await start(name, f"http://127.0.0.1:{held.getsockname()[1]}"), status=1)
    assert re.fullmatch(r"cannot connect to .*Is `wsx serve` running\?\s+", text)


async def test_the_ladder_leans_against_the_inventory_and_stops_at_its_limit(server, bob, carol):
    async def quotes():
        return sorted((each.price, each.side) for each in await bob.get_open_orders(BTC))

    async with MarketMaker(server.url, levels=2, max_inventory=20) as maker:
        await maker.step()
        assert await quotes() == [(99_994, "buy"), (99_997, "buy"), (100_003, "sell"), (100_006, "sell")]
        await order(carol, "sell", 20)
        await maker.step()
        assert await quotes() == [(100_000, "sell"), (100_003, "sell")]


@pytest.mark.parametrize("fault", ["lose_ack", "lose_request", "disconnect"])
async def test_the_market_maker_reconciles_and_never_doubles_its_ladder(server, bob, fault):
    async with MarketMaker(server.url, timeout=0.5) as maker:
        inject(server, fault, request="place", count=1)
        await maker.step()
        assert len(maker.in_doubt) == 6
        await maker.step()
        assert maker.in_doubt == []
        assert [each.cancel_on_disconnect for each in await bob.get_open_orders()] == [True] * 6

"""Takes the README's picture: `python -m tests.admin.console.screenshot docs/console.png`. Needs playwright."""

import asyncio
import sys
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from tests.admin.console.chromium import chromium
from tests.venues import add_user, market, place
from wsx import config
from wsx.admin.bodies import NewFault
from wsx.engine.commands import Batch
from wsx.engine.instructions import Place
from wsx.sandbox.clock import ManualClock
from wsx.server import Server

SYMBOL = "BTC-USDT"
BOTS = {"momentum": "buy", "grid-bot": "sell", "mean-revert": "sell", "basis-desk": "buy", "night-owl": "buy"}


@asynccontextmanager
async def contest():
    """The demo venue an hour and a half into a contest."""
    clock = ManualClock(int(datetime(2026, 1, 5, 13, tzinfo=UTC).timestamp() * 1000))
    server = Server(config.demo(), clock=clock)
    await server.start()
    try:
        bots = {name: await add_user(server, name, USDT=10_000) for name in BOTS}
        for turn, (name, side) in enumerate(BOTS.items()):
            await place(server, bots[name][1], SYMBOL, side, "0.2", tif="ioc")
            await place(server, bots[name][1], "ETH-USDT", side, 1 + turn % 2, tif="ioc")
            await clock.advance(18 * 60_000, server.node, server.house)
        await _quote_and_blunder(server, clock, bots)
        server.admin.controls.add_fault(NewFault("lose_ack", user="grid-bot", request="place", count=3))
        yield server
    finally:
        await server.stop()


async def _quote_and_blunder(server, clock, bots):
    spec = market(server, SYMBOL)
    index = server.node.exchange.books[spec.id].prices.index
    for turn, (user, account) in enumerate(bots.values()):
        away = 450 + 333 * turn
        rungs = [("buy", -away, "dip-1"), ("sell", away, "take-1"), ("sell", 3 * away, "take-2")][: 2 + turn % 2]
        orders = [Place(account, spec.id, side, 40, index + gap, client_id=name) for side, gap, name in rungs]
        await server.node.execute(Batch(user, orders))
    blunders = {
        "mean-revert": lambda account: Place(account, spec.id, "sell", 100, index * 9 // 10),
        "grid-bot": lambda account: Place(account, spec.id, "buy", 100, index - 900, client_id="dip-1"),
        "momentum": lambda account: Place(account, spec.id, "buy", 5000, index),
    }
    for name, blunder in blunders.items():
        await server.node.execute(Batch(bots[name][0], [blunder(bots[name][1])]))
        await clock.advance(11_000, server.node, server.house)


async def main(path):
    async with contest() as server, chromium("--disable-lcd-text") as browser:
        page = await browser.new_page(viewport={"width": 1400, "height": 780})
        await page.goto(server.url)
        await page.click("#operator")
        await page.fill("#token", server.admin.token)
        await page.press("#token", "Enter")
        for shown in ("#legend dd", "#orders td", "#refusals li", "#faults li"):
            await page.wait_for_selector(shown)
        await page.click("#brand")
        await page.screenshot(path=path)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))

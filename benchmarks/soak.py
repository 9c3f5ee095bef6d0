"""A long run of mixed flow through real sockets: the server's memory must stay flat while its book keeps its size.

A standing book is placed first. Then come rounds, each on new connections: resting, crossing and cancelled orders, in
turn singly and in batches, while one user works amendments, stops, icebergs, expiries and exits, reads history and
takes private pushes, and another socket follows depth and trades. A round ends by cancelling what it left.

Bounded buffers fill during the first part of the run, so the verdict compares its last third with its middle third.
"""

import asyncio
import json
import re
import statistics
import time
import urllib.request
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import uvloop
from reporting import Row, make_parser, publish
from servers import Running, start
from websockets.asyncio.client import ClientConnection, connect

from wsx.client.signing import auth_frame
from wsx.loadtest.run import Load, Target, run_load
from wsx.loadtest.scripts import Mix, Trader

MIB = 1 << 20
ALLOWED_GROWTH = 0.05
TRADE = "/ws/v1/trade"
CONTRACT = {"contract_code": "BTC-USDT"}
MARKET_TOPICS = ("depth.size_20.high_freq", "depth.step0", "bbo", "trade.detail", "kline.1min", "detail")
Json = dict[str, Any]


@asynccontextmanager
async def opened(target: Target, path: str, trader: Trader | None = None) -> AsyncIterator[ClientConnection]:
    url = target.url.replace(TRADE, path)
    async with connect(f"{url}?gzip=0", proxy=None, ping_interval=None, close_timeout=0.2, max_size=None) as socket:
        if trader:
            await socket.send(json.dumps(auth_frame(url, trader.key, trader.secret)))
            await socket.recv()
        yield socket


async def receive(socket: ClientConnection) -> Json:
    while True:
        message: Json = json.loads(await socket.recv())
        if "ping" in message:
            await socket.send(json.dumps({"pong": message["ping"]}))
        elif message.get("op") == "ping":
            await socket.send(json.dumps({"op": "pong", "ts": message["ts"]}))
        elif message.get("code", 200) != 200 or message.get("err-code"):
            raise SystemExit(f"the server refused a request: {message}")
        else:
            return message


async def ask(socket: ClientConnection, op: str, **data: object) -> Any:
    await socket.send(json.dumps({"op": op, "data": CONTRACT | data}))
    return (await receive(socket))["data"]


async def follow(target: Target, path: str, trader: Trader | None, requests: list[Json], seen: Counter[str]) -> None:
    async with opened(target, path, trader) as socket:
        for request in requests:
            await socket.send(json.dumps(request))
        while True:
            await receive(socket)
            seen["pushes"] += 1


async def work_orders(target: Target, trader: Trader, seen: Counter[str]) -> None:
    async with opened(target, TRADE, trader) as socket:

        async def buy(**fields: object) -> str:
            seen["orders"] += 1
            order = {"side": "buy", "type": "limit", "price": "59000", "volume": "4"} | fields
            return str((await ask(socket, "place_order", **order))["order_id"])

        await ask(socket, "cancel_on_disconnect", on_off=1)
        while True:
            await ask(socket, "amend_order", order_id=await buy(display_volume="1"), price="59001")
            await buy(trigger_price="61000")
            await buy(trail_amount="500")
            await buy(tp_trigger_price="62000", sl_trigger_price="58000")
            await ask(socket, "cancel_all_orders")
            await buy(expire_time=time.time_ns() // 1_000_000 + 5000)
            await ask(socket, "get_order_history")
            await ask(socket, "get_balance")
            await asyncio.sleep(0.02)


async def one_round(target: Target, load: Load, seen: Counter[str]) -> None:
    *traders, worker, _ = target.traders
    private = [{"op": "sub", "topic": topic} for topic in ("orders", "match_orders", "positions", "account")]
    public = [{"sub": f"market.BTC-USDT.{topic}"} for topic in MARKET_TOPICS]
    async with asyncio.TaskGroup() as group:
        beside = [
            group.create_task(work_orders(target, worker, seen)),
            group.create_task(follow(target, "/ws/v1/notification", worker, private, seen)),
            group.create_task(follow(target, "/ws/v1/market", None, public, seen)),
        ]
        report = await run_load(replace(target, traders=traders), load)
        for task in beside:
            task.cancel()
    if report.refused or report.unanswered:
        raise SystemExit(f"the load was not accepted whole: {report}")
    seen["orders"] += report.accepted
    for trader in (*traders, worker):
        async with opened(target, TRADE, trader) as socket:
            await ask(socket, "cancel_all_orders")


def open_orders(target: Target) -> int:
    url = target.url.replace("ws", "http", 1).replace(TRADE, "/metrics")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as response:
        return int(float(re.findall(r"^wsx_open_orders (\S+)", response.read().decode(), re.MULTILINE)[0]))


def place_standing_book(server: Running, orders: int) -> None:
    """Its owner does nothing else, and it lies on both sides beyond the reach of the rounds."""

    async def place() -> None:
        async with opened(server.target, TRADE, server.target.traders[-1]) as socket:
            for first in range(0, orders, 200):
                batch = [
                    CONTRACT | {"side": side, "type": "limit", "volume": "1", "price": str(price + number % 1000)}
                    for number in range(first, min(first + 200, orders))
                    for side, price in [(("buy", 50_000), ("sell", 70_000))[number % 2]]
                ]
                await socket.send(json.dumps({"op": "place_batch_orders", "data": batch}))
                await receive(socket)

    uvloop.run(place())


def judge(samples: list[Row]) -> Row:
    third = len(samples) // 3
    middle, last = (
        statistics.median(float(sample["MiB"]) for sample in part) for part in (samples[third:-third], samples[-third:])
    )
    if len({sample["open orders"] for sample in samples}) > 1:
        verdict = "THE BOOK CHANGED"
    else:
        verdict = "flat" if last <= middle * (1 + ALLOWED_GROWTH) else "GROWING"
    return {
        "middle third MiB": middle,
        "last third MiB": last,
        "growth %": 100 * (last / middle - 1),
        "verdict": verdict,
    }


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="how long to run")
    parser.add_argument("--rounds", type=int, default=60, help="memory is sampled after each; at least 3")
    parser.add_argument("--book", type=int, default=100_000, help="orders in the standing book")
    parser.add_argument("--scratch", type=Path, help="where the data folder goes, if not the temporary folder")
    options = parser.parse_args()
    if options.rounds < 3:
        parser.error("--rounds must be at least 3")

    samples: list[Row] = []
    seen: Counter[str] = Counter()
    with start("wsx", 6, options.scratch) as server:
        place_standing_book(server, options.book)
        began = time.perf_counter()
        for number in range(options.rounds):
            load = Load(batch=(1, 10)[number % 2], mix=Mix(3, 1, 2), seconds=options.seconds / options.rounds)
            uvloop.run(one_round(server.target, load, seen))
            sample: Row = {"seconds": round(time.perf_counter() - began), "orders": seen["orders"]}
            sample |= {"pushes": seen["pushes"], "open orders": open_orders(server.target)}
            samples.append(sample | {"MiB": server.process.memory_info().rss / MIB, "files": server.process.num_fds()})
            print(", ".join(f"{value:,.0f} {name}" for name, value in samples[-1].items()), flush=True)
    summary = judge(samples)
    publish(options, {"Resident memory": [summary]}, samples=samples)
    raise SystemExit(summary["verdict"] != "flat")


if __name__ == "__main__":
    main()

"""A market maker's flow with everybody listening, beside the same flow with nobody listening.

Two makers each requote a ladder of 20 orders in one `bulk_orders` of 20 cancels and 20 places, and two takers trade
once for each requote. Listening means 100 sockets on the incremental depth feed, and for each of the four traders a
socket with the topics orders, trade, positions and account. All of those are gzip sockets, as by default.
"""

import argparse
import asyncio
from collections.abc import Iterator
from statistics import median
from time import perf_counter

import orjson
import uvloop
from reporting import Row, make_parser, publish
from websockets.asyncio.client import connect
from websockets.uri import parse_uri

from wsx.client.signing import auth_frame
from wsx.config import parse
from wsx.loadtest.connection import Connection, Tally
from wsx.loadtest.launch import serving
from wsx.loadtest.run import Target
from wsx.loadtest.scripts import Script, Trader
from wsx.loadtest.venues import PRICE, find_market, load_venue, make_target

LEVELS = 10
SHIFTS = 11
"""The ladder moves through this many positions, so that every requote changes the depth."""
INSTRUCTIONS = 4 * LEVELS
PRIVATE_TOPICS = ("orders", "trade", "positions", "account")


def order(target: Target, side: str, ticks: int, volume: int, **fields: str) -> dict[str, str]:
    price = target.market.format_price(target.price + ticks)
    return {"contract_code": target.market.symbol, "side": side, "price": price, "volume": str(volume), **fields}


def requotes(target: Target) -> Iterator[bytes]:
    ladder = [(side, sign * level) for level in range(1, LEVELS + 1) for side, sign in (("buy", -1), ("sell", 1))]
    for shift in range(SHIFTS):
        cancels = [{"op": "cancel_order", "data": {"client_order_id": str(id)}} for id in range(1, len(ladder) + 1)]
        places = [
            {
                "op": "place_order",
                "data": order(target, side, ticks * (1 + shift), 1000, type="post_only", client_order_id=str(id)),
            }
            for id, (side, ticks) in enumerate(ladder, 1)
        ]
        yield orjson.dumps({"op": "bulk_orders", "data": {"requests": cancels + places}})


def takes(target: Target) -> Iterator[bytes]:
    for side, ticks in (("buy", SHIFTS), ("sell", -SHIFTS)):
        yield orjson.dumps(
            {"op": "place_order", "data": order(target, side, ticks, 1, type="limit", time_in_force="ioc")}
        )


class Ear(asyncio.Protocol):
    """Takes over a subscribed socket and only counts its bytes, so that listening costs the client next to nothing."""

    def __init__(self) -> None:
        self.heard = 0
        self.lost = False

    def data_received(self, data: bytes) -> None:
        self.heard += len(data)

    def connection_lost(self, error: Exception | None) -> None:
        self.lost = True


async def listen(url: str, requests: list[dict[str, str]]) -> tuple[Ear, asyncio.Transport]:
    socket = await connect(url, proxy=None, ping_interval=None)
    for request in requests:
        await socket.send(orjson.dumps(request), text=True)
        await socket.recv()
    socket.transport.set_protocol(ear := Ear())
    return ear, socket.transport


async def audience(target: Target, depth_listeners: int) -> list[tuple[Ear, asyncio.Transport]]:
    market, private = (target.url.replace("/trade", name) for name in ("/market", "/notification"))
    depth = {"sub": f"market.{target.market.symbol}.depth.size_20.high_freq", "data_type": "incremental"}
    topics = [{"op": "sub", "topic": topic, "contract_code": "*"} for topic in PRIVATE_TOPICS]
    return [await listen(market, [depth]) for _ in range(depth_listeners)] + [
        await listen(private, [auth_frame(private, trader.key, trader.secret), *topics]) for trader in target.traders
    ]


async def trade_socket(target: Target, trader: Trader, script: Script, batch: int, tally: Tally) -> Connection:
    uri, connection = parse_uri(target.url), Connection(target.url, trader, script, batch, tally)
    await asyncio.get_running_loop().create_connection(lambda: connection, uri.host, uri.port)
    await connection.signed_in
    return connection


async def measure(target: Target, options: argparse.Namespace, listening: bool) -> dict[str, float]:
    ears = await audience(target, options.listeners) if listening else []
    tally, connections = Tally(), []
    for making, taking in (target.traders[:2], target.traders[2:]):
        maker = await trade_socket(target, making, Script(list(requotes(target))), INSTRUCTIONS, tally)
        taker = await trade_socket(target, taking, Script(list(takes(target))), 1, tally)

        def refill(maker: Connection = maker, taker: Connection = taker) -> None:
            taker.send(maker.answered)
            maker.send(maker.answered + options.window)

        maker.on_replies = refill
        maker.send(options.window)
        connections += [maker, taker]

    await asyncio.sleep(options.warm_up)
    accepted, refused, heard = tally.accepted, tally.refused.total(), [ear.heard for ear, _ in ears]
    started = perf_counter()
    await asyncio.sleep(options.seconds)
    seconds = perf_counter() - started
    pushed = [ear.heard - before for (ear, _), before in zip(ears, heard, strict=True)]
    if tally.refused.total() > refused or any(connection.failure.done() for connection in connections):
        raise SystemExit(f"the load was not accepted whole: {tally.messages}")
    if not all(pushed) or any(ear.lost for ear, _ in ears):
        raise SystemExit(f"a listener heard nothing, or was disconnected: {pushed}")
    sample = {"instructions/s": (tally.accepted - accepted) / seconds, "pushed MB/s": sum(pushed) / seconds / 1e6}
    for _, transport in ears:
        transport.abort()
    for connection in connections:
        connection.on_replies = lambda: None
        await connection.close()
    return sample


def run(options: argparse.Namespace, listening: bool) -> dict[str, float]:
    venue = load_venue(4).replace("[limits]", "[limits]\nping_seconds = 3600")  # An Ear answers no pings.
    config = parse(venue)
    with serving(venue) as server:
        return uvloop.run(
            measure(make_target(server.url, config, find_market(config, None), PRICE), options, listening)
        )


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="of each measurement")
    parser.add_argument("--warm-up", type=float, default=1, help="seconds of load before each measurement")
    parser.add_argument("--repeats", type=int, default=5, help="measurements of each kind")
    parser.add_argument("--listeners", type=int, default=100, help="sockets on the depth feed")
    parser.add_argument("--window", type=int, default=8, help="requotes in flight for each maker")
    options = parser.parse_args()

    samples: list[Row] = []
    for repeat in range(options.repeats):
        taken = {listening: run(options, listening) for listening in (False, True)[:: -1 if repeat % 2 else 1]}
        quiet, loud = taken[False]["instructions/s"], taken[True]["instructions/s"]
        pushed = taken[True]["pushed MB/s"]
        samples.append({"nobody listening": quiet, "all listening": loud, "ratio": loud / quiet, "pushed MB/s": pushed})
    medians: Row = {name: median(float(sample[name]) for sample in samples) for name in samples[0]}
    publish(options, {"Instructions a second": [medians]}, samples=samples)


if __name__ == "__main__":
    main()

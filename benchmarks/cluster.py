"""The JetStream log beside the file log, and how long orders stop when a part of a cluster fails.

Everything runs on this machine, and NATS syncs every message. Each repeat starts the servers afresh and measures the
logs in turn. Figures are medians of the repeats, and a ratio is the median of each repeat's own. A failover is the
longest time between two acknowledgements on a node that stays up, with three NATS servers and two nodes.
"""

import argparse
import asyncio
import itertools
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median

import psutil
from reporting import Row, make_parser, publish
from servers import Running

from wsx import config
from wsx.loadtest.launch import launch
from wsx.loadtest.run import Load, Report
from wsx.loadtest.venues import PRICE, find_market, load_venue, make_target

sys.path.append(str(Path(__file__).parent.parent))
from tests.cluster.nats_servers import nats_servers
from tests.cluster.processes import NodeProcess, Trader

LOGS = {"file": 0, "JetStream, 1 server": 1, "JetStream, 3 servers": 3}
FAULTS = ("kill the leading wsx node", "kill the stream's leader", "pause the stream's leader")


@contextmanager
def venue_file(users: int, replicas: int, scratch: Path | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="wsx-cluster-", dir=scratch) as folder:
        file = Path(folder, "venue.toml")
        file.write_text(f"{load_venue(users)}\n[cluster]\nreplicas = {replicas}\n")
        yield file


def measure(servers: int, load: Load, options: argparse.Namespace) -> Report:
    with ExitStack() as stack:
        file = stack.enter_context(venue_file(load.connections, max(servers, 1), options.scratch))
        arguments = ["-m", "wsx", "serve", "--config", str(file), "--data", str(file.parent / "data"), "--port", "0"]
        if servers:
            streams = stack.enter_context(nats_servers(file.parent / "nats", servers))
            arguments += ["--log", ",".join(server.url for server in streams)]
        node, venue = stack.enter_context(launch(arguments)), config.load(file)
        running = Running(make_target(node.url, venue, find_market(venue, None), PRICE), psutil.Process(node.pid))
        running.drive(replace(load, seconds=options.warm_up))
        return running.drive(load)[0]


def compare(load: Load, options: argparse.Namespace) -> list[Row]:
    repeats = [{name: measure(LOGS[name], load, options) for name in LOGS} for _ in range(options.repeats)]
    return [
        {
            "log": name,
            "orders/s": median(each[name].orders_per_second for each in repeats),
            "ratio": median(each[name].orders_per_second / each["file"].orders_per_second for each in repeats),
            "p50 ms": median(each[name].p50_ms for each in repeats),
            "p99 ms": median(each[name].p99_ms for each in repeats),
        }
        for name in LOGS
    ]


async def failover(fault: str, scratch: Path | None) -> float:
    with venue_file(1, 3, scratch) as file, nats_servers(file.parent / "nats", 3) as streams:
        nodes = [NodeProcess(file, file.parent / name, [server.url for server in streams]) for name in "ab"]
        try:
            for node in nodes:
                await node.start()
            trader = Trader(nodes[1], config.load(file).users[0], itertools.count(1), window=1)
            trading = asyncio.create_task(trader.run())
            await asyncio.sleep(1)
            leader = next(server for server in streams if server.leads("wsx"))
            if fault == FAULTS[0]:
                await nodes[0].kill()
            else:
                leader.kill() if fault == FAULTS[1] else leader.pause()
            struck = time.monotonic()
            async with asyncio.timeout(60):  # Long enough to see the other node taken for dead, too.
                while next(reversed(trader.acknowledged.values())) < struck + 7:
                    await asyncio.sleep(0.1)
            trading.cancel()
            return max(after - before for before, after in itertools.pairwise(trader.acknowledged.values()))
        finally:
            for node in nodes:
                await node.kill()


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="of each measurement")
    parser.add_argument("--warm-up", type=float, default=1, help="seconds of load before each measurement")
    parser.add_argument("--repeats", type=int, default=3, help="measurements of each log, and of each fault")
    parser.add_argument("--batches", type=int, nargs="*", default=[1, 20], help="orders in a frame")
    parser.add_argument("--no-failover", action="store_true", help="leave out the faults")
    parser.add_argument("--scratch", type=Path, help="a folder on the disk to measure, if not the temporary one")
    options = parser.parse_args()

    loads = {f"Orders in a frame: {batch}": Load(batch=batch, seconds=options.seconds) for batch in options.batches}
    loads["One order at a time"] = Load(connections=2, seconds=options.seconds, one_at_a_time=True)
    tables = {title: compare(load, options) for title, load in loads.items()}
    for fault in () if options.no_failover else FAULTS:
        stops = [asyncio.run(failover(fault, options.scratch)) for _ in range(options.repeats)]
        row: Row = {"fault": fault, "median s": median(stops), "longest s": max(stops)}
        tables.setdefault("The time for which orders stop", []).append(row)
    publish(options, tables)


if __name__ == "__main__":
    main()

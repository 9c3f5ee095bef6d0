"""The durable server beside the do-nothing baseline: orders a second, and the latency of one order at a time.

Half of the orders rest and half cross and trade. Each repeat starts both servers afresh and measures them in turn, in
alternating order, after a warm-up. Every figure is the median of the repeats, and a ratio is the median of each
repeat's own. CPU use is in cores; a figure means little unless its server is near or above 1 and the client well below.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median, quantiles
from time import perf_counter

from reporting import Row, make_parser, publish
from servers import start

from wsx.loadtest.run import Load

SERVERS = ("baseline", "wsx")
Sample = dict[str, float]


def measure(load: Load, options: argparse.Namespace, repeat: int) -> Sample:
    sample = {}
    for name in SERVERS[:: -1 if repeat % 2 else 1]:
        with start(name, load.connections, options.scratch) as server:
            server.drive(replace(load, seconds=options.warm_up))
            report, cpu = server.drive(load)
        sample |= {
            f"{name} orders/s": report.orders_per_second,
            f"{name} p50 ms": report.p50_ms,
            f"{name} p99 ms": report.p99_ms,
            f"{name} CPU": cpu,
            f"client CPU, {name}": report.client_cpu,
        }
    return sample


def sync_p99_ms(scratch: Path | None, seconds: float) -> float:
    """Small writes into a file that is already zeroed, each synced: the least that a durable order can cost."""
    size, record, times = 4 << 20, bytes(range(128)), []
    sync = getattr(os, "fdatasync", os.fsync)
    with tempfile.TemporaryFile(dir=scratch, buffering=0) as file:
        file.write(bytes(size))
        os.fsync(file.fileno())
        end = perf_counter() + seconds
        while (started := perf_counter()) < end or len(times) < 100:
            os.pwrite(file.fileno(), record, len(times) * len(record) % size)
            sync(file.fileno())
            times.append(perf_counter() - started)
    return quantiles(times, n=100)[-1] * 1000


def throughput(batch: int, options: argparse.Namespace) -> list[Sample]:
    load = Load(options.connections, batch, seconds=options.seconds, window=options.window)
    samples = [measure(load, options, repeat) for repeat in range(options.repeats)]
    return [sample | {"ratio": sample["wsx orders/s"] / sample["baseline orders/s"]} for sample in samples]


def latency(options: argparse.Namespace) -> list[Sample]:
    samples = []
    for repeat in range(options.repeats):
        sample = measure(Load(connections=2, seconds=options.seconds, one_at_a_time=True), options, repeat)
        sync = sync_p99_ms(options.scratch, min(options.seconds, 2))
        samples.append(
            sample | {"sync p99 ms": sync, "ratio": sample["wsx p99 ms"] / (sample["baseline p99 ms"] + sync)}
        )
    return samples


def medians(samples: list[Sample], names: list[str]) -> Row:
    return {name: median(sample[name] for sample in samples) for name in names}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="of each measurement")
    parser.add_argument("--warm-up", type=float, default=1, help="seconds of load before each measurement")
    parser.add_argument("--repeats", type=int, default=5, help="measurements of each server")
    parser.add_argument("--batches", type=int, nargs="*", default=[1, 20], help="orders in a frame")
    parser.add_argument("--connections", type=int, default=4, help="trade sockets")
    parser.add_argument("--window", type=int, default=64, help="frames in flight on each")
    parser.add_argument("--no-latency", action="store_true", help="leave out one order at a time")
    parser.add_argument("--scratch", type=Path, help="a folder on the disk to measure, if not the temporary one")
    options = parser.parse_args()

    tables: dict[str, list[Row]] = {}
    samples = {}
    names = ["baseline orders/s", "wsx orders/s", "ratio", "baseline CPU", "wsx CPU"]
    names += [f"client CPU, {name}" for name in SERVERS]
    for batch in options.batches:
        taken = samples[f"{batch} a frame"] = throughput(batch, options)
        tables.setdefault("Throughput", []).append({"orders a frame": batch} | medians(taken, names))
    if not options.no_latency:
        taken = samples["one at a time"] = latency(options)
        names = ["baseline p50 ms", "wsx p50 ms", "baseline p99 ms", "sync p99 ms", "wsx p99 ms", "ratio"]
        tables["One order at a time: wsx's p99 over the baseline's plus a sync's"] = [medians(taken, names)]
    publish(options, tables, samples=samples)


if __name__ == "__main__":
    main()

"""Starts the servers that the end-to-end benchmarks measure, and puts load on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import psutil
import uvloop

from wsx.config import parse
from wsx.loadtest.launch import launch, serving
from wsx.loadtest.run import Load, Report, Target, run_load
from wsx.loadtest.venues import PRICE, find_market, load_venue, make_target


@dataclass
class Running:
    target: Target
    process: psutil.Process

    def drive(self, load: Load) -> tuple[Report, float]:
        """The report of a load that must be accepted whole, and the cores that the server used meanwhile."""
        cpu, started = self._cpu_seconds(), perf_counter()
        report = uvloop.run(run_load(self.target, load))
        if report.refused or report.unanswered:
            raise SystemExit(f"the load was not accepted whole: {report}")
        return report, (self._cpu_seconds() - cpu) / (perf_counter() - started)

    def _cpu_seconds(self) -> float:
        times = self.process.cpu_times()
        return times.user + times.system + times.children_user + times.children_system


@contextmanager
def start(name: str, users: int, scratch: Path | None) -> Iterator[Running]:
    """A fresh "wsx", durable and with its default settings but for the limits, or a fresh "baseline"."""
    venue = load_venue(users)
    config = parse(venue)
    with serving(venue, scratch) if name == "wsx" else launch([str(Path(__file__).with_name("baseline.py"))]) as server:
        yield Running(make_target(server.url, config, find_market(config, None), PRICE), psutil.Process(server.pid))

"""With a million resting orders: how long a snapshot holds up order entry, and how long a restart takes.

The hold-up is the longest wait of any order, sent one at a time, while snapshots are taken. A restart is timed from
starting the process to its ready line. Each kill -9 comes at the worst moment: as the next snapshot that
the default settings take is all but written, so that a whole interval and more must be replayed.
"""

import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import perf_counter, sleep

import psutil
from reporting import Row, make_parser, publish
from servers import Running

from wsx.admin.remote import Remote
from wsx.config import parse
from wsx.engine.commands import Batch
from wsx.loadtest.launch import launch
from wsx.loadtest.run import Load
from wsx.loadtest.scripts import LoadError, Mix
from wsx.loadtest.venues import PRICE, find_market, load_venue, make_target
from wsx.log.folder import LOG_FOLDER, SNAPSHOTS_FOLDER
from wsx.log.segments import LogReader
from wsx.log.snapshots import UNFINISHED, Snapshots
from wsx.node.records import commands_of

HOLD_UP_TARGET_MS = 100
RESTART_TARGET_SECONDS = 15
LONGEST_LOAD_SECONDS = 900
# These trade near the price, and leave the book as large as they found it.
FLOODS = {
    "kill -9, twenty orders a frame": Load(batch=20, seconds=LONGEST_LOAD_SECONDS),
    "kill -9, one order a record": Load(one_at_a_time=True, seconds=LONGEST_LOAD_SECONDS),
}


class Venue:
    def __init__(self, folder: Path) -> None:
        self._file, self._data = folder / "venue.toml", folder / "data"
        self._file.write_text(text := load_venue(4))
        self.config = parse(text)
        self._snapshots = Snapshots(self._data / SNAPSHOTS_FOLDER, read_only=True)

    @contextmanager
    def running(self) -> Iterator[Running]:
        arguments = ["-m", "wsx", "serve", "--config", str(self._file), "--data", str(self._data), "--port", "0"]
        with launch(arguments) as server:
            target = make_target(server.url, self.config, find_market(self.config, None), PRICE)
            yield Running(target, psutil.Process(server.pid))

    def snapshot(self) -> float:
        began = perf_counter()
        Remote(None, self._data, None).ask("POST", "snapshot")
        return perf_counter() - began

    def backlog(self) -> Row:
        """What the next start has to replay."""
        records = instructions = 0
        for record in LogReader(self._data / LOG_FOLDER, self._snapshots.positions()[-1]):
            records += 1
            instructions += sum(len(each.instructions) if type(each) is Batch else 1 for each in commands_of(record))
        return {"records replayed": records, "instructions replayed": instructions}

    def kill_as_a_snapshot_ends(self, server: Running, load: Load) -> None:
        nearly_whole = 0.9 * self._snapshots.path(self._snapshots.positions()[-1]).stat().st_size
        over = threading.Event()

        def watch() -> None:
            while not over.wait(0.005):
                with suppress(FileNotFoundError):
                    unfinished = (self._data / SNAPSHOTS_FOLDER).glob(f"*{UNFINISHED}")
                    if any(path.stat().st_size >= nearly_whole for path in unfinished):
                        server.process.kill()
                        return

        threading.Thread(target=watch).start()
        try:
            server.drive(load)
        except LoadError:
            return
        finally:
            over.set()
        raise SystemExit(f"no snapshot came within {load.seconds} s")


def hold_up(venue: Venue, server: Running, rounds: int) -> list[Row]:
    def snapshot_soon() -> float:
        sleep(0.5)
        return venue.snapshot()

    rows: list[Row] = []
    seconds = 2 * venue.snapshot() + 1
    for number in range(rounds + 1):
        with ThreadPoolExecutor(1) as pool:
            taking = pool.submit(snapshot_soon) if number else None
            report, _ = server.drive(Load(one_at_a_time=True, seconds=seconds))
            covered = taking is None or taking.done()
        row: Row = {"during": f"snapshot {number}{'' if covered else ' (part of it)'}" if number else "no snapshot"}
        row |= {"snapshot s": taking.result() if taking else "", "orders": report.accepted, "p99 ms": report.p99_ms}
        rows.append(row | {"longest ms": report.max_ms, "target": verdict(report.max_ms, HOLD_UP_TARGET_MS)})
    return rows


def verdict(figure: float, target: float) -> str:
    return f"{'within' if figure <= target else 'OVER'} {target}"


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--orders", type=int, default=1_000_000, help="to leave resting")
    parser.add_argument("--snapshots", type=int, default=3, help="how many to time")
    parser.add_argument("--scratch", type=Path, help="where the data folder goes, if not the temporary folder")
    options = parser.parse_args()

    restarts: list[Row] = []
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder, ExitStack() as life:
        venue = Venue(Path(folder))

        def restart(after: str) -> Running:
            life.close()
            backlog, began = venue.backlog(), perf_counter()
            server = life.enter_context(venue.running())
            seconds = perf_counter() - began
            restarts.append(
                {"after": after, **backlog, "seconds": seconds, "target": verdict(seconds, RESTART_TARGET_SECONDS)}
            )
            return server

        server = life.enter_context(venue.running())
        server.drive(Load(batch=20, window=8, mix=Mix(1, 0, 0), orders=options.orders, seconds=LONGEST_LOAD_SECONDS))
        waits = hold_up(venue, server, options.snapshots)
        server = restart("a clean stop")
        for after, load in FLOODS.items():
            venue.snapshot()
            venue.kill_as_a_snapshot_ends(server, load)
            server = restart(after)
    tables = {f"Order entry with {options.orders:,} orders resting": waits, "Restart": restarts}
    publish(options, tables, snapshot_commands=venue.config.storage.snapshot_commands)


if __name__ == "__main__":
    main()

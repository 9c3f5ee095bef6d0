"""Memory for each resting order in the real, durable server: the growth of its resident set over the orders placed.

The first reading is taken after a warm-up of orders that trade, so that buffers which any load fills are not counted.
"""

from pathlib import Path

from reporting import Row, make_parser, publish
from servers import start

from wsx.loadtest.run import Load
from wsx.loadtest.scripts import Mix

MIB = 1 << 20


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--orders", type=int, default=1_000_000, help="to leave resting")
    parser.add_argument("--scratch", type=Path, help="where the data folder goes, if not the temporary folder")
    options = parser.parse_args()

    with start("wsx", 4, options.scratch) as server:
        server.drive(Load(batch=20, window=8, orders=4000))
        before = server.process.memory_info().rss
        report, _ = server.drive(Load(batch=20, window=8, mix=Mix(1, 0, 0), orders=options.orders, seconds=3600))
        after = server.process.memory_info().rss
    row: Row = {
        "resting orders": report.accepted,
        "MiB before": before / MIB,
        "MiB after": after / MIB,
        "bytes an order": (after - before) / report.accepted,
    }
    publish(options, {"Resident memory": [row]})


if __name__ == "__main__":
    main()

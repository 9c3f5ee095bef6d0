"""The engine's time for a command with ten times the resting orders, waiting triggers, accounts or markets.

Each case runs the workload of workload.py, with one of the four multiplied. The triggers are stops on both sides that
the price never reaches. Cases are measured in turn, and a ratio is the median of each repeat's own.
"""

from statistics import median

from reporting import Row, make_parser, publish
from workload import LEVELS, PRICE, Flow, apply_all, make_flow, open_exchange, time_exchange

from wsx.engine.commands import Batch
from wsx.engine.instructions import Place
from wsx.engine.orders import Terms, Trigger

USUAL = "the usual size"


def stop(index: int, flow: Flow) -> Batch:
    account, market, distance = 1 + index % flow.accounts, 1 + index // 2 % flow.markets, 2 * LEVELS + index
    side, price = ("buy", PRICE + distance) if account % 2 else ("sell", PRICE - distance)
    return Batch(account, [Place(account, market, side, 1, None, terms=Terms(trigger=Trigger(price)))])


def microseconds(flow: Flow, triggers: int) -> float:
    exchange = open_exchange(flow)
    apply_all(exchange, (stop(index, flow) for index in range(triggers)))
    # The stops took order ids, so those of the flow's own later orders are that much higher.
    opened = len(flow.opening)
    steps = [step._replace(id=step.id + triggers) if step.id > opened else step for step in flow.steps]
    return time_exchange(exchange, flow._replace(steps=steps))[0] / len(steps) * 1e6


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--commands", type=int, default=200_000, help="in each measurement")
    parser.add_argument("--repeats", type=int, default=5, help="measurements of each case")
    usual = {"resting": 10_000, "triggers": 1000, "accounts": 100, "markets": 4}
    for name, size in usual.items():
        parser.add_argument(f"--{name}", type=int, default=size, help="the usual number")
    options = parser.parse_args()

    usual = {name: getattr(options, name) for name in usual}
    cases = {USUAL: usual} | {f"ten times the {name}": usual | {name: 10 * size} for name, size in usual.items()}
    flows = {
        case: make_flow(options.commands, sizes["resting"], sizes["accounts"], sizes["markets"])
        for case, sizes in cases.items()
    }
    times: dict[str, list[float]] = {case: [] for case in cases}
    for _ in range(options.repeats):
        for case, sizes in cases.items():
            times[case].append(microseconds(flows[case], sizes["triggers"]))
    rows: list[Row] = [
        {
            "case": case,
            **sizes,
            "µs a command": median(times[case]),
            "ratio": median(large / small for large, small in zip(times[case], times[USUAL], strict=True)),
        }
        for case, sizes in cases.items()
    ]
    publish(options, {"Time for a command": rows}, samples=times)


if __name__ == "__main__":
    main()

"""wsx's engine, with margin and fees on, beside three Python matching engines from PyPI, which have neither.

All run the workload of workload.py in this process, in turn, and must give the same fills. Commands are built
beforehand wherever an engine's interface allows. Needs Python 3.12 and the `peers` dependency group.
"""

import logging
from collections.abc import Callable
from statistics import median

import matching_engine
import pyorderbook
from lightmatchingengine import lightmatchingengine
from matching_engine.engine import MatchingEngine
from matching_engine.events import Trade
from reporting import Row, make_parser, publish
from workload import Flow, Step, make_flow, open_exchange, time_exchange, timed

Result = tuple[float, list[tuple[int, int, int, int]]]
"""CPU seconds, and each trade's taker, maker, price and size."""


def run_wsx(flow: Flow) -> Result:
    seconds, fills = time_exchange(open_exchange(flow), flow)
    return seconds, [(fill.other_order, fill.order, fill.price, fill.lots) for fill in fills if fill.maker]


def run_matching_engine(flow: Flow) -> Result:
    def command(sequence: int, step: Step) -> matching_engine.SequencedCommand:
        if not step.lots:
            return matching_engine.SequencedCommand(sequence, 0, matching_engine.CancelOrder(step.id, step.account))
        order = matching_engine.NewOrder(step.id, step.account, matching_engine.Side(step.side), step.price, step.lots)
        return matching_engine.SequencedCommand(sequence, 0, order)

    process = MatchingEngine().process
    for sequence, step in enumerate(flow.opening, 1):
        process(command(sequence, step))
    commands = [command(sequence, step) for sequence, step in enumerate(flow.steps, len(flow.opening) + 1)]
    seconds, outputs = timed(lambda: [events for each in commands if len(events := process(each)) > 1])
    trades = (event for events in outputs for event in events if type(event) is Trade)
    return seconds, [(trade.taker_order_id, trade.maker_order_id, trade.price, trade.qty) for trade in trades]


def run_lightmatchingengine(flow: Flow) -> Result:
    engine = lightmatchingengine.LightMatchingEngine()
    sides = {"buy": lightmatchingengine.Side.BUY, "sell": lightmatchingengine.Side.SELL}

    def run(steps: list[Step]) -> list[tuple[int, list[lightmatchingengine.Trade]]]:
        outputs = []
        for id, _, _, side, price, lots in steps:
            if not lots:
                engine.cancel_order(id, "M")
            elif trades := engine.add_order("M", price, lots, sides[side])[1]:
                outputs.append((id, trades))
        return outputs

    run(flow.opening)
    seconds, outputs = timed(lambda: run(flow.steps))
    return seconds, [
        (taker, trade.order_id, trade.trade_price, trade.trade_qty)
        for taker, trades in outputs
        for trade in trades
        if trade.order_id != taker
    ]


def run_pyorderbook(flow: Flow) -> Result:
    logging.getLogger().setLevel(logging.WARNING)  # Importing it turns on logging for the whole process.
    book, sides = pyorderbook.Book(), {"buy": pyorderbook.bid, "sell": pyorderbook.ask}
    orders = {step.id: sides[step.side]("M", step.price, step.lots) for step in flow.opening + flow.steps if step.lots}
    ids = {order.id: id for id, order in orders.items()}
    book.match([orders[step.id] for step in flow.opening])
    calls = [(book.match if step.lots else book.cancel, orders[step.id]) for step in flow.steps]
    seconds, outputs = timed(lambda: [done.trades for call, order in calls if (done := call(order)) and done.trades])
    return seconds, [
        (ids[trade.incoming_order_id], ids[trade.standing_order_id], int(trade.fill_price), trade.fill_quantity)
        for trades in outputs
        for trade in trades
    ]


ENGINES: dict[str, Callable[[Flow], Result]] = {
    "wsx": run_wsx,
    "matching-engine": run_matching_engine,
    "lightmatchingengine": run_lightmatchingengine,
    "pyorderbook": run_pyorderbook,
}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--commands", type=int, default=300_000, help="in each measurement")
    parser.add_argument("--resting", type=int, default=1000, help="orders on the book")
    parser.add_argument("--repeats", type=int, default=5, help="measurements of each engine")
    options = parser.parse_args()

    flow = make_flow(options.commands, options.resting)
    expected = run_wsx(flow)[1]
    rates: dict[str, list[float]] = {name: [] for name in ENGINES}
    for _ in range(options.repeats):
        for name, run in ENGINES.items():
            seconds, trades = run(flow)
            if trades != expected:
                raise SystemExit(f"{name} and wsx disagree on the fills")
            rates[name].append(options.commands / seconds)
    rows: list[Row] = [
        {
            "engine": name,
            "commands/s": median(rates[name]),
            "wsx over it": median(ours / theirs for ours, theirs in zip(rates["wsx"], rates[name], strict=True)),
        }
        for name in ENGINES
    ]
    publish(options, {f"In one process, agreeing on {len(expected):,} fills": rows}, samples=rates)


if __name__ == "__main__":
    main()

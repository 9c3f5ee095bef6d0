"""The order flow of the in-process benchmarks, and a wsx exchange to run it on.

It is 45% passive orders, 40% cancels and 15% crossing orders, around a price that stays put. Buyers and sellers are
different accounts, so that engines with and without self-trade prevention agree. Every cancel finds its order, and the
crossing orders are sized so that the book keeps the size that it opened with.
"""

import gc
import random
from collections.abc import Callable, Iterable
from time import process_time
from typing import NamedTuple, TypeVar

from wsx.engine.commands import RULES, AddAccount, AddMarket, AddUser, Batch, Command, SetLimits, SetRules, Transfer
from wsx.engine.events import Fill
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import Cancel, Place
from wsx.engine.markets import Market
from wsx.engine.orders import Side
from wsx.engine.refusals import Refusal
from wsx.engine.units import ONE, to_units

T = TypeVar("T")

PRICE = 600_000
LEVELS = 50
NOW = 1_767_225_600_000
GROUP = 256
"""Commands between two takings of the events, as a node takes them once for each group that it has synced."""


class Step(NamedTuple):
    """A limit order, or with 0 lots the cancel of an earlier one. Ids count the orders from 1, as wsx's own do."""

    id: int
    account: int
    market: int
    side: Side
    price: int
    lots: int


class Flow(NamedTuple):
    accounts: int
    markets: int
    opening: list[Step]
    steps: list[Step]


class _Generator:
    """Runs the flow on an exchange as it makes it, to know which orders still rest."""

    def __init__(self, accounts: int, markets: int, seed: int) -> None:
        self.exchange, self.random = make_exchange(accounts, markets), random.Random(seed)
        self.accounts, self.markets, self.last_id = accounts, markets, 0
        self.resting: dict[int, Step] = {}
        self.candidates: list[int] = []

    def place(self, distance: int, lots: int, like: Step | None = None) -> Step:
        """An order `distance` ticks behind the price; against the side and in the market of `like`, if given."""
        buys = like.side == "sell" if like else self.random.random() < 0.5
        account = 2 * self.random.randrange(self.accounts // 2) + (1 if buys else 2)
        market = like.market if like else self.random.randint(1, self.markets)
        self.last_id += 1
        price = PRICE - distance if buys else PRICE + distance
        step = Step(self.last_id, account, market, "buy" if buys else "sell", price, lots)
        self.resting[step.id] = step
        self.candidates.append(step.id)
        return self._apply(step)

    def passive(self) -> Step:
        return self.place(self.random.randint(1, LEVELS), self.random.randint(5, 25))

    def crossing(self, crowded: bool) -> Step:
        return self.place(-LEVELS, self.random.randint(1, 15 if crowded else 3), self._any_resting(keep=True))

    def cancel(self) -> Step:
        return self._apply(self._any_resting(keep=False)._replace(lots=0))

    def _any_resting(self, keep: bool) -> Step:
        ids = self.candidates
        while True:
            at = self.random.randrange(len(ids))
            step = self.resting.get(ids[at])
            if not (step and keep):
                ids[at] = ids[-1]
                ids.pop()
            if step:
                return step

    def _apply(self, step: Step) -> Step:
        apply_all(self.exchange, [to_command(step)])
        for order in self.exchange.take_events().ended:
            del self.resting[order.id]
        return step


def make_flow(steps: int, resting: int = 10_000, accounts: int = 100, markets: int = 1, seed: int = 1) -> Flow:
    maker = _Generator(accounts, markets, seed)
    opening, made = [maker.passive() for _ in range(resting)], []
    for _ in range(steps):
        draw = maker.random.random()
        if draw < 0.45 or not maker.resting:
            made.append(maker.passive())
        else:
            made.append(maker.cancel() if draw < 0.85 else maker.crossing(len(maker.resting) > resting))
    return Flow(accounts, markets, opening, made)


def make_exchange(accounts: int, markets: int) -> Exchange:
    """Perpetuals with fees, and margin accounts that each belong to the user of the same id."""
    tick, lot, maker_fee, taker_fee = map(to_units, ("0.1", "0.001", "0.0002", "0.0004"))
    commands: list[Command] = [SetRules(RULES), SetLimits(10**9)]
    for id in range(1, markets + 1):
        commands.append(
            AddMarket(Market(id, f"M{id}-USDT", "perpetual", f"M{id}", "USDT", tick, lot, maker_fee, taker_fee))
        )
    for id in range(1, accounts + 1):
        commands += [AddUser(id, f"user-{id}"), AddAccount(id, id), Transfer(id, "USDT", 10**9 * ONE)]
    exchange = Exchange()
    apply_all(exchange, commands)
    return exchange


def to_command(step: Step) -> Batch:
    if step.lots:
        return Batch(step.account, [Place(step.account, step.market, step.side, step.lots, step.price)])
    return Batch(step.account, [Cancel(step.account, step.id)])


def apply_all(exchange: Exchange, commands: Iterable[Command]) -> None:
    """Apply commands that must all succeed."""
    for command in commands:
        outcome = exchange.apply(command, NOW)
        if isinstance(outcome, Refusal) or any(isinstance(result, Refusal) for result in outcome):
            raise SystemExit(f"{command} was refused: {outcome}")


def open_exchange(flow: Flow) -> Exchange:
    exchange = make_exchange(flow.accounts, flow.markets)
    apply_all(exchange, map(to_command, flow.opening))
    return exchange


def time_exchange(exchange: Exchange, flow: Flow) -> tuple[float, list[Fill]]:
    """The CPU seconds that the flow's steps take, one command each, and their fills."""
    commands = [to_command(step) for step in flow.steps]
    groups = [commands[at : at + GROUP] for at in range(0, len(commands), GROUP)]
    exchange.take_events()

    def run() -> list[Fill]:
        apply, fills = exchange.apply, []
        for group in groups:
            for command in group:
                apply(command, NOW)
            events = exchange.take_events()
            fills += events.fills
            if events.rejections:
                raise SystemExit(f"the workload was refused: {events.rejections[0]}")
        return fills

    return timed(run)


def timed(run: Callable[[], T]) -> tuple[float, T]:
    """CPU seconds, with the collector off for every engine alike."""
    gc.collect()
    gc.disable()
    try:
        started = process_time()
        result = run()
        return process_time() - started, result
    finally:
        gc.enable()

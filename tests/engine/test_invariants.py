"""Everything mixed. WSX_EFFORT=20 runs twenty times as much, and what it adds is new on every run."""

import os
import secrets
from collections import Counter
from typing import get_args

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from tests.engine.absurd import any_command, spoil
from tests.engine.flow import KINDS, Flow
from tests.engine.invariants import Checked
from wsx.engine import batches, snapshot
from wsx.engine.commands import SetIndex
from wsx.engine.events import TradeKind
from wsx.engine.exchange import Exchange
from wsx.engine.orders import Cause

EFFORT = int(os.environ.get("WSX_EFFORT", "1"))
SEEDS = st.integers(0, 2**32)


def opened(seed):
    flow, checked = Flow(seed), Checked()
    for command in flow.setup():
        assert isinstance(checked.apply(command, flow.now), list)
    return flow, checked


class Trading(RuleBasedStateMachine):
    """Hypothesis picks and shrinks the steps, and `Checked` holds the invariants after each."""

    @initialize(seed=SEEDS)
    def open_with_orders_and_positions(self, seed):
        self.flow, self.checked = opened(seed)
        for _ in range(20):
            self.apply(self.flow.command(self.checked.exchange, "orders"))

    @rule(kinds=st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=4), seed=SEEDS)
    def anything(self, kinds, seed):
        for kind in kinds:
            self.apply(self.make(kind, seed))

    @rule(kind=st.sampled_from(["orders", "changes", "family"]), seed=SEEDS)
    def trade(self, kind, seed):
        self.apply(self.make(kind, seed))

    @rule(market=st.integers(1, 4), move=st.integers(-80, 80))
    def move_the_market(self, market, move):
        self.flow.centres[market] = max(100, self.flow.centres[market] + move)
        self.apply(SetIndex(market, self.flow.centres[market]))

    @rule(milliseconds=st.sampled_from([1, 300, 1_000, 60_000]))
    def wait(self, milliseconds):
        self.flow.now += milliseconds
        self.checked.pass_time(self.flow.now)

    @rule(kind=st.sampled_from(list(KINDS)), seed=SEEDS)
    def be_absurd(self, kind, seed):
        self.apply(spoil(self.flow.random, self.make(kind, seed)))

    @rule()
    def restart(self):
        self.checked.restart_twin()

    def make(self, kind, seed):
        self.flow.random.seed(seed)
        return self.flow.command(self.checked.exchange, kind)

    def apply(self, command):
        self.checked.apply(command, self.flow.now)


TestTrading = Trading.TestCase
TestTrading.settings = settings(
    max_examples=60 * EFFORT,
    stateful_step_count=50,
    derandomize=EFFORT == 1,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def run(seed, steps, absurdity):
    print(f"seed {seed}")
    flow, checked = opened(seed)
    for _ in range(steps):
        command = flow.command(checked.exchange)
        if flow.chance(absurdity):
            command = any_command(flow.random) if flow.chance(0.2) else spoil(flow.random, command)
        checked.apply(command, flow.now)
        if flow.chance(0.03):
            checked.restart_twin()
    return checked.seen


def seeds(count):
    return [*range(count), *(secrets.randbits(32) for _ in range(count * (EFFORT - 1)))]


def test_long_runs_reach_every_ending_and_break_no_invariant():
    seen = sum((run(seed, 1500, 0) for seed in seeds(4)), Counter())

    expected = {f"ended {cause or 'filled'}" for cause in get_args(Cause)}
    expected |= {f"trade {kind}" for kind in get_args(TradeKind)}
    expected |= {"source take_profit", "source stop_loss", "fired trailing", "entry funding", "entry insurance"}
    assert expected | {"borrowing"} <= set(seen)


def test_absurd_commands_are_refused_or_carried_out_and_never_raise():
    seen = sum((run(seed, 300, 0.4) for seed in seeds(10)), Counter())

    assert {"refused bad_price", "refused size_limit", "refused unknown_market", "trade match"} <= set(seen)


def test_the_short_way_for_plain_orders_changes_nothing(monkeypatch):
    def run(seed):
        exchange, flow, seen = Exchange(), Flow(seed), []
        for command in flow.setup():
            exchange.apply(command, flow.now)
        for account in exchange.accounts.values():
            account.watchers = 1
        for _ in range(3000):
            command = flow.command(exchange)
            seen.append((exchange.apply(command, flow.now), exchange.take_events()))
        return seen, list(snapshot.dump(exchange))

    short, taken = batches.place_plain, []
    monkeypatch.setattr(batches, "place_plain", lambda *arguments: taken.append(short(*arguments)) or taken[-1])
    with_it = run(1), run(2)
    monkeypatch.setattr(batches, "place_plain", lambda *arguments: None)

    assert (run(1), run(2)) == with_it
    assert sum(order is not None for order in taken) > 500

import time

import pytest

from tests.venues import until
from wsx.engine.commands import Remember
from wsx.node.alarm import Alarm
from wsx.node.clock import SteadyClock, wall_clock


@pytest.fixture
def clocks(monkeypatch):
    now = {"wall": 1_000_000, "monotonic": 0}
    monkeypatch.setattr(time, "time_ns", lambda: now["wall"] * 10**6)
    monkeypatch.setattr(time, "monotonic_ns", lambda: now["monotonic"] * 10**6)

    def move(passing=0, step=0):
        now["wall"] += passing + step
        now["monotonic"] += passing

    return move


def test_the_clock_follows_the_wall_forwards_and_runs_slowly_after_a_step_back(clocks):
    clock = SteadyClock()
    clocks(passing=1000, step=5000)
    assert clock() == 1_006_000
    clocks(passing=1000, step=-2000)
    assert clock() == 1_006_900
    clocks(passing=19_001)
    assert clock() == wall_clock() == 1_024_001


def test_the_clock_goes_on_from_a_stored_time_that_is_ahead(clocks):
    clock = SteadyClock()
    clock.not_before(5)
    assert clock() == 1_000_000
    clock.not_before(2_000_000)
    clocks(passing=1000)
    assert clock() == 2_000_900


async def test_the_alarm_fires_an_earlier_timer_that_was_set_later_and_logs_no_idle_tick(start, log):
    node = await start(clock=wall_clock)
    alarm = Alarm(node)
    await node.execute(Remember("late", "x", lifetime=3_600_000))
    await node.execute(Remember("soon", "x", lifetime=20))
    await until(lambda: list(node.exchange.memos) == ["late"])
    alarm.stop()
    assert len(log.stored) == 3


async def test_the_alarm_tries_again_when_the_log_refuses_its_tick(start, log):
    node, refused = await start(clock=wall_clock), []
    node.after_loss.append(refused.append)
    await node.execute(Remember("soon", "x", lifetime=1))
    log.problem = "the disk is full"
    alarm = Alarm(node)
    await until(lambda: refused)
    log.problem = ""
    await until(lambda: not node.exchange.memos)
    alarm.stop()

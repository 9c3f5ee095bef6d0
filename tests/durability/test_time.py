"""The real process, and clocks and timers."""

import asyncio

import pytest

from tests.cluster.processes import order
from wsx.log.segments import LogReader

# Signatures are checked against the wall clock, so the step stays within what they allow.
CLOCK_STEPS_BACK = """
import os, time
time.time_ns = lambda real=time.time_ns: real() - os.path.exists("step back") * 200 * 10**9
"""


async def rest_an_order_that_a_timer_cancels(venue):
    assert (await venue.ask("place_order", order("buy", "5") | {"client_order_id": "999999999"}))["code"] == 200
    answer = await venue.ask("cancel_after", {"on_off": 1, "time_out": 1000})
    return int(answer["data"]["trigger_time"])


async def cancelled(venue):
    """Reads are not logged, so only the server's own alarm can bring this about."""
    async with asyncio.timeout(30):
        while (await venue.ask("get_open_orders", {}))["data"]:
            await asyncio.sleep(0.1)


@pytest.mark.parametrize("while_stopped", [False, True])
async def test_when_the_wall_clock_steps_back_time_goes_on_and_timers_fire(venue, while_stopped):
    await venue.start(first=CLOCK_STEPS_BACK)
    await venue.trade(100)
    if while_stopped:
        await venue.kill()
    (venue.folder / "step back").touch()
    if while_stopped:
        await venue.start(first=CLOCK_STEPS_BACK)
    await venue.trade(100)
    venue.bids.clear()  # The timer cancels them too.
    await rest_an_order_that_a_timer_cancels(venue)
    await cancelled(venue)
    await venue.kill()
    times = [record.time for record in LogReader(venue.data / "log")]
    assert times == sorted(times)
    await venue.check_nothing_is_lost()


@pytest.mark.parametrize("ending", ["kill", "stop"])
async def test_a_timer_fires_after_a_restart_as_of_its_own_time(venue, ending):
    await venue.start(first="from wsx.node.alarm import Alarm; Alarm._ring = lambda alarm: None")
    await venue.trade(100)
    venue.bids.clear()
    due = await rest_an_order_that_a_timer_cancels(venue)
    await getattr(venue, ending)()
    await venue.start()
    await cancelled(venue)
    await venue.kill()
    resting = (await venue.check_nothing_is_lost())["999999999"]
    assert (resting.cause, resting.updated) == ("timeout", due)

"""The harness against a scripted server, whose replies and silences are known."""

import asyncio
from contextlib import asynccontextmanager, suppress
from itertools import count

import orjson
import pytest
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from wsx.config import demo
from wsx.loadtest import run
from wsx.loadtest.run import Load, Refused, run_load
from wsx.loadtest.scripts import LoadError, Mix
from wsx.loadtest.venues import PRICE, make_target

SUCCESS = {"code": 200, "message": "Success"}
POOR = {"code": 1047, "message": "Insufficient margin available."}
PASSIVE = Mix(1, 0, 0)


def accept(request):
    return SUCCESS | {"data": [SUCCESS] * len(request["data"]) if "batch" in request["op"] else {}}


async def send(socket, message):
    await socket.send(orjson.dumps(message), text=True)


@asynccontextmanager
async def venue(answer, auth_code=0):
    """`answer(socket, request)` is awaited for each message after the sign-in."""

    async def handle(socket):
        with suppress(ConnectionClosed):
            await socket.recv()
            await send(socket, {"op": "auth", "err-code": auth_code, "err-msg": "No."})
            async for frame in socket:
                await answer(socket, orjson.loads(frame))

    async with serve(handle, "127.0.0.1", 0) as server:
        config = demo()
        yield make_target(f"127.0.0.1:{server.sockets[0].getsockname()[1]}", config, config.markets[0].market, PRICE)


async def agree(socket, request):
    await send(socket, accept(request))


@pytest.mark.parametrize("batch", [1, 5, 1000])  # Replies with each of the three lengths of frame header.
@pytest.mark.parametrize("connections", [2, 3])
async def test_every_order_is_counted_once(batch, connections):
    async def pad(socket, request):
        await send(socket, accept(request) | {"pad": "x" * 50 * (batch - 1)})

    async with venue(pad) as target:
        report = await run_load(target, Load(connections, batch, orders=12 * batch, window=2))
    assert (report.accepted, report.refused, report.unanswered) == (12 * batch, 0, 0)
    assert 0 < report.p50_ms <= report.p99_ms <= report.p999_ms <= report.max_ms


async def test_refusals_are_counted_by_code_among_heartbeats():
    turns, pongs = count(), []

    async def answer(socket, request):
        if request["op"] == "pong":
            return pongs.append(request["ts"])
        await send(socket, {"op": "ping", "ts": "7"})
        await socket.ping()
        replies = (accept(request), SUCCESS | {"data": [SUCCESS, POOR, SUCCESS]}, {"code": 2002, "message": "Who?"})
        return await send(socket, replies[next(turns) % 3])

    async with venue(answer) as target:
        report = await run_load(target, Load(1, 3, PASSIVE, orders=90, window=4))
    assert (report.accepted, report.refused) == (50, 40)
    assert report.refusals == [Refused(2002, 30, "Who?"), Refused(1047, 10, POOR["message"])]
    assert set(pongs) == {"7"}


@pytest.mark.parametrize(
    ("load", "unanswered"),
    [
        (Load(1, mix=PASSIVE, window=5, seconds=0.05), 5),
        (Load(4, one_at_a_time=True, seconds=0.05), 1),
    ],
)
async def test_a_silent_server_gets_one_window_and_is_reported(monkeypatch, load, unanswered):
    monkeypatch.setattr(run, "_SILENCE_SECONDS", 0.05)
    async with venue(lambda socket, request: asyncio.sleep(0)) as target:
        report = await run_load(target, load)
    assert (report.accepted, report.unanswered, report.orders_per_second) == (0, unanswered, 0)


async def test_makers_wait_for_takers_so_that_the_book_is_bounded(monkeypatch):
    monkeypatch.setattr(run, "_SILENCE_SECONDS", 0.5)

    async def ignore_takers(socket, request):
        if "time_in_force" not in request["data"]:
            await agree(socket, request)

    async with venue(ignore_takers) as target:
        report = await run_load(target, Load(2, window=2, seconds=0.3))
    assert 0 < report.accepted <= 8 * 2


async def test_at_a_fixed_rate_a_frame_that_was_held_back_is_timed_from_when_it_was_due(monkeypatch):
    monkeypatch.setattr(run, "_MOST_UNANSWERED", 1)
    turns = count()

    async def stall_once(socket, request):
        await asyncio.sleep(0.3 if next(turns) == 0 else 0)
        await agree(socket, request)

    async with venue(stall_once) as target:
        report = await run_load(target, Load(1, mix=PASSIVE, rate=200, orders=20))
    assert report.accepted == 20
    assert report.p50_ms >= 200  # All were due within 100 ms, and none was answered before 300.


async def test_a_fixed_rate_sends_what_the_duration_holds():
    async with venue(agree) as target:
        report = await run_load(target, Load(4, 2, rate=800, seconds=0.25))
    assert (report.accepted, report.unsent) == (200, 0)


async def test_a_refused_key_is_named():
    async with venue(agree, auth_code=2003) as target:
        with pytest.raises(LoadError, match=r"alice-key could not sign in: No\."):
            await run_load(target, Load())


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda socket, request: socket.close(1008, "too slow"), "closed the connection: too slow"),
        (lambda socket, request: socket.send("<html>"), "no SunX reply"),
    ],
)
async def test_a_server_that_breaks_off_ends_the_run(answer, message):
    async with venue(answer) as target:
        with pytest.raises(LoadError, match=message):
            await run_load(target, Load(window=1))


async def test_one_connection_cannot_cross():
    async with venue(agree) as target:
        with pytest.raises(LoadError, match="two connections and two users"):
            await run_load(target, Load(connections=1))

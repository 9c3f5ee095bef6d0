from contextlib import AsyncExitStack

import pytest

from tests.dialects.bullish.wire import Bullish, ok, refusal
from tests.venues import until
from wsx.dialects.bullish import market_streams
from wsx.net import rates


@pytest.fixture
def time(monkeypatch):
    """The rate limiter's clock, which stands still until `time[0]` is changed."""
    now = [1000.0]
    monkeypatch.setattr(rates, "monotonic", lambda: now[0])
    return now


def allowance(response):
    return int(response.headers["x-ratelimit-remaining"]), int(response.headers["x-ratelimit-limit"])


async def test_reads_and_commands_share_the_users_limit(serve, time):
    server = await serve(limits={"requests_per_second": 2})
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as bob:
        assert allowance(await bob.get("/v1/accounts/asset")) == (1, 2)
        assert allowance(await bob.try_place()) == (0, 2)
        assert refusal(await bob.try_place()) == (429, 3034)
        time[0] += 1
        assert len(await bob.read("/v2/orders")) == 1


async def test_the_venues_classes_are_counted_apart(serve, time):
    server = await serve(limits={"rate": "venue"})
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as bob:
        for used in range(1, 51):
            assert allowance(await bob.get("/v2/orders", status="OPEN")) == (50 - used, 50)
        assert refusal(await bob.try_place()) == (429, 96000)
        assert allowance(await bob.get("/v1/accounts/asset")) == (49, 50)
        ok(await bob.get("/v1/time"))


async def test_an_address_that_floods_is_blocked_for_a_minute(serve, time):
    server = await serve(limits={"rate": "venue"})
    async with Bullish(server.url) as anyone:
        for _ in range(501):
            await anyone.get("/v1/time")
        time[0] += 59
        assert refusal(await anyone.get("/v1/time")) == (429, 96000)
        time[0] += 1
        ok(await anyone.get("/v1/time"))


@pytest.mark.parametrize(("path", "seats"), [("/v1/private-data", 10), ("/v1/market-data/trades", 3)])
async def test_the_venues_limits_on_sockets(serve, monkeypatch, path, seats):
    monkeypatch.setattr(market_streams, "SOCKETS_PER_ADDRESS", 3)
    server = await serve(limits={"rate": "venue"})
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as bob, AsyncExitStack() as stack:
        streams = [await stack.enter_async_context(bob.socket(path)) for _ in range(seats + 1)]
        assert (await streams[-1].next())["data"]["errorCodeName"] == "RATE_LIMIT_EXCEEDED"
        await streams[0].connection.close()
        await until(lambda: len(server.listener.sockets) == seats - 1)
        async with bob.socket(path) as another:
            assert await another.drain() == []


async def test_an_oversized_body_is_refused(serve):
    server = await serve(limits={"message_bytes": 1000})
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as bob:
        assert refusal(await bob.try_place(padding="x" * 1000)) == (413, 2001)

"""What `Session` promises every dialect, shown on the smallest one, over a log that syncs when the test says."""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

import pytest
from websockets.asyncio.client import connect

from tests.venues import until, ws_url
from wsx.dialects.common.session import Session
from wsx.dialects.common.venue import Dialect, Refused
from wsx.engine.commands import Batch
from wsx.engine.instructions import Place
from wsx.engine.refusals import Reason, Refusal

ORDER = Place(2, 1, "buy", 1, 1000)


class Tiny(Session):
    def __init__(self, venue, socket):
        super().__init__(venue, socket)
        self.heard = 0
        self.sign_in(venue.key("bob-key"))

    def message(self, data):
        self.heard += 1
        match data.split()[0]:
            case b"place":
                self.trade(Batch(2, [ORDER]), self.render, None, len(data))
            case b"oversized":
                self.trade(Batch(2, [ORDER] * 201), self.render, None, len(data))
            case b"count":
                self.read(self.count, self.render)
            case b"slow-count":
                self.read(self.slow_count, self.render)
            case b"bad-read":
                self.read(self.bad_read, self.render)
            case b"watch":
                self.subscribe("tiny", self.watch)
                self.reply(b"watching")
            case _:
                self.reply(data)

    def render(self, outcome, context=None):
        return outcome.reason.encode() if isinstance(outcome, Refusal) else b"placed"

    def count(self):
        return b"%d open" % len(self.venue.exchange.open_orders(2))

    async def slow_count(self):
        for _ in range(50):
            await asyncio.sleep(0)
        return self.count()

    def bad_read(self):
        raise Refused(Reason.BAD_FIELD)

    def watch(self, topic):
        return self.venue.feeds.accounts.watch(2, lambda changes: topic.publish(b"push")).cancel


class Client:
    def __init__(self, server, socket):
        self.socket, self.log, self.held = socket, server.node.log, []
        [self.session] = server.venue.sessions[2]
        self.append, self.log.append = self.log.append, lambda *record: self.held.append(record)

    def sync(self):
        """Let the log go on, now and from here on."""
        self.log.append = self.append
        while self.held:
            self.append(*self.held.pop(0))

    async def send(self, *messages):
        for message in messages:
            await self.socket.send(message)

    async def receive(self, count):
        async with asyncio.timeout(20):
            return [await self.socket.recv() for _ in range(count)]

    async def stuck(self):
        """Wait until the server has stopped reading, and give how many messages it took."""
        await until(lambda: self.held and self.session.socket.paused)
        for _ in range(20):
            await asyncio.sleep(0)
        return self.session.heard


@pytest.fixture
def tiny(serve):
    @asynccontextmanager
    async def start(**limits):
        server = await serve(limits=limits)
        server.dialects["tiny"] = Dialect(sockets={"/tiny": partial(Tiny, server.venue)})
        async with connect(ws_url(server, "/tiny"), proxy=None) as socket:
            client = Client(server, socket)
            try:
                yield client
            finally:
                client.sync()

    return start


async def test_refusals_and_reads_wait_behind_commands_that_are_syncing(tiny):
    async with tiny() as client:
        await client.send("first", "place", "oversized", "echo", "place", "count", "bad-read", "place", "count")
        assert await client.stuck() == 6
        client.session.socket.send(b"nothing came before this")
        assert await client.receive(2) == ["first", "nothing came before this"]
        client.sync()
        replies = await client.receive(8)
        assert replies == ["placed", "too_large", "echo", "placed", "2 open", "bad_field", "placed", "3 open"]


async def test_a_read_that_takes_time_sees_no_later_command(tiny):
    async with tiny() as client:
        client.sync()
        await client.send("place", "slow-count", "place", "slow-count", "echo")
        assert await client.receive(5) == ["placed", "1 open", "placed", "2 open", "echo"]


async def test_order_is_kept_when_the_log_loses_a_group(tiny):
    async with tiny() as client:
        await client.send("place", "echo", "place", "count")
        await client.stuck()
        *_, ticket = client.held.pop()
        client.sync()
        lost = sum(entry[0] is not None for entry in ticket)
        client.session.venue.node.lost(ticket, "the disk is full", certain=True)
        second = "unavailable" if lost == 2 else "placed"
        assert await client.receive(4) == ["unavailable", "echo", second, f"{2 - lost} open"]


@pytest.mark.parametrize(
    ("message", "reply", "taken"),
    [
        ("place", "placed", 16),
        ("echo", "echo", 16),
        ("oversized", "too_large", 16),
        ("place".ljust(4096), "placed", 4),
        ("echo".ljust(4096), "echo".ljust(4096), 4),
        ("oversized".ljust(4096), "too_large", 4),
    ],
    ids=["commands", "replies", "refusals", "large_commands", "large_replies", "large_refusals"],
)
async def test_reading_stops_at_the_bound_on_requests_in_flight_and_none_is_lost(tiny, message, reply, taken):
    async with tiny(in_flight=16) as client:
        await client.send("place", *[message] * 20)
        assert await client.stuck() == taken
        client.sync()
        assert await client.receive(21) == ["placed", *[reply] * 20]


async def test_the_acknowledgement_comes_before_the_pushes(tiny):
    async with tiny() as client:
        client.sync()
        await client.send("watch")
        assert await client.receive(1) == ["watching"]
        for _ in range(3):
            await client.send("place")
            assert await client.receive(2) == ["placed", "push"]


async def test_a_socket_that_goes_leaves_its_commands_to_run_and_nothing_behind(tiny):
    async with tiny() as client:
        venue = client.session.venue
        await client.send("watch", "place", "place")
        await until(lambda: client.session.heard == 3)
        await client.socket.close()
        client.sync()
        await until(lambda: len(venue.exchange.open_orders(2)) == 2 and not venue.sessions[2])
        assert not client.session.subscriptions

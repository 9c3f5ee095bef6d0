"""Spoilt requests to every socket and route, signed in. WSX_EFFORT=20 tries twenty times as many, and new ones."""

import asyncio
import os
import re

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.guards import ops
from tests.guards.doors import DOORS, Socket
from tests.guards.mutations import JUNK, NASTY, spoil
from tests.guards.scene import BROKEN, Scene
from wsx.engine import snapshot
from wsx.log.interface import Record
from wsx.node import records

EFFORT = int(os.environ.get("WSX_EFFORT", "1"))
FUZZED = [name for name in DOORS if "," not in name]


class Trial:
    """Sends requests through one door, while a second exchange follows the log and every other door listens."""

    def __init__(self, name, caplog):
        self.name, self.caplog = name, caplog

    async def start(self):
        self.scene = scene = await Scene().start()
        self.follower, self.logged = snapshot.load(snapshot.dump(scene.exchange)), []
        append = scene.server.node.log.append

        def record(payload, now, ticket):
            self.logged.append(Record(0, now, payload))
            append(payload, now, ticket)

        scene.server.node.log.append = record
        await self.furnish()
        self.listeners = await scene.listen(scene.victim, ops.table(self.ids))
        self.door = await scene.doors.open(self.name, scene.victim)

    async def furnish(self):
        self.ids = await self.scene.furnish(self.scene.victim)
        self.requests = [op for op in ops.table(self.ids) if op.door == self.name]

    async def send(self, op):
        scene, door = self.scene, self.door
        before = scene.state()
        reply = await door.send(op)
        await scene.server.node.drain()
        assert not BROKEN.search(reply), reply[:1000]
        assert not [record for record in self.caplog.records if record.exc_info], self.caplog.text
        changed = scene.state() != before
        assert not (changed and (door.refused(reply) or op.need in ("read", "public"))), reply[:1000]
        scene.server.venue.faults.armed.clear()
        if op.need == "key" or re.search("^closed", reply, re.MULTILINE):
            await door.open()
        if changed:
            self.assert_replays()
            await self.restore()

    async def restore(self):
        try:
            await self.furnish()
        except AssertionError:  # The request spent the money, say, or halted the market.
            await self.finish()
            await self.scene.stop()
            await self.start()

    def assert_replays(self):
        for record in self.logged:
            for command in records.commands_of(record):
                self.follower.apply(command, record.time)
        self.logged.clear()
        self.follower.take_events()
        assert list(snapshot.dump(self.follower)) == list(snapshot.dump(self.scene.exchange))

    async def finish(self):
        """Whatever was accepted must also run its course, be shown, and come back from a snapshot."""
        scene = self.scene
        await scene.clock.advance(700_000, scene.server.node, scene.server.house)
        self.assert_replays()
        pieces = list(snapshot.dump(scene.exchange))
        assert list(snapshot.dump(snapshot.load(pieces))) == pieces
        for door in self.listeners:
            assert not BROKEN.search(await door.drain())
        for op, _, reply in await scene.ask(scene.victim, [op for op in ops.table(self.ids) if op.need == "read"]):
            assert not BROKEN.search(reply), op


@pytest.fixture
def trial(name, caplog):
    """Hypothesis runs no coroutines, so this gives the trial with a function that runs one."""
    with asyncio.Runner() as runner:
        trial = Trial(name, caplog)
        runner.run(trial.start())
        yield trial, runner.run
        runner.run(trial.scene.stop())


@pytest.mark.timeout(180 * EFFORT)
@pytest.mark.parametrize("name", FUZZED)
def test_spoilt_requests_break_nothing_and_what_is_accepted_replays(trial):
    trial, run = trial
    count = len(trial.requests)

    # The venue remembers earlier examples, so none can be run again to shrink it.
    @settings(
        max_examples=(15 + 3 * count) * EFFORT,
        derandomize=EFFORT == 1,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data())
    def fuzz(data):
        frame = trial.door.frame if isinstance(trial.door, Socket) else lambda op: op.payload
        op = spoil(data.draw, trial.requests[data.draw(st.sampled_from(range(count)))], frame)
        try:
            run(trial.send(op))
        except Exception as error:
            error.add_note(f"{op} {op.payload!r:.2000}")
            raise

    fuzz()
    for index in range(max(count, len(JUNK))):
        run(trial.send(trial.requests[index % count]._replace(payload=JUNK[index % len(JUNK)])))
    run(trial.finish())


async def test_spoilt_credentials_break_nothing(scene):
    """Each header, cookie and query parameter that signs in, with values that no client would send."""
    port, before = int(scene.server.url.rpartition(":")[2]), scene.state()
    texts = [text.encode(errors="surrogatepass")[:5000] for text in NASTY if isinstance(text, str)]
    texts = [re.sub(rb"[\0\r\n]", b"\xff", text) for text in texts[:: 1 if EFFORT > 1 else 5]]
    upgrade = b"Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: "
    upgrade += b"AAECAwQFBgcICQoLDA0ODw=="
    signed = b"AccessKeyId=bob-key&SignatureVersion=2&SignatureMethod=Ed25519&Signature=@&Timestamp=@"
    for template in (
        b"GET /sapi/v1/account/balance?%b HTTP/1.1\r\nHost: @" % signed,
        b"GET /trading-api/v1/users/hmac/login HTTP/1.1\r\nBX-SIGNATURE: @\r\nBX-TIMESTAMP: @\r\nBX-NONCE: @",
        b"GET /trading-api/v1/trades HTTP/1.1\r\nAuthorization: Bearer @.@.@",
        b"GET /trading-api/v1/private-data HTTP/1.1\r\nCookie: JWT_COOKIE=@\r\n" + upgrade,
        b"GET /trading-api/v1/market-data/tick/@ HTTP/1.1\r\n" + upgrade,
        b"GET /AP/GetUserInfo HTTP/1.1\r\nAPIKey: bob-key\r\nUserId: 2\r\nNonce: @\r\nSignature: @",
        b"GET /AP/GetUserInfo HTTP/1.1\r\naptoken: @",
        b"GET /AP/Authenticate HTTP/1.1\r\nAuthorization: Basic @",
        b"GET /Order HTTP/1.1\r\nAuthorization: Bearer API.bob-key.@.@",
        b"GET /Order HTTP/1.1\r\napi-key: bob-key\r\napi-expires: @\r\napi-signature: @",
        b"GET /private?account=@ HTTP/1.1\r\nAuthorization: @\r\n" + upgrade,
        b"GET /realtime?subscribe=@ HTTP/1.1\r\nOrigin: @\r\n" + upgrade,
        b"GET /account/balance HTTP/1.1\r\nAuthorization: Bearer @",
        b"GET /admin/users HTTP/1.1\r\nAuthorization: Bearer @\r\nHost: @",
        b"POST /@ HTTP/1.1\r\nContent-Length: 0\r\nOrigin: @",
    ):
        for text in texts:
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
            writer.write(template.replace(b"@", text) + b"\r\n\r\n")
            assert re.match(rb"HTTP/1.1 [124]|$", await reader.readline()), (template, text)
            writer.close()
    assert scene.state() == before

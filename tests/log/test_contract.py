"""What every back end promises a node."""

import uuid

import pytest

from tests.cluster.nats_servers import nats_servers
from tests.log.listening import Heard, listen
from wsx.config.model import Cluster
from wsx.log.file import FileLog
from wsx.log.jetstream.connection import Servers
from wsx.log.jetstream.log import JetStreamLog
from wsx.log.memory import MemoryLog


@pytest.fixture(scope="module")
def nats(tmp_path_factory):
    with nats_servers(tmp_path_factory.mktemp("nats")) as (server,):
        yield server


@pytest.fixture(params=["memory", "file", "jetstream"])
def new_log(request, tmp_path):
    """Makes logs over the same storage."""
    if request.param == "memory":
        return MemoryLog
    if request.param == "jetstream":
        url, settings = request.getfixturevalue("nats").url, Cluster(stream=uuid.uuid4().hex)
        return lambda: JetStreamLog(Servers([url], settings))
    return lambda: FileLog(tmp_path / "log", segment_bytes=4096)


@pytest.fixture
def reopen(new_log):
    if new_log is MemoryLog:
        pytest.skip("the memory log keeps nothing, by design")
    return new_log


def numbered(count):
    return [b"%d " % number * 40 for number in range(count)]


async def test_records_come_back_in_order_with_their_tickets(new_log):
    heard = await listen(new_log())
    payloads = [b"", b"\0" * 2000, bytes(range(256)) * 100, *numbered(50)]
    assert heard.log.problem == ""
    await heard.store(*payloads)
    await heard.log.close()

    assert heard.payloads == heard.tickets == payloads
    positions = [record.position for record in heard.records]
    assert positions == sorted(set(positions)) and positions[0] >= 1
    assert all(record.time >= 1_700_000_000_000 for record in heard.records)


async def test_nothing_is_heard_within_append_and_everything_by_the_end_of_close(new_log):
    heard = await listen(new_log())
    for payload in numbered(20):
        heard.log.append(payload, 1, payload)
    assert heard.records == []
    await heard.log.close()
    assert heard.tickets == numbered(20)


async def test_a_listener_may_append(new_log):
    class Chain(Heard):
        def committed(self, record, ticket):
            if ticket < 30:
                self.log.append(b"next", 1, ticket + 1)
            super().committed(record, ticket)

    heard = Chain(new_log())
    await heard.log.open(0, heard)
    heard.log.append(b"first", 1, 0)
    await heard.log.close()
    assert heard.tickets == list(range(31))


async def test_reopening_replays_what_follows_a_position_and_carries_on(reopen):
    first = await listen(reopen())
    await first.store(*numbered(60))
    await first.log.close()

    second = await listen(reopen(), after=first.records[24].position)
    assert second.records == first.records[25:]
    assert second.tickets == [None] * 35
    await second.store(b"more")
    await second.log.close()
    assert second.records[-1].position > first.records[-1].position


@pytest.mark.parametrize("index", [0, 30, 59])
async def test_trimming_keeps_every_later_record(reopen, index):
    first = await listen(reopen())
    await first.store(*numbered(60))
    await first.log.trim(first.records[index].position)
    await first.log.close()

    second = await listen(reopen(), after=first.records[index].position)
    await second.log.close()
    assert second.records == first.records[index + 1 :]

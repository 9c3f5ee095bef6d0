import logging

import pytest

from tests.venues import quiet_demo
from wsx import config
from wsx.log.interface import LogError, Record
from wsx.node import records
from wsx.server import Server


@pytest.fixture
async def serve():
    """Starts servers on the test's event loop, on free loopback ports: `await serve(limits={"rate": "off"})`.

    The venue is the demo's unless a configuration is given. A blocking client needs `asyncio.to_thread`.
    """
    servers = []

    async def start(venue: config.Config | None = None, *, limits=None, **options):
        server = Server(quiet_demo(venue, **(limits or {})), **options)
        await server.start()
        servers.append(server)
        return server

    yield start
    for server in reversed(servers):
        await server.stop()


@pytest.fixture
async def server(serve):
    return await serve()


@pytest.fixture(autouse=True)
def no_unexpected_tracebacks(request, caplog):
    """A server answers an internal error and carries on, so without this a test could pass over one."""
    yield
    logged = [record for record in caplog.get_records("call") if record.exc_info and record.levelno >= logging.ERROR]
    ours = [record for record in logged if record.name.startswith(("wsx", "uvicorn")) or "wsx" in record.getMessage()]
    if ours and not request.node.get_closest_marker("tracebacks"):
        pytest.fail("\n".join(logging.Formatter().format(record) for record in ours), pytrace=False)


@pytest.fixture(autouse=True)
def every_logged_command_reads_back(monkeypatch):
    """A node applies the object that it was given, so a dialect's wrong type would show only at the next start."""
    encode, faults = records.encode, []

    def checked(commands):
        payload = encode(commands)
        try:
            if records.commands_of(Record(0, 0, payload)) != commands:
                faults.append(f"{commands!r:.2000} reads back as something else")
        except LogError as error:
            faults.append(f"{commands!r:.2000}: {error}")
        return payload

    monkeypatch.setattr(records, "encode", checked)
    yield
    assert not faults, faults[0]

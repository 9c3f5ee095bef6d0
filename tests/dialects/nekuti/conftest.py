import pytest

from tests.dialects.nekuti.wire import Nekuti
from tests.venues import run
from wsx.engine.commands import Tick


class Clock:
    """Stands still unless it is moved. It starts at 2030-01-01T12:00:00.123Z."""

    now = 1_893_499_200_123

    def __call__(self):
        return self.now

    async def advance(self, server, milliseconds):
        self.now += milliseconds
        await run(server, Tick())


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
async def server(serve, clock):
    return await serve(clock=clock)


@pytest.fixture
async def client():
    clients = []

    def make(server, name):
        clients.append(Nekuti(server.url, name if "-" in name else f"{name}-key", f"{name}-secret"))
        return clients[-1]

    yield make
    for made in clients:
        await made.http.aclose()


@pytest.fixture
def alice(server, client):
    return client(server, "alice")


@pytest.fixture
def bob(server, client):
    return client(server, "bob")

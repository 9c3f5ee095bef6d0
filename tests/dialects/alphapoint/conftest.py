import pytest

from tests.dialects.alphapoint.wire import ALICE, BOB, credentials, gateway
from tests.venues import add_user


@pytest.fixture
async def alice(server):
    async with gateway(server, ALICE) as client:
        yield client


@pytest.fixture
async def bob(server):
    async with gateway(server, BOB) as client:
        yield client


@pytest.fixture
async def anyone(server):
    async with gateway(server) as client:
        yield client


@pytest.fixture
async def operator(server):
    user, _ = await add_user(server, "olga", ["operator"])
    async with gateway(server, credentials("olga", user)) as client:
        yield client

import pytest

from tests.dialects.sunx.wire import MARKET, TRADE, Rest, Wire
from tests.venues import add_user


@pytest.fixture
async def connect(serve):
    """Opens sockets, and closes them before the servers stop: `await connect(server, TRADE, "bob")`."""
    wires = []

    async def open_wire(server, path, who=None, **options):
        wires.append(await Wire.open(server.url, path, who, **options))
        return wires[-1]

    yield open_wire
    for wire in wires:
        wire.socket.transport.abort()


@pytest.fixture
async def rest(serve):
    clients = []

    def open_client(server, who=None, **options):
        clients.append(Rest(server.url, who, **options))
        return clients[-1]

    yield open_client
    for client in clients:
        await client.close()


@pytest.fixture
async def alice(server, connect):
    """Her default account is in hedge mode."""
    return await connect(server, TRADE, "alice")


@pytest.fixture
async def bob(server, connect):
    return await connect(server, TRADE, "bob")


@pytest.fixture
async def carol(server, connect):
    """Somebody for bob to trade with, in one-way mode like him."""
    await add_user(server, "carol", USDT=1_000_000, USDC=1_000_000, BTC=10)
    return await connect(server, TRADE, "carol")


@pytest.fixture
async def public(server, connect):
    return await connect(server, MARKET)

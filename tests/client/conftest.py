import pytest

from tests.client.trading import BTC
from tests.venues import add_user
from wsx.client import Client


@pytest.fixture
async def sign_in(serve):
    """Connects clients, and closes them before the servers stop: `await sign_in(server, "bob")`."""
    clients = []

    async def connect(server, name, **options):
        clients.append(Client(f"{name}-key", f"{name}-secret", server.url, **options))
        await clients[-1].connect()
        return clients[-1]

    yield connect
    for client in clients:
        await client.close()


@pytest.fixture
async def alice(server, sign_in):
    """Her default account is in hedge mode, and her account 185 has credit."""
    return await sign_in(server, "alice")


@pytest.fixture
async def bob(server, sign_in):
    return await sign_in(server, "bob")


@pytest.fixture
async def carol(server, sign_in):
    """Somebody for bob to trade with."""
    await add_user(server, "carol", USDT=10_000_000, USDC=1_000_000, BTC=10)
    return await sign_in(server, "carol")


@pytest.fixture
def trade_at(alice, carol):
    """Moves the last price of BTC-USDT, with a trade in which bob has no part."""

    async def trade(price):
        await alice.place_order(BTC, "sell", 1, price, position_side="short")
        await carol.place_order(BTC, "buy", 1, price)

    return trade

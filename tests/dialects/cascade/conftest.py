import time
from dataclasses import dataclass, field

import pytest

from tests.dialects.cascade.wire import Cascade, wallet
from tests.venues import add_user, place, run, set_index
from wsx.engine.commands import AddAccount, Tick, Transfer
from wsx.engine.units import to_units

OWNER = wallet(1)


@dataclass
class Scene:
    """The demo venue plus carol, who has a wallet and two subaccounts. Its clock stands still unless it is moved."""

    serve: object
    options: dict
    now: int = field(default_factory=lambda: int(time.time() * 1000))
    clients: list = field(default_factory=list)

    async def start(self):
        self.server = await self.serve(clock=lambda: self.now, **self.options)

    async def restart(self):
        await self.server.stop()
        await self.start()
        for client in self.clients:
            client.http.base_url = self.server.url

    def client(self, account=OWNER.address, token=None):
        self.clients.append(Cascade(self.server.url, account, token))
        return self.clients[-1]

    async def advance(self, milliseconds):
        self.now += milliseconds
        await run(self.server, Tick())

    async def bob(self, side, size, price=None):
        return await place(self.server, 2, "BTC-USD", side, size, price)

    async def mark(self, price):
        await set_index(self.server, "BTC-USD", price)

    async def go_long(self, size="1.5"):
        await self.mark(100_000)
        await self.bob("sell", size, 100_000)
        await self.carol.place(self.carol.order(size, 100_000))


@pytest.fixture
async def stage(serve):
    scenes = []

    async def set_up(**options):
        scene = Scene(serve, options)
        scenes.append(scene)
        await scene.start()
        scene.user, first = await add_user(scene.server, "carol", address=OWNER.address, USD=1_000_000, USDC=1000)
        [second] = await run(scene.server, AddAccount(0, scene.user))
        await run(scene.server, Transfer(second, "USD", to_units("1000000")))
        scene.accounts = [first, second]
        scene.carol = await scene.client().log_in(OWNER)
        return scene

    yield set_up
    for client in [client for scene in scenes for client in scene.clients]:
        await client.http.aclose()


@pytest.fixture
async def scene(stage):
    return await stage()


@pytest.fixture
async def durable(stage, tmp_path):
    return await stage(data=tmp_path / "data")


@pytest.fixture
def carol(scene):
    return scene.carol

import pytest

from tests.guards.scene import Scene


@pytest.fixture
async def scene():
    scene = await Scene().start()
    yield scene
    await scene.stop()

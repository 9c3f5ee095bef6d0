import pytest

from tests.durability.processes import Venue


@pytest.fixture
async def venue(tmp_path):
    venue = Venue(tmp_path)
    yield venue
    await venue.kill()

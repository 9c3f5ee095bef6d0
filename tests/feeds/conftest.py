import pytest

from tests.feeds.venue import Venue


@pytest.fixture
async def start():
    """Starts venues, and stops them after the test."""
    started = []

    async def start(*args, log=(), **options):
        started.append(Venue(*args, **options))
        return await started[-1].start(log)

    yield start
    for venue in started:
        venue.feeds.abandon()


@pytest.fixture
async def venue(start):
    return await start()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.sqlite"

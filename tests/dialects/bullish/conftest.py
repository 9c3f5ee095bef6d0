import pytest

from tests.dialects.bullish.wire import Bullish


@pytest.fixture
async def server(serve, request):
    """The demo venue with empty books, unless a test passes a configuration as an indirect parameter."""
    return await serve(getattr(request, "param", None))


@pytest.fixture
async def alice(server):
    async with Bullish(server.url, "alice-key", "alice-secret", 1) as client:
        yield client


@pytest.fixture
async def bob(server):
    async with Bullish(server.url, "bob-key", "bob-secret", 2) as client:
        yield client


@pytest.fixture
async def anyone(server):
    async with Bullish(server.url) as client:
        yield client

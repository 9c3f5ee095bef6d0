import pytest

from tests.clients import run_example
from wsx import config


@pytest.mark.parametrize("venue", [None, config.demo()], ids=["empty books", "demo"])
async def test_the_example_runs(serve, venue):
    server = await serve(venue)
    assert await run_example("cascade_batch.py", server) == [
        "limit: open, then cancelled",
        "takeProfit: new, then cancelled",
        "stopLoss: new, then cancelled",
    ]

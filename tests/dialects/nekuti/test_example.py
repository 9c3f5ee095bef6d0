import pytest

from tests.clients import run_example
from wsx import config


@pytest.mark.parametrize("venue", [None, config.demo()], ids=["empty books", "demo"])
async def test_the_example_runs(serve, venue):
    server = await serve(venue)
    assert await run_example("nekuti_bulk.py", server) == [
        "near New 10 90000",
        "far New 10 80000",
        "near New 20 90500",
        "far Canceled 0 80000",
        "near Canceled 0 90500 done for today",
    ]

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

from wsx import config

EXAMPLE = Path(__file__).parents[3] / "examples" / "nekuti_bulk.py"


@pytest.mark.parametrize("venue", [None, config.demo()], ids=["empty books", "demo"])
async def test_the_example_runs(serve, venue):
    server = await serve(venue)
    output = await asyncio.to_thread(subprocess.check_output, [sys.executable, EXAMPLE, server.url], text=True)
    assert [line.strip() for line in output.splitlines()] == [
        "near New 10 90000",
        "far New 10 80000",
        "near New 20 90500",
        "far Canceled 0 80000",
        "near Canceled 0 90500 done for today",
    ]

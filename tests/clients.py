"""Running real clients, and the examples, against a test's own venue."""

import asyncio
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

EXAMPLES = Path(__file__).parents[1] / "examples"


def on_loopback(client):
    """A ccxt client, once it is sure that none of its URLs leads to a real venue."""
    hosts = {urlsplit(url).hostname for url in _leaves(client.urls["api"])}
    hosts |= {host.partition(":")[0] for host in _leaves(client.urls.get("hostnames", {}))}
    assert hosts == {"127.0.0.1"}
    return client


async def run_example(name, server):
    """The lines that an example prints. It must succeed."""
    command = [sys.executable, EXAMPLES / name, server.url]
    output = await asyncio.to_thread(subprocess.check_output, command, text=True, timeout=60)
    return [line.strip() for line in output.splitlines()]


def _leaves(tree):
    return [leaf for value in tree.values() for leaf in _leaves(value)] if isinstance(tree, dict) else [tree]

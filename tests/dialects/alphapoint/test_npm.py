"""The vendor's own JavaScript client, unmodified. The scenarios and their assertions are in apex_client.js."""

import asyncio
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.venues import ws_url
from wsx import config

pytestmark = pytest.mark.npm

PACKAGES = ("alphapoint-apex-api@3.2.19", "universal-websocket-client@1.0.3")


@pytest.fixture(scope="module")
def node_modules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("npm")
    options = ("--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund")
    subprocess.run(["npm", "install", "--prefix", folder, *options, *PACKAGES], check=True, timeout=150)
    return folder / "node_modules"


@pytest.mark.parametrize("scenario", ["list", "trading", "streams", "refusals"])
async def test_the_apex_client(serve, node_modules, scenario):
    server = await serve(config.demo() if scenario == "list" else None)
    command = ["node", Path(__file__).with_name("apex_client.js"), ws_url(server, "/WSGateway/"), scenario]
    environment = os.environ | {"NODE_PATH": str(node_modules)}

    done = await asyncio.to_thread(subprocess.run, command, env=environment, capture_output=True, text=True, timeout=60)

    assert (done.returncode, done.stdout.splitlines()[-1:]) == (0, ["passed"]), done.stdout + done.stderr


async def test_the_manuals_snippet(server, node_modules):
    page = (Path(__file__).parents[3] / "docs/alphapoint.md").read_text(encoding="utf-8")
    [snippet] = re.findall(r"```js\n(.*?)```", page, re.S)
    assert "ws://127.0.0.1:8080/" in snippet
    command = ["node", "-e", snippet.replace("ws://127.0.0.1:8080/", ws_url(server, "/"))]
    environment = os.environ | {"NODE_PATH": str(node_modules)}

    done = await asyncio.to_thread(subprocess.run, command, env=environment, capture_output=True, text=True, timeout=60)

    assert "Amount: 50000" in done.stdout, done.stdout + done.stderr

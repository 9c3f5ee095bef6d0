"""A real `wsx serve` under caps on memory and processor time, and raw connections to it."""

import asyncio
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import asynccontextmanager, contextmanager, suppress

import psutil

from tests.guards.doors import PATIENCE, Doors, Who, encode
from tests.guards.ops import Op
from tests.net.peers import TEXT, UPGRADE, frame
from wsx import config

MIB = 1 << 20
ALICE = Who("alice-key", "alice-secret", 1)
BOB = Who("bob-key", "bob-secret", 2, "0x" + "b0b".zfill(40))
OPERATOR_TOKEN = "the-operator-token"
ORDER = {"contract_code": "BTC-USDT", "side": "buy", "type": "limit", "price": "100", "volume": 1}

# The open-file limit starts as low as macOS has it, and the recursion limit as high as eth_account leaves it.
_CAPPED = """
import resource, runpy, sys
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
resource.setrlimit(resource.RLIMIT_NOFILE, (256, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
sys.setrecursionlimit(100_000)
runpy.run_module("wsx", run_name="__main__")
"""


def venue_text(**limits):
    """The demo venue without its house."""
    text = config.starter().replace('rate = "generous"', "\n".join(f"{k} = {encode(v)}" for k, v in limits.items()), 1)
    secrets = {key.key: key.secret for user in config.demo().users for key in user.keys}
    for key in [key for user in config.parse(text).users for key in user.keys]:
        text = text.replace(key.secret, secrets[key.key])
    return text.replace('# address = "0x..."', f'address = "{BOB.address}"')


@contextmanager
def serving(**limits):
    """At the end the server must still be running, stop cleanly, and have logged no traceback."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as errors:
        with open(f"{folder}/venue.toml", "w", encoding="utf-8") as file:
            file.write(venue_text(**limits))
        command = [sys.executable, "-c", _CAPPED, "serve", "--config", file.name, "--data", f"{folder}/data"]
        options = {"stdout": subprocess.PIPE, "stderr": errors, "env": os.environ | {"WSX_ADMIN_TOKEN": OPERATOR_TOKEN}}
        with subprocess.Popen([*command, "--port", "0"], text=True, **options) as process:
            try:
                yield Served(process.stdout.readline().split()[-1], psutil.Process(process.pid))
                process.terminate()
                process.wait(PATIENCE)
            finally:
                process.kill()
        errors.seek(0)
        assert "Traceback" not in (logged := errors.read()), logged[:5000]
        assert process.returncode == 0


class Served:
    def __init__(self, url, process):
        assert url.startswith("http://127.0.0.1:")
        self.url, self.port, self.process = url, int(url.rpartition(":")[2]), process

    @asynccontextmanager
    async def visit(self, may_grow=64 * MIB):
        """Gives doors. Meanwhile the server's resident memory may never be more than `may_grow` above its start."""
        doors, self._raw, sizes = Doors(self.url, OPERATOR_TOKEN), [], [self.process.memory_info().rss]

        async def watch():
            while True:
                await asyncio.sleep(0.02)
                sizes.append(self.process.memory_info().rss)

        watching = asyncio.create_task(watch())
        try:
            yield doors
        finally:
            watching.cancel()
            for connection in self._raw:
                connection.socket.close()
            await doors.close()
        assert (max(*sizes, self.process.memory_info().rss) - sizes[0]) // MIB <= may_grow // MIB

    async def raw(self, path=None):
        """A connection that reads only when told to. With a path, it is upgraded to a WebSocket."""
        self._raw.append(connection := Raw())
        await asyncio.get_running_loop().sock_connect(connection.socket, ("127.0.0.1", self.port))
        if path:
            await connection.send(UPGRADE.format(path=path).replace("here", f"127.0.0.1:{self.port}").encode())
            assert (await connection.read_until(b"\r\n\r\n")).startswith(b"HTTP/1.1 101")
        return connection


class Raw:
    def __init__(self):
        self.socket = socket.socket()
        self.socket.setblocking(False)

    async def send(self, data):
        await asyncio.get_running_loop().sock_sendall(self.socket, data)

    async def flood(self, data, most, seconds=1.5):
        """Send `data` over and over, until `most` bytes have gone, time is up, or the server hangs up."""
        block = data * max(1, 65536 // len(data))
        with suppress(TimeoutError, ConnectionError):
            async with asyncio.timeout(seconds):
                for _ in range(most // len(block)):
                    await self.send(block)
                    await asyncio.sleep(0)

    async def read_until(self, end=None):
        """The last megabyte or so that came, up to `end` or to the end of the connection."""
        data = b""
        async with asyncio.timeout(PATIENCE):
            with suppress(ConnectionError):
                while not (end and end in data):
                    if not (more := await asyncio.get_running_loop().sock_recv(self.socket, MIB)):
                        break
                    data = data[-MIB:] + more
        return data


def text_frame(message):
    return frame(TEXT, encode(message).encode())


async def assert_served(doors):
    """A well-behaved client signs in, and trades over a socket and over HTTP."""
    order = ORDER | {"position_side": "long"}
    for name, place, cancel in (
        ("sunx trade", Op("", "place_order", "", {"data": order}), Op("", "cancel_all_orders", "", {})),
        ("sunx rest", Op("", "POST /v5/trade/order", "", order), Op("", "POST /v5/trade/cancel_all_orders", "", {})),
    ):
        door = await doors.open(name, ALICE)
        assert '"order_id"' in await door.send(place)
        assert '"order_id"' in await door.send(cancel)
        await door.close()

"""A listener that echoes, and a WebSocket peer that can send any bytes at all."""

import asyncio
import struct
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from wsx.config.model import Limits
from wsx.net.bodies import TooLarge, Unreadable, read_body
from wsx.net.listener import Listener

CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG = 0, 1, 2, 8, 9, 10
UPGRADE = (
    "GET {path} HTTP/1.1\r\nHost: here\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Key: AAECAwQFBgcICQoLDA0ODw==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


class Echo:
    def __init__(self, socket):
        self.socket, self.closes = socket, 0

    def message(self, data):
        self.socket.send(data)

    def closed(self):
        self.closes += 1


@asynccontextmanager
async def listening(handler=Echo, **limits):
    """Gives a listener with `port`, and `handlers`: one for each socket opened on /echo."""
    limits = Limits(**limits)

    async def echo(request):
        try:
            return Response(await read_body(request, limits.message_bytes))
        except (TooLarge, Unreadable) as error:
            return Response(str(error), 413 if isinstance(error, TooLarge) else 400)

    def opener(socket):
        listener.handlers.append(handler(socket))
        return listener.handlers[-1]

    listener = Listener(Starlette(routes=[Route("/echo", echo, methods=["POST"])]), {"/echo": opener}.get, limits)
    listener.handlers = []
    listener.port = await listener.bind("127.0.0.1", 0, None)
    await listener.serve()
    try:
        yield listener
    finally:
        for socket in list(listener.sockets):
            socket.abort()
        listener.stop_reading()
        await listener.close()


def frame(opcode, payload=b"", *, final=True, masked=True, reserved=0, length=None):
    length = len(payload) if length is None else length
    head = bytes([0x80 * final | reserved << 4 | opcode])
    if length < 126:
        head += bytes([0x80 * masked | length])
    elif length < 65536:
        head += struct.pack("!BH", 0x80 * masked | 126, length)
    else:
        head += struct.pack("!BQ", 0x80 * masked | 127, length)
    if not masked:
        return head + payload
    mask = b"\x12\x34\x56\x78"
    stream = (mask * (len(payload) // 4 + 1))[: len(payload)]
    return head + mask + (int.from_bytes(payload) ^ int.from_bytes(stream)).to_bytes(len(payload))


class Peer:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    @classmethod
    async def connect(cls, port):
        return cls(*await asyncio.open_connection("127.0.0.1", port))

    @classmethod
    async def open(cls, port, path="/echo"):
        peer = await cls.connect(port)
        peer.send(UPGRADE.format(path=path).encode())
        assert (await peer.reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 101")
        return peer

    def send(self, *pieces):
        self.writer.write(b"".join(pieces))

    async def receive(self):
        first, length = await self.reader.readexactly(2)
        if length >= 126:
            length = int.from_bytes(await self.reader.readexactly(2 if length == 126 else 8))
        return first & 0x0F, await self.reader.readexactly(length)

    async def close_frame(self):
        """The code and reason of the next close frame."""
        while (received := await self.receive())[0] != CLOSE:
            pass
        return int.from_bytes(received[1][:2]), received[1][2:].decode()

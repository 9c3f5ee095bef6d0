"""The server that does nothing, which every end-to-end figure is set beside.

It is a stock `websockets.asyncio.server` on uvloop with compression off. It decodes each frame with msgspec and answers
a constant acknowledgement for each order: no signature, no matching, no disk.
"""

import argparse
from contextlib import suppress
from functools import cache

import msgspec
import uvloop
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed


class Order(msgspec.Struct, gc=False):
    contract_code: str
    margin_mode: str = ""
    position_side: str = ""
    side: str = ""
    type: str = ""
    price: str = ""
    volume: str = ""
    time_in_force: str = ""
    client_order_id: str | list[str] = ""


class Request(msgspec.Struct, gc=False):
    op: str
    cid: str = ""
    data: Order | list[Order] | None = None


IDS = {"order_id": "1000001", "orderId": "1000001", "clientOrderId": "1000001"}
SUCCESS = {"code": 200, "message": "Success"}
SIGNED_IN = b'{"op":"auth","type":"api","err-code":0}'


@cache
def acknowledgement(batch: int) -> bytes:
    """The reply to a batch of this many, or with 0 to a single order."""
    data = [SUCCESS | IDS] * batch if batch else IDS
    return msgspec.json.encode(SUCCESS | {"data": data, "ts": 1767323045020, "cid": "load"})


async def answer(socket: ServerConnection) -> None:
    decode = msgspec.json.Decoder(Request).decode
    with suppress(ConnectionClosed):
        while True:
            data = decode(await socket.recv(decode=False)).data
            if data is None:
                await socket.send(SIGNED_IN, text=True)
                continue
            items = data if type(data) is list else data.client_order_id
            await socket.send(acknowledgement(len(items) if type(items) is list else 0), text=True)


async def main(port: int) -> None:
    async with serve(answer, "127.0.0.1", port, compression=None) as server:
        print(f"baseline listening on http://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=0)
    with suppress(KeyboardInterrupt):
        uvloop.run(main(parser.parse_args().port))

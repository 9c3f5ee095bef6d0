"""The limits on connections, requests and bodies."""

import gzip
import zlib

import httpx
import pytest

from tests.net.peers import TEXT, Peer, frame, listening
from tests.venues import until


async def post(listener, content, **headers):
    async with httpx.AsyncClient(trust_env=False) as client:
        return await client.post(f"http://127.0.0.1:{listener.port}/echo", content=content, headers=headers)


async def chunks(*pieces):
    for piece in pieces:
        yield piece


@pytest.mark.parametrize("wrap", [bytes, gzip.compress, lambda body: chunks(body[:500], body[500:])])
async def test_a_body_is_taken_at_the_limit_and_refused_past_it(wrap):
    async with listening(message_bytes=1000) as listener:
        assert (await post(listener, wrap(b"a" * 1000))).content == b"a" * 1000
        refused = await post(listener, wrap(b"a" * 1001))
        assert (refused.status_code, refused.text) == (
            413,
            "the request body is over the limit of 1000 bytes (message_bytes)",
        )


async def test_a_gzip_bomb_is_refused():
    zipper = zlib.compressobj(wbits=31)
    megabyte = zipper.compress(bytes(1 << 20)) + zipper.flush(zlib.Z_FULL_FLUSH)
    again = zipper.compress(bytes(1 << 20)) + zipper.flush(zlib.Z_FULL_FLUSH)
    async with listening() as listener:
        assert "over the limit" in (await post(listener, megabyte + again * 900)).text


async def test_a_plain_body_that_is_labelled_gzip_is_read_as_it_is():
    async with listening() as listener:
        assert (await post(listener, b"{}", **{"content-encoding": "gzip"})).text == "{}"


@pytest.mark.parametrize("body", [gzip.compress(b"hello")[:-9], gzip.compress(b"a") * 2, b"\x1f\x8bnonsense"])
async def test_damaged_gzip_is_refused(body):
    async with listening() as listener:
        refused = await post(listener, body)
        assert refused.status_code == 400
        assert "gzip" in refused.text


@pytest.mark.parametrize(
    "sent",
    [
        pytest.param(b"", id="nothing"),
        pytest.param(b"POST /echo HTTP/1.1\r\nHost", id="half the headers"),
        pytest.param(b"POST /nowhere HTTP/1.1\r\nContent-Length: 9\r\n\r\nhalf", id="half a body"),
    ],
)
async def test_a_connection_that_never_finishes_its_request_is_closed(sent):
    async with listening(idle_seconds=0.1) as listener:
        peer = await Peer.connect(listener.port)
        peer.send(sent)
        assert (await peer.reader.read()).endswith(b"no whole request came within 0.1 s (idle_seconds)")
        await until(lambda: not listener.connections)


async def test_endless_headers_are_cut_off():
    async with listening() as listener:
        peer = await Peer.connect(listener.port)
        peer.send(b"POST /echo HTTP/1.1\r\nX: " + b"a" * 65536)
        assert (await peer.reader.read()).startswith(b"HTTP/1.1 431")


async def test_an_address_has_only_so_many_connections_of_either_kind():
    async with listening(connections_per_address=2) as listener:
        socket, plain = await Peer.open(listener.port), await Peer.connect(listener.port)
        third = await Peer.connect(listener.port)
        assert (await third.reader.read()).endswith(b"an address may have 2 connections (connections_per_address)")
        socket.send(frame(TEXT, b"hi"))
        assert await socket.receive() == (TEXT, b"hi")

        plain.writer.close()
        await until(lambda: listener.connections["127.0.0.1"] == 1)
        assert (await post(listener, b"room again")).text == "room again"

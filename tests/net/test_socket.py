"""The WebSocket layer against RFC 6455, byte by byte."""

import asyncio
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.net.peers import BINARY, CLOSE, CONTINUATION, PING, PONG, TEXT, UPGRADE, Echo, Peer, frame, listening
from tests.venues import until
from wsx.config.model import Limits
from wsx.net.socket import Socket


@pytest.mark.parametrize("size", [0, 1, 125, 126, 127, 65535, 65536, 1 << 20])
async def test_a_message_of_each_length_encoding_comes_back_whole(size):
    async with listening() as listener:
        peer = await Peer.open(listener.port)
        peer.send(frame(TEXT, b"x" * size), frame(TEXT, b"next"))
        assert [await peer.receive(), await peer.receive()] == [(TEXT, b"x" * size), (TEXT, b"next")]


async def test_a_ping_between_fragments_is_answered_and_a_character_may_span_them():
    async with listening() as listener:
        peer = await Peer.open(listener.port)
        euro = "€".encode()
        peer.send(frame(TEXT, euro[:1], final=False), frame(PING, b"there?"), frame(PONG, b"unasked"))
        assert await peer.receive() == (PONG, b"there?")
        peer.send(frame(CONTINUATION, b"", final=False), frame(CONTINUATION, euro[1:]))
        assert await peer.receive() == (TEXT, euro)


@pytest.mark.parametrize(
    ("frames", "code"),
    [
        pytest.param([frame(TEXT, b"hi", masked=False)], 1002, id="not masked"),
        pytest.param([frame(TEXT, b"hi", reserved=4)], 1002, id="reserved bit"),
        pytest.param([frame(3, b"hi")], 1002, id="reserved opcode"),
        pytest.param([frame(CONTINUATION, b"hi")], 1002, id="continuation of nothing"),
        pytest.param([frame(TEXT, b"a", final=False), frame(TEXT, b"b")], 1002, id="message within a message"),
        pytest.param([frame(PING, b"a", final=False)], 1002, id="fragmented ping"),
        pytest.param([frame(PING, b"a" * 126)], 1002, id="long ping"),
        pytest.param([frame(CLOSE, b"\x03")], 1002, id="half a close code"),
        pytest.param([frame(CLOSE, (1005).to_bytes(2))], 1002, id="reserved close code"),
        pytest.param([frame(CLOSE, (1000).to_bytes(2) + b"\xff")], 1007, id="close reason not UTF-8"),
        pytest.param([frame(TEXT, b"\xc3\x28")], 1007, id="not UTF-8"),
        pytest.param([frame(TEXT, b"\xed\xa0\x80")], 1007, id="a surrogate"),
        pytest.param([frame(TEXT, b"\xe2", final=False), frame(CONTINUATION, b"\x82")], 1007, id="cut character"),
        pytest.param([frame(TEXT, length=1001)], 1009, id="too large, by its header alone"),
        pytest.param([frame(TEXT, length=1 << 62)], 1009, id="absurdly large"),
        pytest.param([frame(TEXT, b"a" * 600, final=False), frame(CONTINUATION, b"a" * 401)], 1009, id="sum too large"),
    ],
)
async def test_a_breach_closes_the_socket_after_the_earlier_replies(frames, code):
    async with listening(message_bytes=1000) as listener:
        peer = await Peer.open(listener.port)
        peer.send(frame(TEXT, b"a" * 1000), *frames, frame(TEXT, b"too late"))
        assert await peer.receive() == (TEXT, b"a" * 1000)
        opcode, payload = await peer.receive()
        assert (opcode, int.from_bytes(payload[:2])) == (CLOSE, code)
        assert await peer.reader.read() == b""
        await until(lambda: listener.handlers[0].closes == 1)


async def test_a_binary_message_need_not_be_text():
    async with listening() as listener:
        peer = await Peer.open(listener.port)
        peer.send(frame(BINARY, b"\xff\xfe"))
        assert (await peer.receive())[1] == b"\xff\xfe"


async def test_the_peers_close_is_echoed_and_the_server_ends_the_stream():
    async with listening() as listener:
        peer = await Peer.open(listener.port)
        peer.send(frame(CLOSE, (4000).to_bytes(2) + b"bye"))
        assert await peer.close_frame() == (4000, "bye")
        assert await peer.reader.read() == b""
        peer.writer.close()
        await until(lambda: not listener.connections)
        assert listener.handlers[0].closes == 1


async def test_a_peer_may_hang_up_straight_after_its_close():
    async with listening() as listener:
        peer = await Peer.open(listener.port)
        peer.send(frame(TEXT, b"hi"), frame(CLOSE, (1000).to_bytes(2)))
        peer.writer.close()
        await until(lambda: not listener.connections and listener.handlers[0].closes == 1)


async def test_the_servers_close_is_finished_by_the_peers_even_if_it_falls_within_a_frame():
    async with listening() as listener:
        peer = await Peer.open(listener.port)
        unfinished = frame(TEXT, b"never answered")
        peer.send(frame(TEXT, b"hi"), unfinished[:9])
        assert await peer.receive() == (TEXT, b"hi")
        listener.handlers[0].socket.close(1008, "é" * 100)
        assert await peer.close_frame() == (1008, "é" * 61)
        peer.send(unfinished[9:], frame(CLOSE, (1008).to_bytes(2)))
        assert await peer.reader.read() == b""


@pytest.mark.parametrize("size", [0, 2, 2047, 2048, 100_000])
async def test_a_gzip_socket_sends_one_member_in_a_binary_frame(size):
    async with listening() as listener:
        peer = await Peer.open(listener.port)
        listener.handlers[0].socket.gzip = True
        peer.send(frame(TEXT, b"x" * size))
        opcode, payload = await peer.receive()
        assert (opcode, gzip.decompress(payload)) == (BINARY, b"x" * size)


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        (UPGRADE.format(path="/nowhere"), b"404"),
        (UPGRADE.format(path="/echo").replace("13", "8"), b"400"),
        (UPGRADE.format(path="/echo").replace("AAEC", ""), b"400"),
    ],
)
async def test_a_bad_upgrade_is_refused(request_, status):
    async with listening() as listener:
        peer = await Peer.connect(listener.port)
        peer.send(request_.encode())
        assert (await peer.reader.read()).split()[1] == status
        assert not listener.handlers
        await until(lambda: not listener.connections)


async def test_a_paused_socket_delivers_nothing_and_then_everything_in_order():
    class Pausing(Echo):
        def message(self, data):
            super().message(data)
            if data == b"500":
                self.socket.pause()

    async with listening(Pausing) as listener:
        peer = await Peer.open(listener.port)
        peer.send(*(frame(TEXT, b"%d" % number) for number in range(2000)))
        assert [int((await peer.receive())[1]) for _ in range(501)] == list(range(501))
        socket = listener.handlers[0].socket
        socket.send(b"still paused")
        assert await peer.receive() == (TEXT, b"still paused")
        socket.resume()
        assert [int((await peer.receive())[1]) for _ in range(501, 2000)] == list(range(501, 2000))


async def test_a_slow_reader_gets_every_message_up_to_a_close_that_says_why():
    async with listening(output_bytes=100_000) as listener:
        peer = await Peer.open(listener.port)
        socket, sent = listener.handlers[0].socket, 0
        while socket.is_open and sent < 100_000:
            socket.send(b"%1000d" % sent)
            sent += 1
        assert not socket.is_open
        assert [int((await peer.receive())[1]) for _ in range(sent)] == list(range(sent))
        assert await peer.close_frame() == (1008, "slow reader: over 100000 bytes waiting (output_bytes)")


async def test_one_reply_may_be_larger_than_the_output_limit():
    async with listening(output_bytes=1000) as listener:
        peer = await Peer.open(listener.port)
        listener.handlers[0].socket.send(b"x" * 20_000_000)
        peer.send(frame(TEXT, b"hi"))
        assert len((await peer.receive())[1]) == 20_000_000
        assert await peer.receive() == (TEXT, b"hi")


@pytest.mark.tracebacks
async def test_a_handlers_error_closes_only_its_own_socket():
    class Brittle(Echo):
        def message(self, data):
            super().message(b"%d" % int(data))

    async with listening(Brittle) as listener:
        unlucky, other = await Peer.open(listener.port), await Peer.open(listener.port)
        unlucky.send(frame(TEXT, b"one"))
        assert await unlucky.close_frame() == (1011, "internal error")
        other.send(frame(TEXT, b"1"))
        assert await other.receive() == (TEXT, b"1")


class Wire(asyncio.Transport):
    """Lets a test choose exactly how the bytes are split, which a real socket does not."""

    def __init__(self):
        super().__init__()
        self.written = bytearray()

    def write(self, data):
        self.written += data

    def get_write_buffer_size(self):
        return 0

    def is_closing(self):
        return False

    def can_write_eof(self):
        return True

    def write_eof(self): ...
    def pause_reading(self): ...
    def resume_reading(self): ...


frames = st.one_of(
    st.builds(frame, st.sampled_from([TEXT, BINARY, PING]), st.text("aé", max_size=200).map(str.encode)),
    st.builds(frame, st.integers(0, 15), st.binary(max_size=9), final=st.booleans(), masked=st.booleans()),
    st.binary(max_size=12),
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(frames, max_size=8).map(b"".join), st.integers(1, 30))
def test_any_bytes_get_the_same_answer_however_they_are_split(data, step):
    async def answer(step):
        wire = Wire()
        socket = Socket(wire, "", Limits(message_bytes=300), lambda: None)
        socket.accept(UPGRADE.format(path="/").encode(), lambda path: Echo)
        for at in range(0, len(data), step):
            socket.data_received(data[at : at + step])
        socket.flush()
        return wire.written.partition(b"\r\n\r\n")[2]

    whole = asyncio.run(answer(len(data) + 1))
    assert asyncio.run(answer(step)) == whole
    assert b"internal error" not in whole

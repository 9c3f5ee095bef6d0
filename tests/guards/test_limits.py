"""Each limit at its default, at and past its edge, on every dialect of a real server whose memory is capped."""

import asyncio
import gzip
import json
import re
from base64 import urlsafe_b64encode
from itertools import count

import pytest

from tests.dialects.cascade import wire as cascade
from tests.dialects.sunx import wire as sunx
from tests.guards import ops
from tests.guards.doors import DOORS, Socket, Verbatim, encode
from tests.guards.ops import Op
from tests.guards.process import BOB, MIB, ORDER, assert_served, serving, text_frame
from wsx.dialects.common.nesting import too_deep
from wsx.dialects.common.venue import LOG_OUTS

IDS = ops.Ids(BOB.user, 2, BOB.address, 10**9, 10**9, "1", 1)
WRITES = {
    "sunx trade": "place_order",
    "sunx rest": "POST /sapi/v1/trade/order",
    "bullish rest": "POST /v2/orders",
    "alphapoint socket": "SendOrder",
    "alphapoint rest": "SendOrder",
    "nekuti rest": "POST /Order",
    "cascade rest": "POST /account/orders",
    "cascade socket": "create",
}
HTTP = [name for name in WRITES if name.endswith("rest")]
SOCKETS = [name for name, door in DOORS.items() if issubclass(door, Socket) and "," not in name]


@pytest.fixture(scope="module")
def served():
    with serving(ping_seconds=600) as served:
        yield served


@pytest.fixture
async def doors(served):
    async with served.visit(may_grow=100 * MIB) as doors:
        yield doors
        await assert_served(doors)


def example(door, name=None):
    """The last such row, which for SunX is the plain order."""
    name = name or WRITES.get(door)
    return [op for op in ops.table(IDS) if op.door == door and name in (None, op.name)][-1 if name else 0]


def nested(depth):
    return Verbatim("[" * depth + "]" * depth)


@pytest.mark.parametrize("name", SOCKETS)
async def test_a_frame_may_be_one_mebibyte(doors, name):
    door = await doors.open(name, BOB)
    op = example(name)
    text = encode(door.frame(op)).encode()
    assert not door.refused(await door.send(op._replace(payload=text.ljust(MIB))))
    assert re.search(rf"closed 1009 .*{MIB}", await door.send(op._replace(payload=text.ljust(MIB + 1))))


@pytest.mark.parametrize("name", [*HTTP, "operator"])
async def test_a_body_may_be_one_mebibyte_also_once_unzipped(doors, name):
    door = await doors.open(name, BOB)

    async def send(size, pack=bytes):
        op = Op(name, "POST /admin/keys", "write", {"user": 2}) if name == "operator" else example(name)
        return await door.send(op._replace(payload=pack(encode(op.payload).encode().ljust(size))))

    assert not door.refused(await send(MIB))
    for reply in (await send(MIB + 1), await send(MIB + 1, gzip.compress), await send(0, lambda _: bomb())):
        assert door.refused(reply)
        assert f"{MIB} bytes (message_bytes)" in reply


def bomb():
    """Under a megabyte, which would unzip to 960 MiB. It is cut short, but no reader gets that far."""
    packer = gzip.zlib.compressobj(wbits=31)
    first, block = (packer.compress(bytes(MIB)) + packer.flush(gzip.zlib.Z_FULL_FLUSH) for _ in range(2))
    return first + block * 959


def batches(size):
    """For each door, a batch of new orders and one of cancels."""
    order = example("alphapoint rest").payload
    placed = [cascade.order(BOB.address, "0.001", "100") for _ in range(2 * size)]
    for door, place, cancel in (
        ("sunx trade", "place_batch_orders", "cancel_batch_orders"),
        ("sunx rest", "POST /v5/trade/batch_orders", "POST /v5/trade/cancel_batch_orders"),
    ):
        wrap = (lambda data: {"data": data}) if door == "sunx trade" else (lambda data: data)
        yield Op(door, place, "batch_orders", wrap([ORDER] * size))
        yield Op(door, cancel, "batch_cancels", wrap({"order_id": [10**9] * size}))
    for door in ("alphapoint socket", "alphapoint rest"):
        yield Op(door, "SendOrderList", "batch_orders", [order] * size)
        yield Op(door, "SendCancelList", "batch_cancels", [{"AccountId": 2, "OrderId": 10**9}] * size)
    yield Op(
        "nekuti rest", "POST /Order/BulkOrder", "batch_orders", [{"newOrder": example("nekuti rest").payload}] * size
    )
    yield Op("nekuti rest", "POST /Order/BulkOrder", "batch_cancels", [{"cancelOrder": {"clOrdID": "a"}}] * size)
    yield Op("cascade rest", "POST /account/orders", "batch_orders", {"orders": placed[:size]})
    yield Op("cascade rest", "POST /account/orders/cancel", "batch_cancels", {"clientIds": ["a"] * size})
    yield Op("cascade socket", "create", "batch_orders", {"params": {"type": "batchOrders", "orders": placed[size:]}})
    yield Op("cascade socket", "cancel", "batch_cancels", {"params": {"clientIds": ["a"] * size}})


async def open_orders(doors):
    door = await doors.open("alphapoint rest", BOB)
    return (await door.send(example("alphapoint rest", "GetOpenOrders"))).count('"OrderId"')


async def test_a_batch_may_have_200_orders_or_200_cancels(doors):
    before = await open_orders(doors)
    for fits, too_large in zip(batches(200), batches(201), strict=True):
        door = await doors.open(fits.door, BOB)
        assert not door.refused(await door.send(fits)), fits
        reply = await door.send(too_large)
        assert door.refused(reply), too_large
        assert f"({too_large.need}), and this one has 201" in reply
    assert await open_orders(doors) == before + 200 * sum(op.need == "batch_orders" for op in batches(1))


def with_price(op, price):
    text = re.sub(r'("(?:Limit)?[pP]rice"):"?100"?', lambda found: f"{found[1]}:{encode(price)}", encode(op.payload))
    assert text != encode(op.payload)
    return op._replace(payload=json.loads(text, parse_float=Verbatim, parse_int=Verbatim))


@pytest.mark.parametrize("name", WRITES)
@pytest.mark.parametrize("spell", [str, Verbatim], ids=["string", "number"])
async def test_a_number_may_have_40_characters_and_a_modest_exponent(doors, name, spell):
    door = await doors.open(name, BOB)
    for fits in ("100.".ljust(40, "0"), "1e2"):
        assert not door.refused(await door.send(with_price(example(name), spell(fits))))
    assert "40 characters" in await door.send(with_price(example(name), spell("100.".ljust(41, "0"))))
    for huge in ("1e999999999999", "1e-999999999999", "9" * 4000, "9" * 400_000, "0." + "1" * 400_000):
        reply = await door.send(with_price(example(name), spell(huge)))
        assert door.refused(reply)
        assert len(reply) < 1000


@pytest.mark.parametrize("name", [*SOCKETS, *HTTP, "operator"])
async def test_deep_nesting_is_refused_whatever_the_recursion_limit(doors, name):
    door = await doors.open(name, BOB)
    op = Op(name, "POST /admin/keys", "write", {}) if name == "operator" else example(name)
    if name == "sunx trade":  # The quick way skips unknown fields, as long as it is safe to.
        op = example(name, "cancel_order")
    for depth in (65, 2000, 500_000):
        assert "nested too deeply" in await door.send(op._replace(payload={"a": nested(depth)} | op.payload))
    if isinstance(door, Socket):  # In the envelope, ahead of the op, and never closed.
        assert "closed" not in await door.send(op._replace(payload=b'{"a":' + b"[" * (MIB - 5)))
        assert "closed" not in await door.send(op._replace(payload=b'{"a":' + b"[" * 4090))


async def test_deep_nesting_in_a_token_is_refused(doors):
    for name in ("bullish rest", "cascade rest"):
        door = await doors.open(name, BOB)
        door.token = urlsafe_b64encode(b"[" * 45_000).decode() + ".e30.e30"
        assert (await door.send(example(name))).startswith("401")


@pytest.mark.parametrize(
    ("text", "deep"),
    [
        (nested(64), False),
        (nested(65), True),
        ('{"a":' * 65, True),
        (encode([[]] * 1000), False),
        (encode(["[" * 100]), False),
        (encode(['\\"' + "[" * 100]), False),
        (encode(["]" * 100, nested(64)]), True),
        (encode(["\\", nested(64), '"']), True),
    ],
    ids=count(),
)
def test_depth_counts_brackets_outside_strings(text, deep):
    assert too_deep(text) is too_deep(text.encode()) is deep


async def test_a_user_may_make_5000_requests_a_second(served, doors):
    """The very edge is pinned by tests/dialects/test_across_venues.py, which holds the clock."""
    operator = await doors.open("operator", BOB)
    user = json.loads((await operator.send(Op("", "POST /admin/users", "", {"name": "hasty"})))[4:])
    connection, admitted = await served.raw(sunx.TRADE), 0
    await connection.send(text_frame(sunx.auth(served.url, sunx.TRADE, (user["key"], user["secret"]))))
    for _ in range(50):
        sending = connection.send(text_frame({"op": "cancel_order"}) * 2000 + text_frame({"op": "ping"}))
        _, replies = await asyncio.gather(sending, connection.read_until(b'"op":"pong"'))
        admitted += replies.count(b'"code":1066')
        if b'"code":1032' in replies:
            break
    assert admitted >= 5000
    assert b"a user's requests are limited to 5000 in 1 s" in replies


async def test_an_account_may_have_100000_open_orders():
    with serving(rate="off") as served:
        async with served.visit(may_grow=200 * MIB) as doors:
            door, batch = await doors.open("sunx trade", BOB), {"op": "place_batch_orders", "data": [ORDER] * 200}
            for text in [json.dumps(batch)] * 500:
                await door.socket.send(text)
            assert (await door.drain()).count('"order_id"') == 100_000
            for name in WRITES:
                door = await doors.open(name, BOB)
                reply = await door.send(example(name))
                assert door.refused(reply)
                assert "100000" in reply
            await assert_served(doors)


async def test_log_outs_are_rationed_since_each_is_remembered(scene):
    await scene.stop()
    await scene.start(rate="generous")
    names = {
        "bullish rest": "GET /v1/users/logout",
        "alphapoint rest, by token": "LogOut",
        "alphapoint socket": "LogOut",
    }
    for _ in range(LOG_OUTS.limit - len(names)):
        scene.server.venue.rates.window(LOG_OUTS, scene.victim.user).take()
    for refused in (False, True):
        for name, op in names.items():
            door = await scene.doors.open(name, scene.victim)
            assert door.refused(await door.send(Op(name, op, "key", {}))) is refused

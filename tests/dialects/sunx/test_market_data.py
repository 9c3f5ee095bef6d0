import asyncio
import gzip
import time
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.dialects.sunx.wire import MARKET, TRADE, Wire, order
from tests.venues import quiet_demo, set_index
from wsx.server import Server

FAST = "market.BTC-USDT.depth.size_5.high_freq"


async def test_increments_follow_a_snapshot_with_versions_that_rise_by_one(bob, public):
    id = await bob.place("buy", 2, "60000.1")
    await public.watch(FAST, data_type="incremental")
    first = await public.tick(FAST)
    assert (first["event"], first["bids"], first["asks"]) == ("snapshot", [[Decimal("60000.1"), 2]], [])

    await bob.do("replace_order", order("buy", 3, 59000, replaces_order_id=id))
    update = await public.tick(FAST)
    assert (update["event"], update["version"]) == ("update", first["version"] + 1)
    assert update["bids"] == [[Decimal("60000.1"), 0], [59000, 3]]


async def test_a_late_joiner_and_a_repeated_subscription_start_from_a_snapshot(server, bob, public, connect):
    await public.watch(FAST, data_type="incremental")
    await public.tick(FAST)
    await bob.place("buy", 2, 60000)
    update = await public.tick(FAST)
    for wire in (await connect(server, MARKET), public):
        await wire.watch(FAST, data_type="incremental")
        first = await wire.tick(FAST)
        assert (first["event"], first["bids"]) == ("snapshot", update["bids"])


async def test_without_increments_each_push_is_whole_and_hides_the_reserve(bob, public):
    await bob.place("buy", 9, 60000, display_volume=2)
    await bob.place("buy", 9, 60001, display_volume=0)
    await public.watch(FAST)
    await public.tick(FAST)
    await bob.place("buy", 1, 59000)
    tick = await public.tick(FAST)
    assert (tick["event"], tick["bids"]) == ("snapshot", [[60000, 2], [59000, 1]])


@pytest.mark.parametrize(
    ("step", "bids", "asks"),
    [
        ("step0", [[Decimal("60001.5"), 1], [60001, 1]], [[Decimal("60002.5"), 1]]),
        ("step7", [[Decimal("60001.5"), 1], [60001, 1]], [[Decimal("60002.5"), 1]]),
        ("step12", [[60001, 2]], [[60003, 1]]),
        ("step15", [[60000, 2]], [[60010, 1]]),
    ],
)
async def test_merged_depth(bob, public, step, bids, asks):
    await bob.do("place_batch_orders", [order("buy", 1, 60001.5), order("buy", 1, 60001), order("sell", 1, 60002.5)])
    await public.watch(channel := f"market.btc-usdt.depth.{step}")
    tick = await public.tick(channel)
    assert (tick["ch"], tick["bids"], tick["asks"]) == (channel, bids, asks)


async def test_bbo_has_both_sides_even_when_one_is_empty_and_serves_spot(bob, public):
    await public.watch(channel := "market.BTC-USDC.bbo")
    await public.tick(channel)
    await bob.place("sell", 3, 60000, contract_code="BTC-USDC")
    tick = await public.tick(channel)
    assert (tick["bid"], tick["ask"]) == ([0, 0], [60000, 3])


async def test_trades_bars_and_the_day_count_both_sides(bob, carol, public):
    await carol.do("place_batch_orders", [order("sell", 1, 60000), order("sell", 2, 60010)])
    for topic in ("trade.detail", "kline.1mon"):
        await public.watch(f"market.BTC-USDT.{topic}")
    await bob.place("buy", 3)

    trades = (await public.tick("market.BTC-USDT.trade.detail"))["data"]
    assert [(t["price"], t["amount"], t["quantity"], t["direction"]) for t in trades] == [
        (60000, 2, Decimal("0.002"), "buy"),
        (60010, 4, Decimal("0.004"), "buy"),
    ]
    totals = {"open": 60000, "close": 60010, "vol": 6, "count": 4, "trade_turnover": Decimal("360.04")}
    assert (await public.tick("market.BTC-USDT.kline.1mon")).items() >= totals.items()
    await public.watch("market.BTC-USDT.detail")
    assert (await public.tick("market.BTC-USDT.detail")).items() >= totals.items()
    now = int(time.time())
    reply = await public.exchange({"req": "market.BTC-USDT.kline.1min", "from": now - 600, "to": now}, "id")
    assert (reply["rep"], reply["status"]) == ("market.BTC-USDT.kline.1min", "ok")
    assert reply["data"][0].items() >= totals.items()


@pytest.mark.parametrize("path", ["/ws/v1/index", "/ws_index"])
@pytest.mark.parametrize("series", ["index", "mark_price"])
async def test_index_and_mark_bars_are_strings(server, connect, path, series):
    wire = await connect(server, path)
    await wire.watch(channel := f"market.BTC-USDT.{series}.1min")
    await set_index(server, "BTC-USDT", "60000.5")
    assert (await wire.tick(channel)).items() >= {"close": "60000.5", "vol": "0", "count": "0"}.items()


async def test_unsubscribing_before_the_first_snapshot_leaves_nothing_behind(public):
    await public.send({"sub": FAST})
    assert (await public.exchange({"unsub": FAST}, "id"))["unsubbed"] == FAST
    public.unread.clear()
    await public.watch("market.BTC-USDT.bbo")
    assert (await public.receive())["ch"] == "market.BTC-USDT.bbo"


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"sub": "market.NOPE.bbo"}, "invalid topic market.NOPE.bbo"),
        ({"sub": "market.BTC-USDT.kline.2min"}, "invalid topic"),
        ({"sub": "market.BTC-USDT.depth.size_7.high_freq"}, "invalid topic"),
        ({"sub": FAST, "data_type": "some"}, 'data_type "some"'),
        ({"sub": ["a"]}, "sub an array"),
        ({"unsub": FAST}, "not subscribed"),
        ({"req": FAST}, "bars"),
        ({"req": "market.BTC-USDT.kline.1min", "from": "then"}, 'from "then"'),
        ({}, "one of sub"),
    ],
)
async def test_a_bad_request_is_named(public, request_, message):
    reply = await public.exchange(request_, "id")
    assert (reply["status"], reply["err-code"]) == ("error", "bad-request")
    assert message in reply["err-msg"]


async def test_frames_are_compact_gzip_unless_the_url_says_otherwise(server, public, connect):
    await public.send({"ping": 7})
    assert gzip.decompress(await public.socket.recv()) == b'{"pong":7}'
    plain = await connect(server, MARKET + "?gzip=0")
    await plain.send({"ping": 7})
    assert await plain.socket.recv() == '{"pong":7}'


sides = st.sampled_from(["buy", "sell"])
limit_orders = st.builds(
    lambda side, volume, away, shown: order(
        side, volume, 60000 + (away if side == "sell" else -away), display_volume=shown, self_match_prevent="allow"
    ),
    sides,
    st.integers(1, 6),
    st.integers(-2, 9),
    st.sampled_from([None, None, None, 0, 1]),
)
requests = st.one_of(
    *[limit_orders.map(lambda data: {"op": "place_order", "data": data})] * 3,
    st.integers(1, 30).map(lambda id: {"op": "cancel_order", "data": {"order_id": id}}),
    st.builds(
        lambda id, price: {"op": "amend_order", "data": {"contract_code": "BTC-USDT", "order_id": id, "price": price}},
        st.integers(1, 30),
        st.integers(59990, 60010),
    ),
)


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(requests, min_size=4, max_size=20), min_size=3, max_size=6))
def test_a_book_rebuilt_from_increments_equals_the_engines(bursts):
    async def scenario():
        server = Server(quiet_demo())
        await server.start()
        trader, reader = await Wire.open(server.url, TRADE, "bob"), await Wire.open(server.url, MARKET)
        try:
            await follow(server.node.exchange.books[1], trader, reader, bursts)
        finally:
            await asyncio.gather(trader.close(), reader.close())
            await server.stop()

    asyncio.run(scenario())


async def follow(book, trader, reader, bursts):
    rebuilt, version = {"bids": {}, "asks": {}}, None
    await reader.watch(FAST, data_type="incremental")  # The first burst races with the snapshot.
    for burst in bursts:
        await trader.do("bulk_orders", requests=burst)
        truth = {
            name: {Decimal(price) / 10: lots for price, lots, _ in side.depth(5)}
            for name, side in (("bids", book.bids), ("asks", book.asks))
        }
        while version is None or rebuilt != truth:
            tick = await reader.tick(FAST)
            assert tick["event"] == "snapshot" if version is None else tick["version"] == version + 1
            version = tick["version"]
            for name, levels in rebuilt.items():
                rebuilt[name] = {price: lots for price, lots in (levels | dict(tick[name])).items() if lots}
    assert rebuilt == truth

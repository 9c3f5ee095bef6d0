import json
import random

from tests.dialects.sunx.wire import NOTIFICATION, TRADE, order
from wsx.dialects.sunx.requests.reads import READS
from wsx.dialects.sunx.requests.writes import WRITES

SOUND = order("buy", 4, 60000, order_id=1, replaces_order_id=1, slices=2, on_off=0, lever_rate=10)
FIELDS = [
    *SOUND,
    *("account_id", "client_order_id", "new_client_order_id", "price_match", "price_offset", "price_cap", "delay"),
    *("expire_time", "display_volume", "open_volume", "quote_volume", "trigger_price", "trail_amount", "trail_rate"),
    *("tp_trigger_price", "sl_trigger_price", "sl_type", "parent_order_id", "canceled_by_order_id", "group"),
    *("slice_interval", "time_out", "only_if", "requests", "states", "from", "limit", "start_time", "end_time"),
]
VALUES = [
    *(None, True, "", 0, 1, -1, 2.5, 70000, 10**14, 10**17, 2**63 - 1, -(2**63), 10**30, "1e18", "1e-12"),
    *("market", "optimal_9999", "#é\x00", [], [1, "x", {}], {"op": 1}),
]


async def test_every_op_answers_odd_values_and_what_it_logs_is_read_back(serve, connect, tmp_path):
    server, chance = await serve(data=tmp_path, limits={"rate": "off"}), random.Random(1)
    bob, news = await connect(server, TRADE, "bob"), await connect(server, NOTIFICATION, "bob", max_queue=None)
    for topic in ("orders", "match_orders", "positions", "account"):
        await news.sub(topic)
    ops = [*WRITES, *READS, "cancel_on_disconnect", *["place_order"] * 10]
    accepted = 0
    for _ in range(30):
        for op in ops:
            odd = {name: chance.choice(VALUES) for name in chance.sample(FIELDS, 2)}
            await bob.send(json.dumps({"op": op, "data": SOUND | odd}))
        accepted += sum([(await bob.receive())["code"] == 200 for _ in ops])
    assert 100 < accepted < 29 * len(ops)

    await server.stop()
    for snapshot in (tmp_path / "snapshots").iterdir():
        snapshot.unlink()
    assert (await serve(data=tmp_path)).node.exchange.digest == server.node.exchange.digest

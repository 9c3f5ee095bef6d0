"""The quick reader must be only quicker: the same frames give the same replies and the same state either way."""

import json
import random

from tests.dialects.sunx.wire import TRADE
from wsx.dialects.sunx.requests.plain import PlainReader
from wsx.engine import snapshot


def frames(seed):
    draw = random.Random(seed)

    def some(**choices):
        return {name: value for name, values in choices.items() if (value := draw.choice(values)) is not ...}

    def named():
        return some(
            order_id=[..., ..., draw.randint(1, 60), str(draw.randint(1, 60))], client_order_id=[..., 1, "2", 3]
        )

    prices, volumes = ["100", "100.1", 99, 101, "1e2", "100.05", 0], [1, "2", 3, 10**12]

    def step():
        op = draw.choice(["place_order", "place_order", "cancel_order", "amend_order"])
        if op == "cancel_order":
            return {"op": op, "data": named() | some(contract_code=[..., "BTC-USDT", "ETH-USDT"])}
        if op == "amend_order":
            change = some(contract_code=["BTC-USDT"] * 5 + [...], price=[..., *prices], volume=[..., *volumes])
            return {"op": op, "data": named() | change}
        order = some(
            contract_code=["BTC-USDT", "btc-usdt", "BTC-USDC"],
            side=["buy", "sell"],
            type=["limit", "limit", "post_only"],
            price=prices,
            volume=volumes,
            client_order_id=[..., ..., 1, "2", 3],
            time_in_force=[..., ..., "gtc", "ioc", "fok"],
            self_match_prevent=[..., "allow", "cancel_maker"],
            price_protect=[..., "true", "false", True, False],
        )
        return {"op": op, "data": order}

    for _ in range(600):
        steps = [step() for _ in range(draw.randint(1, 3))]
        places = [each["data"] for each in steps if each["op"] == "place_order"]
        ids = {draw.choice(["order_id", "client_order_id"]): [draw.randint(1, 9) for _ in steps]}
        bulk = {"requests": steps} | some(on_failure=[..., "continue", "stop", "all_or_none"])
        yield draw.choice(
            [
                steps[0],
                {"op": "place_batch_orders", "data": places},
                {"op": "cancel_batch_orders", "data": ids},
                {"op": "bulk_orders", "data": bulk},
            ]
        ) | some(cid=[..., "a"])


async def test_both_readers_give_the_same_replies_and_state(serve, connect, monkeypatch):
    quick, taken = PlainReader.read, []

    def counted(*arguments):
        taken.append(quick(*arguments))
        return taken[-1]

    def never(*arguments):
        raise ValueError

    runs = []
    for read in (counted, never):
        monkeypatch.setattr(PlainReader, "read", read)
        server = await serve(clock=lambda: 1_800_000_000_000, limits={"ping_seconds": 3600})
        bob, replies = await connect(server, TRADE, "bob"), []
        for frame in frames(1):
            await bob.send(frame)
            replies.append(json.loads(await bob.socket.recv()))
        server.node.exchange.memos.clear()  # Each venue has a random secret of its own.
        runs.append((replies, list(snapshot.dump(server.node.exchange))))

    assert runs[0] == runs[1]
    assert len({type(request) for request, _ in taken}) == 6
    assert len(taken) > 250

import orjson
import pytest
from websockets.protocol import State
from websockets.server import ServerProtocol

from wsx.config import demo
from wsx.engine.units import to_steps
from wsx.loadtest.scripts import LEVELS, LoadError, Mix, Script, ScriptWriter, Trader
from wsx.loadtest.venues import trade_url

MARKET = demo().markets[0].market
TRADER = Trader("k", "s")


def payloads(data):
    server = ServerProtocol(state=State.OPEN)
    server.receive_data(data)
    return [bytes(frame.data) for frame in server.events_received()]


def requests(script):
    return [orjson.loads(payload) for payload in payloads(script.cut(0, script.length))]


def listed(value):
    return value if isinstance(value, list) else [value]


def lots_per_frame(script, side):
    orders = [order for request in requests(script) for order in listed(request["data"])]
    kept = [order for order in orders if order.get("side") == side and "client_order_id" not in order]
    return sum(int(order["volume"]) for order in kept) / script.length


def test_a_script_goes_round_and_round():
    script = Script([b"a", b"bb", b"c"])
    assert payloads(script.cut(1, 2)) == [b"bb"]
    assert payloads(script.cut(2, 10)) == [b"c", b"a", b"bb", b"c", b"a", b"bb", b"c", b"a"]


@pytest.mark.parametrize("batch", [1, 3, 20])
@pytest.mark.parametrize("mix", [Mix(50, 50, 0), Mix(45, 15, 40), Mix(83, 17, 0)])
def test_takers_lift_exactly_what_makers_leave(mix, batch):
    writer = ScriptWriter(MARKET, 1000, mix, batch)
    maker, taker = writer.maker(TRADER), writer.taker(TRADER)
    for left, lifted in (("buy", "sell"), ("sell", "buy")):
        made = lots_per_frame(maker, left) * (mix.passive + mix.cancel)
        assert made == pytest.approx(lots_per_frame(taker, lifted) * mix.crossing)


@pytest.mark.parametrize("batch", [1, 4])
def test_every_cancel_follows_an_order_that_no_taker_reaches(batch):
    resting, cancels = set(), 0
    for request in requests(ScriptWriter(MARKET, 1000, Mix(45, 15, 40), batch).maker(TRADER)):
        if request["op"].startswith("cancel"):
            for id in listed(request["data"]["client_order_id"]):
                resting.remove(id)
                cancels += 1
            continue
        for order in listed(request["data"]):
            if "client_order_id" in order:
                assert abs(to_steps(order["price"], MARKET.tick) - 1000) > LEVELS
                resting.add(order["client_order_id"])
    assert cancels and not resting


@pytest.mark.parametrize("shares", [(0, 1, 0), (1, 0, 2), (1, 1, 1), (0, 0, 0)])
def test_a_mix_that_would_run_dry_is_refused(shares):
    with pytest.raises(LoadError, match="needs a passive order"):
        Mix(*shares)


@pytest.mark.parametrize(
    ("given", "socket"),
    [
        ("127.0.0.1:9", "ws://127.0.0.1:9/ws/v1/trade"),
        ("https://localhost/", "wss://localhost/ws/v1/trade"),
        ("ws://[::1]:9/behind/ws/v1/trade", "ws://[::1]:9/behind/ws/v1/trade"),
    ],
)
def test_any_spelling_of_a_server_finds_its_trade_socket(given, socket):
    assert trade_url(given) == socket

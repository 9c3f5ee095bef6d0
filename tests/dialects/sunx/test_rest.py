import gzip
import json
from decimal import Decimal

import pytest
from msgspec.structs import replace

from tests.dialects.sunx.wire import order
from tests.venues import market, run, set_index, until
from wsx.dialects.sunx.rest.table import ENTRIES
from wsx.engine.commands import SetFundingRate, UpdateMarket
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.units import ONE

BTC = {"contract_code": "BTC-USDT"}


@pytest.fixture
def api(server, rest):
    return rest(server, "bob")


@pytest.fixture
async def traded(server, bob, carol):
    """Bob is long 2 from 60000, between a bid and an ask of carol's."""
    await set_index(server, "BTC-USDT", 60100)
    await carol.do("place_batch_orders", [order("sell", 5, 60000), order("buy", 4, 59000)])
    await bob.place("buy", 2)


def data_of(reply):
    assert reply.get("status") == "ok" or (reply["code"], reply["message"]) == (200, "Success"), reply
    assert isinstance(reply["ts"], int)
    return reply.get("data")


async def test_orders_are_placed_read_and_cancelled_with_snake_case_ids(api):
    assert data_of(await api.post("/trade/order", order("buy", 1, 100))) == {"order_id": "1", "client_order_id": "1"}
    batch = [order("buy", 1, 100, client_order_id=41), order("buy", 0, 100, client_order_id=42), order("buy", 1, 100)]
    assert data_of(await api.post("/trade/batch_orders", batch))[:2] == [
        {"code": 200, "message": "Success", "order_id": "2", "client_order_id": "41"},
        {"code": 1040, "message": "volume 0 must be above 0", "client_order_id": "42"},
    ]
    assert data_of(await api.get("/trade/order", **BTC, client_order_id=41))["order_id"] == "2"
    assert [each["id"] for each in data_of(await api.get("/trade/order/opens", limit=2))] == ["3", "2"]
    assert data_of(await api.post("/trade/cancel_order", **BTC, order_id="1"))["order_id"] == "1"
    assert data_of(await api.post("/trade/cancel_batch_orders", **BTC, client_order_id=["41"]))[0]["order_id"] == "2"
    assert data_of(await api.post("/trade/cancel_all_orders"))[0]["order_id"] == "3"
    assert len(data_of(await api.get("/trade/order/history", **BTC, margin_mode="cross", states="canceled"))) == 3
    assert int(data_of(await api.post("/trade/cancel-after", on_off="1", time_out="60000"))["trigger_time"])


async def test_positions_fills_and_the_balance(api, traded):
    [position] = data_of(await api.get("/trade/position/opens"))
    expected = {"volume": "2", "open_avg_price": "60000", "mark_price": "60100", "profit_unreal": "0.2"}
    assert position.items() >= (expected | {"initial_margin": "12.02", "lever_rate": 10, "direction": "buy"}).items()
    [fill] = data_of(await api.get("/trade/order/details", **BTC))
    assert fill.items() >= {"role": "TAKER", "trade_fee": "0.048", "type": "market", "order_type": "1"}.items()
    balance = data_of(await api.get("/account/balance"))
    assert (balance["equity"], balance["available_margin"]) == ("1000000.152", "999988.132")
    assert balance["details"][0]["withdraw_available"] == "999987.932"
    assert (type(balance["updated_time"]), type(balance["details"][0]["updated_time"])) == (int, str)


async def test_closing_one_position_and_all(api, bob, traded):
    closing = data_of(await api.post("/trade/position", **BTC, margin_mode="cross", client_order_id=41))
    assert closing == {"order_id": 4, "client_order_id": "41"}
    assert (await api.post("/trade/position", BTC))["code"] == 1046
    await bob.place("buy", 1)
    assert len(data_of(await api.post("/trade/position_all"))) == 1
    assert data_of(await api.get("/trade/position/opens")) == []


async def test_settings_and_limits(server, api):
    await run(
        server, UpdateMarket(replace(market(server, "BTC-USDT"), max_lots=500, max_position=900, max_leverage=50))
    )
    await set_index(server, "BTC-USDT", 60000)
    assert data_of(await api.post("/position/lever", **BTC, margin_mode="cross", lever_rate="20"))["lever_rate"] == 20
    [lever] = data_of(await api.get("/position/lever", **BTC))
    assert (lever["lever_rate"], lever["available_lever"][-1]) == (20, 50)
    data_of(await api.post("/position/mode", position_mode="dual_side"))
    assert data_of(await api.get("/position/mode")) == {"position_mode": "dual_side"}

    tiers = data_of(await api.get("/position/risk/limit", **BTC))
    assert [(tier["position_side"], tier["max_volume"]) for tier in tiers] == [("long", "900"), ("short", "900")]
    assert data_of(await api.get("/public/risk/limit", **BTC))[0].items() >= {"tier": 1, "max_lever": "50"}.items()
    [limit] = data_of(await api.post("/position/position_limit", BTC))
    assert (limit["buy_limit"], limit["sell_limit_value"]) == (900, 54000)
    for call in (api.get, api.post):
        assert (
            data_of(await call("/trade/order_limit", **BTC, order_price_type="limit"))["list"][0]["open_limit"] == 500
        )
    [fees] = data_of(await api.post("/account/fee_rate", BTC))
    assert (fees["open_maker_fee"], fees["close_taker_fee"], fees["fee_asset"]) == ("0.0002", "0.0004", "USDT")


async def test_bills_add_up_to_the_balance_and_page_without_gap_or_double(api, bob, traded):
    await bob.do("place_batch_orders", [order("sell", 1), order("sell", 1)])
    bills = data_of(await api.post("/account/bill_record", mar_acct="USDT", direct="next"))
    assert [bill["type"] for bill in bills] == [14, 5, 3, 7, 3, 7]
    balance = data_of(await api.get("/account/balance"))["details"][0]["balance"]
    assert sum(Decimal(bill["amount"]) for bill in bills) == Decimal(balance)

    for direct, expected in (("next", bills), ("prev", bills[::-1])):
        paged = []
        ask = {"mar_acct": "USDT", "direct": direct, "limit": 1}
        while page := data_of(await api.post("/account/bill_record", **ask)):
            paged += page
            ask["from_id"] = page[-1]["query_id"]
        assert paged == expected
    closes = data_of(await api.post("/account/bill_record", mar_acct="USDT", contract="BTC-USDT", type="3,4"))
    assert [bill["amount"] for bill in closes] == ["-1", "-1"]


async def test_funding(server, api, traded):
    await run(server, SetFundingRate(1, ONE // 1000))
    await run(server, UpdateMarket(replace(market(server, "BTC-USDT"), funding_interval=1000)))
    coming = data_of(await api.get("/public/funding_rate", **BTC))
    assert (coming["funding_rate"], coming["estimated_rate"]) == ("0.001", None)
    assert len(data_of(await api.get("/public/batch_funding_rate"))) == 3
    await until(lambda: server.node.exchange.accounts[2].open_positions()[0].funding)

    history = data_of(await api.get("/public/funding_rate_history", **BTC))
    assert (history["current_page"], history["data"][0]["realized_rate"]) == (1, "0.001")
    assert data_of(await api.get("/public/funding_rate_history", **BTC, page_index=10**18))["data"] == []
    assert data_of(await api.post("/account/bill_record", mar_acct="USDT", type=31))[0]["amount"] == "-0.1202"


async def test_contracts(api, traded):
    contracts = data_of(await api.get("/public/contract_info", business_type="all"))
    assert [each["contract_code"] for each in contracts] == ["BTC-USDT", "BTC-USD", "ETH-USDT"]
    sizes = {"contract_size": Decimal("0.001"), "price_tick": Decimal("0.1"), "contract_status": 1}
    assert contracts[0].items() >= (sizes | {"symbol": "BTC", "settlement_period": "8"}).items()
    assert len(data_of(await api.get("/public/contract_info", business_type="spot"))) == 1
    assert data_of(await api.get("/public/index", **BTC))[0]["index_price"] == 60100
    [limits] = data_of(await api.get("/public/price_limit", **BTC))
    assert (limits["low_limit"], limits["high_limit"]) == (57095, 63105)
    assert data_of(await api.get("/public/multi_assets_margin")) == {"multi_assets": ["USD", "USDT"]}


async def test_market_data_has_the_venues_json_types(api, traded):
    depth = await api.get("/market/depth", **BTC, type="step0")
    assert (depth["ch"], depth["tick"]["asks"]) == ("market.BTC-USDT.depth.step0", [[60000, 3]])
    assert (await api.get("/market/bbo", **BTC))["ticks"][0]["bid"] == [59000, 4]
    merged = (await api.get("/market/detail/merged", **BTC))["tick"]
    assert merged.items() >= {"close": "60000", "vol": "4", "amount": "0.004", "count": 2, "ask": [60000, 3]}.items()
    [last] = (await api.get("/market/trade"))["tick"]["data"]
    assert last.items() >= {"price": "60000", "amount": "4", "contract_code": "BTC-USDT"}.items()
    assert data_of(await api.get("/market/history/trade", **BTC, size=5))[0]["data"][0]["price"] == 60000
    assert data_of(await api.get("/market/history/kline", **BTC, period="1min"))[0]["trade_turnover"] == 240
    marks = await api.get("/index/market/history/linear_swap_mark_price_kline", **BTC, period="1min", size=1)
    assert data_of(marks)[0]["close"] == "60100"


@pytest.mark.parametrize(
    ("path", "query", "code", "message"),
    [
        ("/market/depth", BTC, 1066, "type is missing"),
        ("/market/depth", BTC | {"type": "step99"}, 1067, 'type "step99"'),
        ("/market/history/kline", BTC | {"period": "1min", "size": 2001}, 1067, 'size "2001"'),
        ("/public/contract_info", {"contract_code": "NOPE"}, 1014, 'contract_code "NOPE"'),
        ("/public/funding_rate", {"contract_code": "BTC-USDC"}, 1014, "spot"),
    ],
)
async def test_public_errors_use_the_status_envelope(api, path, query, code, message):
    reply = await api.get(path, **query)
    assert reply.keys() == {"status", "err_code", "err_msg", "ts"}
    assert (reply["status"], reply["err_code"]) == ("error", code)
    assert message in reply["err_msg"]


@pytest.mark.parametrize(
    ("body", "headers", "code"),
    [
        (json.dumps(BTC).encode(), {"Content-Encoding": "gzip"}, 200),
        (gzip.compress(json.dumps(BTC).encode()), {"Content-Encoding": "gzip"}, 200),
        (b"", {}, 200),
        (b"{", {}, 1030),
        (b"[]", {}, 1030),
    ],
)
async def test_bodies(api, body, headers, code):
    async def chunks():
        yield body

    response = await api.request("POST", "/trade/cancel_all_orders", content=chunks(), headers=headers)
    assert (response.status_code, response.json()["code"]) == (200, code)


async def test_an_unknown_outcome_is_never_an_ordinary_refusal(server, rest, monkeypatch):
    async def lost(command):
        return Refusal(Reason.OUTCOME_UNKNOWN, "the outcome is unknown")

    monkeypatch.setattr(server.node, "execute", lost)
    for root in ("/sapi/v1", "/v5"):
        response = await rest(server, "bob", root=root).request("POST", "/trade/order", json=order("buy", 1, 100))
        assert (response.status_code, response.json()["code"]) == (504, 9001)
    monkeypatch.undo()


ODD_VALUES = ["", "-1", "1", "9" * 19, str(2**63 - 1), "1e30", "x", None, True, [], [[]], {"a": 1}]
FIELDS = [
    *("contract_code", "contract", "order_id", "algo_id", "from", "from_id", "to", "size", "limit", "page_index"),
    *("start_time", "end_time", "type", "states", "symbols", "account_id", "timeout", "time_out", "lever_rate"),
    *("side", "price", "trigger_price", "callback_rate"),
]


async def test_every_route_answers_odd_values_and_private_ones_need_a_signature(server, rest, traded):
    signed, unsigned = rest(server, "bob", root=""), rest(server, root="")
    sound = BTC | {"period": "1min", "mar_acct": "USDT", "on_off": 0, "order_price_type": "limit"}
    for number, entry in enumerate(ENTRIES):
        method, path = entry.methods.split()[0], entry.htx
        private = "/v5/" in path and "/market/" not in path
        if private:
            assert (await unsigned.request(method, path)).json()["code"] == 403, path
        for turn, value in enumerate(ODD_VALUES):
            fields = sound | dict.fromkeys(FIELDS[(number + turn) % 3 :: 3], value)
            sent = {"json": fields} if method == "POST" else {"query": {k: str(v) for k, v in fields.items()}}
            response = await signed.request(method, path, **sent)
            assert response.status_code == 200, (path, fields)
    assert (await unsigned.request("GET", "/sapi/v1/public/timestamp")).status_code == 404

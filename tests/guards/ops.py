"""Every request that the server answers, each as a valid example. The access, fuzz and rendering tests all use it.

A row is a door (doors.py), the op or route as the server spells it, what it needs, and its payload. A route's
`{name}` is filled in from the payload. A `write` needs the trade permission, a `read` the read permission, an
`operator key` that permission, a `key` any key at all, and a `login` or a `public` nothing. The door `operator` takes
the operator's token instead.
"""

from typing import NamedTuple

from tests.dialects.cascade import wire as cascade


class Ids(NamedTuple):
    """Whose things a request names. `order` rests in BTC-USDT, and `stop` waits there."""

    user: int
    account: int
    address: str
    order: int
    stop: int
    client_id: str
    trade: int


class Op(NamedTuple):
    door: str
    name: str
    need: str
    payload: object

    def __str__(self):
        return f"{self.door}: {self.name}"


def table(ids):
    return [Op(*row) for rows in (sunx, bullish, alphapoint, nekuti, cascade_rows, operator) for row in rows(ids)]


def rows(door, need, payloads):
    return [(door, name, need, payload) for name, payload in payloads.items()]


def sunx(ids):
    own, contract = {"account_id": ids.account}, {"contract_code": "BTC-USDT"}
    here = own | contract
    order = here | {"margin_mode": "cross", "side": "buy", "type": "limit", "price": "100", "volume": 2}
    plain = {name: value for name, value in order.items() if name != "account_id"}
    named, page = here | {"order_id": str(ids.order)}, here | {"limit": 100}
    exits = {"tp_trigger_price": "90000", "sl_trigger_price": "50"}
    rich = order | {"display_volume": 1, "client_order_id": "5", "time_in_force": "gtc", "group": "g"} | exits
    writes = {
        "place_order": rich,
        "place_batch_orders": [order, order | {"trigger_price": "70000"}],
        "cancel_order": named,
        "cancel_batch_orders": here | {"order_id": [str(ids.order)]},
        "cancel_all_orders": here,
        "amend_order": named | {"price": "101", "volume": 3},
        "replace_order": order | {"replaces_order_id": ids.order},
        "bulk_orders": {"requests": [{"op": "place_order", "data": order}, {"op": "cancel_order", "data": named}]},
        "place_sliced_order": order | {"slices": 2, "slice_interval": 1000},
        "place_tpsl_orders": here | {"side": "sell", "volume": 1} | exits,
        "close_positions": here,
        "cancel_after": own | {"on_off": "1", "time_out": 600_000},
        "set_leverage": own | {"contract_code": "ETH-USDT", "lever_rate": 5},
        "set_position_mode": own | {"position_mode": "single_side"},
        "cancel_on_disconnect": {"on_off": "1"},
    }
    reads = {
        "get_order": named,
        "get_open_orders": page,
        "get_order_history": page,
        "get_fills": page,
        "get_positions": here,
        "get_balance": own,
        "get_accounts": own,
        "get_contracts": contract,
    }
    block = order | {"counterparty_account_id": 2}
    yield from rows("sunx trade", "write", {op: {"data": data} for op, data in writes.items()})
    yield from rows("sunx trade", "read", {op: {"data": data} for op, data in reads.items()})
    for link in ("parent_order_id", "canceled_by_order_id"):
        yield "sunx trade", "place_order", "write", {"data": order | {link: ids.order}}
    yield "sunx trade", "place_order", "write", {"data": plain}  # These two take the quick way.
    yield "sunx trade", "place_batch_orders", "write", {"data": [plain, plain]}
    yield "sunx trade", "block_trade", "operator key", {"data": block}
    for topic in ("orders", "trade", "match_orders", "positions", "account"):
        yield "sunx notification", "sub", "read", own | {"topic": topic, "contract_code": "*"}
    yield "sunx notification", "unsub", "read", own | {"topic": "account"}
    for door in ("sunx trade", "sunx notification"):
        yield from rows(door, "public", {"ping": {"ts": 1}, "pong": {"ts": "1"}})
    channels = "bbo detail trade.detail depth.step0 depth.size_20.high_freq kline.1min index.1min mark_price.1min"
    for channel in channels.split():
        yield "sunx market", "sub", "public", {"sub": f"market.BTC-USDT.{channel}", "data_type": "incremental"}
    yield "sunx market", "unsub", "public", {"unsub": "market.BTC-USDT.bbo"}
    yield "sunx market", "req", "public", {"req": "market.BTC-USDT.kline.1min", "from": 1, "to": 2 * 10**9}

    signed_writes = {
        "/trade/order": order | exits,
        "/trade/batch_orders": writes["place_batch_orders"],
        "/trade/cancel_order": named,
        "/trade/cancel_batch_orders": writes["cancel_batch_orders"],
        "/trade/cancel_all_orders": here,
        "/trade/position": here,
        "/trade/position_all": here,
        "/trade/cancel-after": writes["cancel_after"],
        "/position/lever": writes["set_leverage"],
        "/position/mode": writes["set_position_mode"],
    }
    signed_reads = {
        "GET /trade/order": named,
        "GET /trade/order/opens": page,
        "GET /trade/order/history": page,
        "GET /trade/order/details": page,
        "GET /trade/position/opens": here,
        "GET /trade/order_limit": contract | {"order_price_type": "limit"},
        "POST /trade/order_limit": contract | {"order_price_type": "limit"},
        "GET /position/lever": here,
        "GET /position/mode": own,
        "GET /position/risk/limit": here,
        "POST /position/position_limit": here,
        "GET /account/balance": own,
        "POST /account/fee_rate": contract,
        "POST /account/bill_record": own | {"mar_acct": "USDT", "limit": 100},
    }
    for root in ("/sapi/v1", "/v5"):
        yield from rows("sunx rest", "write", {f"POST {root}{path}": data for path, data in signed_writes.items()})
        yield from rows("sunx rest", "read", {k.replace(" ", f" {root}"): data for k, data in signed_reads.items()})
    algo = here | {"algo_id": ids.stop}
    htx_writes = {
        "POST /v2/algo-orders/cancel-all-after": own | {"timeout": 600},
        "POST /v5/algo/order": order | {"type": "trigger", "trigger_price": "70000"},
        "POST /v5/algo/cancel_orders": [algo],
    }
    htx_reads = {
        "GET /v2/reference/transact-fee-rate": {"symbols": "BTC-USDT"},
        "GET /v5/account/bills": page,
        "GET /v5/algo/order": algo,
        "GET /v5/algo/order/opens": page,
        "GET /v5/algo/order/history": page,
    }
    yield from rows("sunx rest", "write", htx_writes)
    yield from rows("sunx rest", "read", htx_reads)
    markets = "depth bbo detail/merged detail/batch_merged trade history/trade history/kline"
    contracts = "contract_info index price_limit funding_rate batch_funding_rate"
    public = [
        *(f"{root}/market/{path}" for root in ("/sapi/v1", "/linear-swap-ex") for path in markets.split()),
        *(root + name for root in ("/sapi/v1/public/", "/linear-swap-api/v1/swap_") for name in contracts.split()),
        *(f"/sapi/v1/public/{path}" for path in ("funding_rate_history", "risk/limit", "multi_assets_margin")),
        *(f"/v5/market/{path}" for path in ("funding_rate_history", "risk/limit", "multi_assets_margin")),
        *(f"/v5/market/{path}" for path in ("funding_rate", "open_interest")),
        *(f"/linear-swap-api/v1/swap_{name}" for name in ("historical_funding_rate", "adjustfactor")),
        *(f"{root}/index/market/history/linear_swap_mark_price_kline" for root in ("/sapi/v1", "")),
        *("/api/v1/timestamp", "/heartbeat/", "/v2/reference/currencies"),
    ]
    query = contract | {"type": "step0", "period": "1min", "size": 5}
    yield from rows("sunx rest", "public", {f"GET {path}": query for path in public})


def bullish(ids):
    own, symbol = {"tradingAccountId": str(111 * 10**12 + ids.account)}, {"symbol": "BTC-USDT-PERP"}
    order_id, client_id = {"orderId": str(9 * 10**17 + ids.order)}, {"clientOrderId": ids.client_id}
    order = {"type": "LIMIT", "side": "BUY", "quantity": "0.002", "price": "100", "timeInForce": "GTC"}
    yield "bullish rest", "POST /v2/orders", "write", {"commandType": "V3CreateOrder"} | own | symbol | order
    for command, fields in {
        "V1AmendOrder": symbol | order_id | {"price": "101"},
        "V3CancelOrder": symbol | order_id,
        "V1CancelAllOrders": {},
        "V1CancelAllOrdersByMarket": symbol,
        "V1DelayedCancelAllOrders": {"cancelId": "1", "delayBySeconds": "60"},
        "V1UnsetDelayedCancelAllOrders": {},
    }.items():
        yield "bullish rest", "POST /v2/command", "write", {"commandType": command} | own | fields
    page = {"_pageSize": 100, "_metaData": "true", "createdAtTimestamp[gte]": 1}
    reads = {
        "/v2/orders": page,
        "/v2/orders/{orderId}": order_id,
        "/v2/orders/client-order-id/{clientOrderId}": client_id,
        "/v2/history/orders": page,
        "/v1/trades": page,
        "/v1/trades/{tradeId}": {"tradeId": str(10**17 + ids.trade)},
        "/v1/trades/client-order-id/{clientOrderId}": client_id,
        "/v1/history/trades": page,
        "/v1/accounts/trading-accounts/{tradingAccountId}": {},
        "/v1/accounts/asset": {},
        "/v1/accounts/asset/{symbol}": {"symbol": "USDT"},
        "/v1/derivatives-positions": {},
    }
    yield from rows("bullish rest", "read", {f"GET {path}": own | query for path, query in reads.items()})
    yield "bullish rest", "GET /v1/accounts/trading-accounts", "read", {}
    yield "bullish rest", "GET /v1/users/logout", "key", {}
    login = {"publicKey": "x", "signature": "x", "loginPayload": {"userId": "1", "nonce": 1, "expirationTime": 1}}
    yield from rows("bullish rest", "login", {"GET /v1/users/hmac/login": {}, "POST /v2/users/login": login})
    public = {
        **{path: {} for path in ("/v1/nonce", "/v1/time", "/v1/assets")},
        "/v1/assets/{symbol}": {"symbol": "BTC"},
        "/v1/markets": {"marketType": "SPOT"},
        **{f"/v1/markets/{{symbol}}{path}": symbol for path in ("", "/orderbook/hybrid", "/tick", "/trades")},
        "/v1/markets/{symbol}/candle": symbol | page | {"timeBucket": "1m"},
        "/v1/history/markets/{symbol}/trades": symbol | page,
        "/v1/history/markets/{symbol}/funding-rate": symbol,
    }
    yield from rows("bullish rest", "public", {f"GET {path}": query for path, query in public.items()})
    for topic in ("orders", "trades", "assetAccounts", "derivativesPositionsV2"):
        yield "bullish private", "subscribe", "read", {"params": own | {"topic": topic}}
    yield "bullish private", "unsubscribe", "read", {"params": own | {"topic": "orders"}}
    for door, topics in {"book": "l1Orderbook l2Orderbook", "trades": "anonymousTrades", "tick": "tick"}.items():
        for topic in topics.split():
            yield f"bullish {door}", "subscribe", "public", {"params": symbol | {"topic": topic}}
    yield "bullish book", "unsubscribe", "public", {"params": symbol | {"topic": "l1Orderbook"}}
    yield "bullish book", "keepalivePing", "public", {"params": {}}


def alphapoint(ids):
    own, instrument = {"OMSId": 1, "AccountId": ids.account}, {"OMSId": 1, "InstrumentId": 1}
    order = own | instrument | {"Side": 0, "OrderType": 2, "Quantity": 0.002, "LimitPrice": 100, "TimeInForce": 1}
    named, replacement = own | {"OrderId": ids.order}, order | {"OrderIdToReplace": ids.order}
    writes = {
        "SendOrder": order,
        "SendOrderList": [order, order | {"OrderType": 6, "TrailingAmount": 5, "LimitOffset": 1}],
        "CancelOrder": named,
        "SendCancelList": [named],
        "CancelAllOrders": own,
        "CancelReplaceOrder": replacement,
        "SendCancelReplaceList": [replacement],
        "ModifyOrder": named | instrument | {"Quantity": 0.001},
    }
    by_account = "GetAccountInfo GetAccountPositions GetOpenOrders GetOrderHistory GetOrdersHistory GetTradesHistory"
    reads = {
        **{name: {"UserId": ids.user} for name in ("GetUserInfo", "GetUserAccounts", "GetUserAccountInfos")},
        **dict.fromkeys([*by_account.split(), "GetAccountTrades"], own),
        "GetOrderStatus": named,
        "GetOrderHistoryByOrderId": {"OrderId": ids.order},
    }
    public = {
        **{name: {"OMSId": 1} for name in ("Ping", "GetProducts", "GetInstruments", "Summary")},
        **dict.fromkeys(("GetInstrument", "GetL2Snapshot", "GetLevel1", "GetLastTrades"), instrument),
        "GetProduct": {"ProductId": 1},
        "GetTickerHistory": instrument | {"Interval": 60, "FromDate": "2020-01-01"},
    }
    logins = {
        "Authenticate": {"UserName": "x", "Password": "x"},
        "AuthenticateUser": {"APIKey": "bob-key", "Signature": "x", "UserId": "2", "Nonce": "1"},
        "WebAuthenticateUser": {"SessionToken": "x"},
    }
    for door in ("alphapoint socket", "alphapoint rest"):
        yield door, "SendOrder", "write", order | {"OrderIdOCO": ids.order}
        for need, calls in {"write": writes, "read": reads, "public": public, "login": logins}.items():
            yield from rows(door, need, calls)
        yield door, "SubmitBlockTrade", "operator key", order | {"CounterPartyId": 2}
        yield door, "LogOut", "key", {}
    for verb in ("Subscribe", "Unsubscribe"):
        yield from rows("alphapoint socket", "read", {f"{verb}AccountEvents": own, f"{verb}OrderStateEvents": own})
        for feed in ("Level1", "Level2", "Trades", "Ticker"):
            yield "alphapoint socket", verb + feed, "public", instrument | {"Interval": 60, "Depth": 10}


def nekuti(ids):
    digits, own = f"{ids.order:015x}", {"account": ids.account}
    named = own | {"orderID": f"00000000-0000-4000-8{digits[:3]}-{digits[3:]}"}
    order, change = own | {"symbol": "BTCUSDT", "orderQty": 2, "price": 100, "text": "a"}, named | {"price": 101}
    writes = {
        "POST /Order/BulkOrder": [{"newOrder": order}, {"amendOrder": change}, {"cancelOrder": named}],
        "POST /Order": order,
        "PUT /Order": change,
        "DELETE /Order": named,
        "DELETE /Order/All": own,
        "POST /Order/CancelAllAfter": own | {"timeout": 600_000},
    }
    yield from rows("nekuti rest", "write", writes)
    yield from rows("nekuti rest", "read", {"GET /Order": own | {"count": 500}, "GET /UserAccount/Balances": own})
    yield "nekuti rest", "GET /Instrument", "public", {"symbol": "BTCUSDT"}
    for op in ("subscribe", "unsubscribe"):
        yield "nekuti private", op, "read", {"args": ["order", "margin"]}
        yield "nekuti realtime", op, "public", {"args": ["orderBookL2", "trade", "instrument:BTCUSDT"]}


def cascade_rows(ids):
    own, symbol = {"account": ids.address, "subaccountIndex": 0}, {"symbol": "BTC-USDT-PERP"}
    order_id = f"{ids.order:064x}"

    def order(**fields):
        return cascade.order(ids.address, "0.002", "100", **symbol | fields)

    grant = {"delegate": "0x" + "d" * 40, "delegated": True, "expiresAt": cascade.in_an_hour(), "signatures": ["00"]}
    stop_loss = order(orderType="StopLoss", triggerPrice="50") | {"quantity": "-0.002"}
    writes = {
        "POST /account/delegates": own | grant | {"nonce": order()["nonce"]},
        "POST /account/orders": {"orders": [order(), order()]},
        "POST /account/order": order(stopLoss=stop_loss),
        "DELETE /account/orders": own,
        "POST /account/orders/cancel": own | {"orderIds": [order_id]},
        "DELETE /account/order": own | {"orderId": order_id},
    }
    reads = {f"GET /account/{name}": own for name in ("delegates", "orders", "balance", "positions")}
    yield "cascade rest", "POST /account/order", "write", stop_loss | {"parentOrderId": order_id}
    yield from rows("cascade rest", "write", writes)
    yield from rows("cascade rest", "read", reads | {"GET /account/order": own | {"orderId": order_id}})
    yield from rows("cascade rest", "public", {"GET /markets": {}, "GET /orderbook": symbol | {"limit": 5}})
    challenge = {"account": ids.address, "nonce": "x", "timestamp": "x"}
    answer = {"message": challenge, "signature": "00", "server_signature": "00"}
    yield from rows("cascade rest", "login", {"GET /auth": {"account": cascade.BOB}, "POST /auth": answer})
    for params in ({"type": "order", "order": order()}, {"type": "batchOrders", "orders": [order(), order()]}):
        yield "cascade socket", "create", "write", {"params": params}
    for params in ({"orderId": order_id}, {"orderIds": [order_id]}):
        yield "cascade socket", "cancel", "write", {"params": own | params}
    for source in ("order", "position", "balance"):
        yield "cascade socket", "subscribe", "read", {"params": own | {"source": source}}
    yield "cascade socket", "unsubscribe", "read", {"params": own | {"source": "order"}}
    for source in ("trade", "book"):
        yield "cascade socket", "subscribe", "public", {"params": symbol | {"source": source, "tickSize": "1"}}
    yield "cascade socket", "auth", "login", {"params": {"bearer": "x"}}


def operator(ids):
    symbol, account, money = {"symbol": "ETH-USDT"}, {"account": ids.account}, {"asset": "USDT", "amount": "5"}
    market = {"symbol": "SOL-USDT", "kind": "perpetual", "base": "SOL", "quote": "USDT", "tick": "0.1", "lot": "1"}
    routes = {
        **{f"GET {path}": {} for path in ("markets", "users", "faults", "console/ranking", "console/faults")},
        **{f"GET {path}": {"limit": 100} for path in ("accounts", "refusals")},
        **{f"GET export/{name}.csv": {"user": ids.user, "since": "2020-01-01"} for name in ("orders", "fills")},
        "GET accounts/{account}": account,
        "POST markets": market,
        "PUT markets/{symbol}/state": symbol | {"state": "open"},
        "PUT markets/{symbol}/index": symbol | {"price": "3000"},
        "DELETE markets/{symbol}/index": symbol,
        "PUT markets/{symbol}/funding-rate": symbol | {"rate": "0.0001"},
        "DELETE markets/{symbol}/funding-rate": symbol,
        "POST users": {"name": "newcomer", "balances": {"USDT": "5"}, "leverage": 5},
        "POST keys": {"user": ids.user, "permissions": ["read"]},
        "DELETE keys/{key}": {"key": "bob-viewer"},
        "POST accounts": {"user": 2},
        "POST accounts/{account}/deposits": account | money,
        "POST accounts/{account}/withdrawals": account | money,
        "PUT accounts/{account}/credit": account | money,
        "POST faults": {"kind": "delay", "user": 2, "delay": 0.001, "count": 1, "chance": 0.5},
        "DELETE faults": {},
        "DELETE faults/{fault}": {"fault": 1},
        "POST snapshot": {},
    }
    for name, payload in routes.items():
        yield "operator", name.replace(" ", " /admin/"), "write" if name[0] != "G" else "read", payload
    public = {
        **{path: {} for path in ("/", "/healthz", "/metrics", "/console/data/venue")},
        "/console/{name}": {"name": "base.css"},
        "/console/data/markets/{symbol}": {"symbol": "BTC-USDT"},
        "/console/data/markets/{symbol}/candles/{period}": {"symbol": "BTC-USDT", "period": "1m"},
    }
    yield from rows("operator", "public", {f"GET {path}": query for path, query in public.items()})

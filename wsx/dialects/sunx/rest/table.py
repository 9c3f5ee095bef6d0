"""Every route: its method, its path on SunX, its path on HTX and its handler."""

from collections.abc import Awaitable, Callable
from functools import partial

from wsx.dialects.common.fields import Fields
from wsx.dialects.sunx import quotas
from wsx.dialects.sunx.requests import reads
from wsx.dialects.sunx.requests.caller import Visitor
from wsx.dialects.sunx.requests.writes import WRITES
from wsx.dialects.sunx.rest import account, algo, bills, htx, market
from wsx.dialects.sunx.rest.routing import Entry, Envelope, Serve, public, read, write
from wsx.dialects.sunx.words import Json

_Public = Callable[[Visitor, Fields], Awaitable[Json]]


def _signed(methods: str, path: str, serve: Serve, envelope: Envelope = "code") -> Entry:
    return Entry(methods, path, f"/v5{path}", serve, envelope)


def _contracts(path: str, htx_name: str, handler: _Public) -> Entry:
    return Entry("GET", path and f"/public{path}", f"/linear-swap-api/v1/{htx_name}", public(handler), "status")


def _market(path: str, handler: _Public) -> Entry:
    return Entry("GET", f"/market{path}", f"/linear-swap-ex/market{path}", public(handler, quotas.MARKET), "status")


_MARK_BARS = "/index/market/history/linear_swap_mark_price_kline"

ENTRIES = (
    _signed("POST", "/trade/order", write(WRITES["place_order"])),
    _signed("POST", "/trade/batch_orders", write(WRITES["place_batch_orders"])),
    _signed("POST", "/trade/cancel_order", write(WRITES["cancel_order"])),
    _signed("POST", "/trade/cancel_batch_orders", write(WRITES["cancel_batch_orders"])),
    _signed("POST", "/trade/cancel_all_orders", write(WRITES["cancel_all_orders"])),
    _signed("POST", "/trade/position", write(account.close_position)),
    _signed("POST", "/trade/position_all", write(WRITES["close_positions"])),
    _signed("POST", "/trade/cancel-after", write(WRITES["cancel_after"])),
    _signed("GET", "/trade/order", read(reads.order)),
    _signed("GET", "/trade/order/opens", read(reads.open_orders)),
    _signed("GET", "/trade/order/history", read(reads.order_history)),
    _signed("GET", "/trade/order/details", read(reads.fills)),
    _signed("GET", "/trade/position/opens", read(reads.positions)),
    _signed("GET POST", "/trade/order_limit", read(account.order_limits), "status"),
    _signed("GET", "/position/lever", read(account.leverages)),
    _signed("POST", "/position/lever", write(account.set_leverage)),
    _signed("GET", "/position/mode", read(account.position_mode)),
    _signed("POST", "/position/mode", write(WRITES["set_position_mode"])),
    _signed("GET", "/position/risk/limit", read(account.risk_limits)),
    _signed("POST", "/position/position_limit", read(account.position_limits), "status"),
    _signed("GET", "/account/balance", read(reads.balance)),
    _signed("POST", "/account/fee_rate", read(account.fee_rates), "status"),
    _signed("POST", "/account/bill_record", read(bills.bill_record)),
    _contracts("/contract_info", "swap_contract_info", market.contract_info),
    _contracts("/index", "swap_index", market.index_prices),
    _contracts("/price_limit", "swap_price_limit", market.price_limits),
    _contracts("/funding_rate", "swap_funding_rate", market.funding_rate),
    _contracts("/batch_funding_rate", "swap_batch_funding_rate", market.funding_rates),
    _contracts("/funding_rate_history", "swap_historical_funding_rate", market.funding_history),
    Entry("GET", "/public/risk/limit", "/v5/market/risk/limit", public(market.risk_limits)),
    Entry("GET", "/public/multi_assets_margin", "/v5/market/multi_assets_margin", public(market.margin_assets)),
    _market("/depth", market.depth),
    _market("/bbo", market.best_prices),
    _market("/detail/merged", market.detail),
    _market("/detail/batch_merged", market.details),
    _market("/trade", market.last_trades),
    _market("/history/trade", market.recent_trades),
    _market("/history/kline", partial(market.bars, "trade")),
    Entry("GET", _MARK_BARS, _MARK_BARS, public(partial(market.bars, "mark"), quotas.MARKET), "status"),
    # HTX alone has the rest.
    _contracts("", "swap_adjustfactor", htx.adjust_factors),
    Entry("GET", "", "/api/v1/timestamp", public(htx.timestamp), "status"),
    Entry("GET", "", "/heartbeat/", public(htx.heartbeat), "status"),
    Entry("GET", "", "/v2/reference/currencies", public(htx.currencies)),
    Entry("GET", "", "/v2/reference/transact-fee-rate", read(htx.fee_rates)),
    Entry("POST", "", "/v2/algo-orders/cancel-all-after", write(htx.cancel_all_after)),
    Entry("GET", "", "/v5/market/funding_rate", public(htx.funding_rates)),
    Entry("GET", "", "/v5/market/funding_rate_history", public(htx.funding_history)),
    Entry("GET", "", "/v5/market/open_interest", public(htx.open_interest)),
    Entry("GET", "", "/v5/account/bills", read(bills.htx_bills)),
    Entry("POST", "", "/v5/algo/order", write(algo.place)),
    Entry("POST", "", "/v5/algo/cancel_orders", write(algo.cancel)),
    Entry("GET", "", "/v5/algo/order", read(algo.order)),
    Entry("GET", "", "/v5/algo/order/opens", read(algo.open_orders)),
    Entry("GET", "", "/v5/algo/order/history", read(algo.history)),
)

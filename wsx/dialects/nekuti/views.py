"""Orders, instruments and balances in Nekuti's shapes."""

from typing import Any

import orjson

from wsx.dialects.common.figures import average_price
from wsx.dialects.common.formats import iso_time, number, read_tag
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Venue
from wsx.dialects.nekuti.failures import CAUSES, FAILURES
from wsx.dialects.nekuti.ids import LINK_PREFIX, order_id
from wsx.dialects.nekuti.placing import CONTINGENCIES, DIALECT, ORDER_TYPES, TIMES_IN_FORCE, trail_sign
from wsx.engine import margin
from wsx.engine.accounts import Account
from wsx.engine.book import Book
from wsx.engine.markets import Market
from wsx.engine.orders import Order
from wsx.engine.refusals import Refusal

Json = dict[str, Any]

_NO_ORDER = dict.fromkeys((
    "orderID", "clOrdID", "clOrdLinkID", "account", "symbol", "side", "orderQty", "price", "displayQty", "stopPx",
    "pegOffsetValue", "pegOffsetType", "currency", "settlCurrency", "ordType", "timeInForce", "execInst",
    "contingencyType", "ordStatus", "triggered", "workingIndicator", "ordRejReason", "leavesQty", "cumQty", "avgPx",
    "text", "transactTime", "timestamp", "orderCancelError", "updateTime", "expireTime",
))  # fmt: skip
_TYPES = {meaning: name for name, meaning in ORDER_TYPES.items() if name != "Pegged"}
_TIMES_IN_FORCE = {meaning: name for name, meaning in TIMES_IN_FORCE.items()} | {"opening": "AtTheOpening"}
_CONTINGENCIES: dict[str, str] = {role: name for name, role in CONTINGENCIES.items() if role}
_WATCHES = {"last": "LastPrice", "index": "IndexPrice", "mark": "MarkPrice"}
_STATES = {"open": "Open", "halted": "Closed", "auction": "Auction"}


def spell(market: Market) -> str:
    return market.symbol.replace("-", "").replace("_", "")


class Views:
    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self.symbols = Symbols(venue.exchange, spell, "is not listed; see GET /Instrument")

    def order(self, order: Order, now: str) -> Json:
        """The whole `orderResponse`. `now` is its timestamp."""
        market, terms = self._venue.exchange.books[order.market].market, order.terms
        trigger, link, notes = terms.trigger, terms.link, read_tag(DIALECT, order.tag)
        peg_type, offset = _peg(order)
        pegged = terms.peg is not None and trigger is None
        return {
            "orderID": order_id(order),
            "clOrdID": order.client_id or None,
            "clOrdLinkID": link and link.name.removeprefix(LINK_PREFIX),
            "account": order.account,
            "symbol": self.symbols.name(order.market) or market.symbol,
            "side": order.side.title(),
            "orderQty": order.lots,
            "price": price(order.price, market),
            "displayQty": order.lots if terms.display is None else terms.display,
            "stopPx": trigger and price(trigger.price, market),
            "pegOffsetValue": peg_type and number(offset * market.tick),
            "pegOffsetType": peg_type,
            "currency": market.quote,
            "settlCurrency": market.quote,
            "ordType": "Pegged" if pegged else _TYPES[order.type == "limit", trigger.kind if trigger else None],
            "timeInForce": _TIMES_IN_FORCE[order.tif],
            "execInst": _exec_inst(order, "close" in notes),
            "contingencyType": link and _CONTINGENCIES.get(link.role),
            "ordStatus": _status(order),
            "triggered": "Triggered" if terms.fired else "NotTriggered",
            "workingIndicator": order.state in ("open", "new"),
            "ordRejReason": _rejection(order),
            "leavesQty": order.open,
            "cumQty": order.filled,
            "avgPx": number(average_price(order, market)) if order.filled else None,
            "text": notes.get("text", "Liquidation" if terms.source == "liquidation" else None),
            "transactTime": iso_time(order.updated),
            "timestamp": now,
            "orderCancelError": None,
            "updateTime": order.updated,
            "expireTime": terms.expires_at or None,
        }

    def instrument(self, symbol: str, book: Book) -> Json:
        market, ticker = book.market, self._venue.feeds.tickers.get(book.id)
        return {
            "symbol": symbol,
            "typ": "IFXXXP" if book.spot else "FFWCSX",  # The ISO 10962 codes for spot and for a perpetual.
            "state": _STATES[book.state],
            "underlying": market.base,
            "quoteCurrency": market.quote,
            "settlCurrency": market.quote,
            "tickSize": number(market.tick),
            "lotSize": 1,
            "contractSize": number(market.lot),
            "minOrderQty": book.min_lots,
            "maxOrderQty": market.max_lots or None,
            "makerFee": number(market.maker_fee),
            "takerFee": number(market.taker_fee),
            "bidPrice": price(ticker.bid[0], market),
            "askPrice": price(ticker.ask[0], market),
            "lastPrice": price(ticker.last, market),
            "markPrice": price(ticker.mark, market),
            "indexPrice": price(ticker.index, market),
        }

    def now(self) -> str:
        return iso_time(self._venue.now())


def failed_order(kind: str, values: object, refusal: Refusal, now: str) -> Json:
    """The `orderResponse` of an instruction that failed. It has the names that were sent, and says why in `text`."""
    sent = values if isinstance(values, dict) else {}
    echoed = {name: sent.get(name) for name in ("orderID", "clOrdID", "clOrdLinkID", "symbol", "side")}
    if kind == "newOrder":
        echoed |= {"orderID": sent.get("orderId"), "ordStatus": "Rejected"}
    elif kind == "amendOrder":
        echoed["clOrdID"] = sent.get("origClOrdID")
    failure = "orderCancelError" if kind == "cancelOrder" else "ordRejReason"
    return (
        _NO_ORDER
        | {name: str(value)[:64] for name, value in echoed.items() if isinstance(value, str)}
        | {failure: FAILURES[refusal.reason][0], "text": refusal.message, "workingIndicator": False, "timestamp": now}
    )


def balances(account: Account) -> list[Json]:
    return [
        {
            "account": account.id,
            "currency": asset,
            "walletBalance": number(wallet.balance),
            "unrealisedPnl": number(margin.equity(wallet) - wallet.balance),
            "marginBalance": number(margin.equity(wallet)),
            "usedMargin": number(margin.used(wallet)),
            "availableMargin": number(margin.available(wallet)),
        }
        for asset, wallet in sorted(account.wallets.items())
    ]


def price(ticks: int, market: Market) -> orjson.Fragment | None:
    return number(ticks * market.tick) if ticks else None


def _status(order: Order) -> str:
    if order.ended:
        return "Filled" if order.state == "filled" else "Canceled"
    return "PartiallyFilled" if order.filled else "New"


def _rejection(order: Order) -> str | None:
    link = order.terms.link
    if order.cause == "unfilled" and order.type == "market":
        return "UnfilledMarketOrder"
    return "OcoFilled" if order.cause == "linked" and link and link.role == "oco" else CAUSES[order.cause]


def _peg(order: Order) -> tuple[str | None, int]:
    peg, trigger = order.terms.peg, order.terms.trigger
    if trigger and trigger.trails:
        distance = trigger.trail or abs(trigger.peak // 2 - trigger.price)  # A rate is shown as its present distance.
        return "TrailingStopPeg", trail_sign(order.side, trigger.kind) * distance
    if peg and peg.to != "trigger":
        return "PrimaryPeg" if peg.to == "same" else "MarketPeg", peg.offset
    return None, 0


def _exec_inst(order: Order, closes: bool) -> str | None:
    terms, names = order.terms, []
    if order.post_only:
        names.append("ParticipateDoNotInitiate")
    if terms.reduce_only:
        names.append("Close" if closes or terms.close_position else "ReduceOnly")
    if terms.peg:
        names.append("Fixed")
    if terms.trigger and terms.trigger.watch in _WATCHES:
        protected = terms.trigger.protect and terms.trigger.watch == "last"
        names.append("LastWithinMark" if protected else _WATCHES[terms.trigger.watch])
    return ",".join(names) or None

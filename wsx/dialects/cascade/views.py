"""Orders, markets and accounts in Cascade's shapes."""

import hashlib
from typing import Any

from wsx.dialects.cascade.tickets import DIALECT, SELF_TRADES
from wsx.dialects.cascade.wallets import ZERO_ADDRESS
from wsx.dialects.common.formats import read_tag
from wsx.dialects.common.symbols import Symbols, perpetual_symbol
from wsx.dialects.common.venue import Venue
from wsx.engine import margin
from wsx.engine.book import Book
from wsx.engine.orders import Cause, Order
from wsx.engine.units import format_units
from wsx.feeds.depth import Depth
from wsx.feeds.tape import Trade

Json = dict[str, Any]

REASONS: dict[Cause, str | None] = {
    "": None,
    "user": "Cancelled by user",
    "replaced": "Replaced by another order",
    "expired": "Expired",
    "unfilled": "Immediate order could not be filled",
    "fill_or_kill": "Fill-or-kill order could not be filled",
    "post_only": "Post-only order would have traded",
    "self_trade": "Would have traded with an own order",
    "linked": "A linked order traded, fired or was cancelled",
    "reduce_only": "No position left to reduce",
    "unfunded": "Insufficient margin",
    "no_price": "No price to peg to",
    "price_band": "Outside the price band",
    "liquidation": "Cancelled by liquidation",
    "timeout": "Cancelled by a timer",
    "disconnect": "Cancelled on disconnect",
}


def order_type(order: Order) -> str:
    """Also of an order from another dialect, where Cascade has a name for it."""
    trigger = order.terms.trigger
    if trigger:
        return "trailingStop" if trigger.trails else "takeProfit" if trigger.kind == "touch" else "stopLoss"
    if order.type == "market":
        return "unsupported"
    return "iceberg" if order.terms.display else str(read_tag(DIALECT, order.tag).get("orderType", "limit"))


class Views:
    def __init__(self, venue: Venue) -> None:
        self._exchange = venue.exchange
        self.symbols = Symbols(venue.exchange, perpetual_symbol, "is not listed; see GET /markets")

    def order(self, order: Order) -> Json:
        market, terms, echoed = self._exchange.books[order.market].market, order.terms, read_tag(DIALECT, order.tag)
        trigger, sign = terms.trigger, 1 if order.side == "buy" else -1
        return self._owner(order.account) | {
            "symbol": self.symbols.name(order.market) or market.symbol,
            "orderId": f"{order.id:064x}",
            "clientId": order.client_id or None,
            "orderType": order_type(order),
            "price": echoed.get("price") or market.format_price(order.price),
            "quantity": market.format_size(sign * order.lots),
            "remaining": market.format_size(sign * (order.lots - order.filled)),
            "settled": market.format_size(sign * order.filled),
            "status": _status(order),
            "reason": REASONS[order.cause],
            "flags": {
                "ioc": order.tif in ("ioc", "fok"),
                "postOnly": order.post_only,
                "reduceOnly": terms.reduce_only,
                "selfTradeExpire": SELF_TRADES.index(order.self_trade) if order.self_trade in SELF_TRADES else None,
            },
            "nonce": echoed.get("nonce", 0),
            "expiresAt": terms.expires_at or None,
            "createdAt": order.created,
            "updatedAt": order.updated,
            "lastUpdateSequenceNumber": _version(order),
            "originator": echoed.get("originator", ZERO_ADDRESS),
            "originatorFee": echoed.get("originatorFee", 0),
            "parentOrderId": f"{terms.parent:064x}" if terms.parent and not _group(order, "slice") else None,
            "groupId": _group(order, "slice"),
            "ocoGroupId": _group(order, "oco"),
            "period": echoed.get("period"),
            "triggerPrice": market.format_price(trigger.price) if trigger and trigger.price else None,
            "trailingPercent": format_units(100 * trigger.trail_rate) if trigger and trigger.trail_rate else None,
        }

    def balances(self, account: int) -> list[Json]:
        """Of the assets that back a listed market."""
        collateral = {book.market.quote for book in self.symbols.listed().values()}
        return [
            self._owner(account)
            | {
                "asset": asset,
                "balance": format_units(wallet.balance),
                "equity": format_units(margin.equity(wallet)),
                "usedMargin": format_units(margin.used(wallet)),
                "availableMargin": format_units(margin.available(wallet)),
            }
            for asset, wallet in sorted(self._exchange.accounts[account].wallets.items())
            if asset in collateral
        ]

    def positions(self, account: int) -> list[Json]:
        return [
            self._owner(account)
            | {
                "symbol": symbol,
                "quantity": position.desk.prices.market.format_size(position.lots),
                "entryPrice": format_units(margin.entry_price(position)),
                "unrealizedPnl": format_units(margin.unrealised(position)),
                "liquidationPrice": format_units(margin.liquidation_price(position)),
            }
            for position in self._exchange.accounts[account].open_positions()
            if (symbol := self.symbols.name(position.desk.market))
        ]

    def market(self, book: Book) -> Json:
        market, prices = book.market, book.prices
        return {
            "symbol": self.symbols.name(book.id),
            "base": market.base,
            "quote": market.quote,
            "status": book.state,
            "tickSize": format_units(market.tick),
            "lotSize": format_units(market.lot),
            "minQuantity": market.format_size(book.min_lots),
            "makerFee": format_units(market.maker_fee),
            "takerFee": format_units(market.taker_fee),
            "markPrice": market.format_price(prices.mark) if prices.mark else None,
        }

    def book(self, depth: Depth) -> Json:
        market = self._exchange.books[depth.market].market
        bids, asks = (
            [[market.format_price(price), market.format_size(lots)] for price, lots, _ in levels]
            for levels in (depth.bids, depth.asks)
        )
        return {"symbol": self.symbols.name(market.id), "bids": bids, "asks": asks, "sequenceNumber": depth.sequence}

    def trade(self, trade: Trade) -> Json:
        market = self._exchange.books[trade.market].market
        return {
            "symbol": self.symbols.name(market.id),
            "tradeId": trade.id,
            "price": market.format_price(trade.price),
            "quantity": market.format_size(trade.lots if trade.side == "buy" else -trade.lots),
            "timestamp": trade.time,
        }

    def _owner(self, account: int) -> Json:
        user = self._exchange.users[self._exchange.accounts[account].user]
        return {"account": user.address, "subaccountIndex": user.accounts.index(account)}


def _status(order: Order) -> str:
    if order.cause == "expired":
        return "expired"
    return "new" if order.state == "waiting" else order.state


def _version(order: Order) -> int:
    """A number that never falls as an order changes: its time, then how far the order has got."""
    progress = 999 if order.ended else (order.state != "waiting") + 997 * order.filled // max(order.lots, 1)
    return 1000 * order.updated + progress


def _group(order: Order, role: str) -> str | None:
    link = order.terms.link
    return hashlib.sha256(f"{order.account}/{link.name}".encode()).hexdigest() if link and link.role == role else None

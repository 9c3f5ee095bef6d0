"""An account's orders, trades, balances and positions as Bullish writes them."""

from hashlib import sha256
from typing import Literal, NamedTuple

from wsx.dialects.bullish.market_rows import Row, amount, price, price_or_null, quantity, times, trade_row
from wsx.dialects.bullish.names import ACCOUNT_BASE, DIALECT, ORDER_BASE, asset_id, spell
from wsx.dialects.common.figures import average_price, fill_value
from wsx.dialects.common.formats import read_tag
from wsx.dialects.common.symbols import Symbols
from wsx.engine import margin
from wsx.engine.accounts import Account, Position, Wallet
from wsx.engine.events import Fill
from wsx.engine.markets import Market
from wsx.engine.orders import Cause, Order


class Status(NamedTuple):
    name: Literal["OPEN", "CLOSED", "CANCELLED", "REJECTED"]
    code: int
    reason: str


_BY_USER = Status("CANCELLED", 6005, "User cancelled")
_EXPIRED = Status("CANCELLED", 6004, "Expired")
_REJECTED = Status("REJECTED", 3064, "Failed to make or take")
_UNSOLICITED = Status("CANCELLED", 3020, "Unsolicited cancel")

CANCELLED: dict[Cause, Status] = {
    "": _UNSOLICITED,
    "user": _BY_USER,
    "replaced": _BY_USER,
    "timeout": _BY_USER,
    "expired": _EXPIRED,
    "unfilled": _EXPIRED,
    "fill_or_kill": _REJECTED,
    "post_only": _REJECTED,
    "self_trade": Status("CANCELLED", 6007, "Self cross prevention"),
    "linked": _UNSOLICITED,
    "reduce_only": _UNSOLICITED,
    "no_price": _UNSOLICITED,
    "disconnect": _UNSOLICITED,
    "unfunded": Status("CANCELLED", 3001, "Insufficient balance"),
    "price_band": Status("CANCELLED", 3031, "Price out of range"),
    "liquidation": Status("CANCELLED", 3021, "Forced cancel"),
}


def status_of(order: Order) -> Status:
    if order.state == "filled":
        return Status("CLOSED", 6002, "Executed")
    if order.state != "cancelled":
        return Status("OPEN", 6013, "Partially filled") if order.filled else Status("OPEN", 6014, "Order accepted")
    return _REJECTED if order.cause == "unfilled" and not order.filled else CANCELLED[order.cause]


def history_status_of(order: Order) -> Status:
    """The history shows a cancelled order as closed. ccxt sees through that only if its owner cancelled it."""
    status = status_of(order)
    if order.state == "filled":
        return Status("CLOSED", 6015, "Filled")
    return status._replace(name="CLOSED") if status == _BY_USER else status


def order_row(order: Order, market: Market, status: Status | None = None) -> Row:
    terms, status = order.terms, status or status_of(order)
    borrowed = amount(terms.borrowed) if terms.borrowed else None
    return {
        "orderId": str(ORDER_BASE + order.id),
        "clientOrderId": order.client_id or None,
        "symbol": spell(market),
        "side": order.side.upper(),
        "type": _type(order),
        "timeInForce": order.tif.upper() if order.tif in ("ioc", "fok") else "GTC",
        "price": price(order.price, market),
        "stopPrice": price_or_null(terms.trigger.price, market) if terms.trigger else None,
        "quantity": quantity(order.lots, market),
        "quantityFilled": quantity(order.filled, market),
        "averageFillPrice": amount(average_price(order, market)) if order.filled else None,
        "quoteAmount": amount(order.value),
        "baseFee": amount(0),
        "quoteFee": amount(order.fee),
        "allowBorrow": terms.allow_borrow or "allowBorrow" in read_tag(DIALECT, order.tag),
        "borrowedBaseQuantity": borrowed if order.side == "sell" else None,
        "borrowedQuoteQuantity": borrowed if order.side == "buy" else None,
        "isLiquidation": terms.source == "liquidation",
        "status": status.name,
        "statusReason": status.reason,
        "statusReasonCode": str(status.code),
        **times("createdAt", order.created),
    }


def _type(order: Order) -> str:
    if order.type == "market":
        return "MKT"
    if order.terms.trigger:
        return "STOP_LIMIT"
    return "POST_ONLY" if order.post_only else "LMT"


def fill_row(fill: Fill, market: Market) -> Row:
    return trade_row(fill, market) | {
        "orderId": str(ORDER_BASE + fill.order),
        "clientOrderId": fill.client_id or None,
        "quoteAmount": amount(fill_value(fill, market)),
        "baseFee": amount(0),
        "quoteFee": amount(fill.fee),
    }


def holdings(wallet: Wallet) -> Row:
    """With no position open, available plus locked less borrowed is the balance."""
    needed = 0 if wallet.positions else wallet.held  # Profit may back an order, and that is no loan.
    return {
        "availableQuantity": amount(max(0, margin.spendable(wallet))),
        "lockedQuantity": amount(margin.used(wallet)),
        "borrowedQuantity": amount(max(0, needed - wallet.balance)),
        "loanedQuantity": amount(0),
    }


def balance_row(account: Account, wallet: Wallet, now: int) -> Row:
    return {
        "tradingAccountId": str(ACCOUNT_BASE + account.id),
        "assetId": asset_id(wallet.asset),
        "assetSymbol": wallet.asset,
        **holdings(wallet),
        **times("updatedAt", now),
    }


def balance_rows(account: Account, now: int) -> list[Row]:
    return [balance_row(account, account.wallets[asset], now) for asset in sorted(account.wallets)]


def listed_positions(account: Account, symbols: Symbols) -> list[Position]:
    return [position for position in account.open_positions() if symbols.name(position.desk.market)]


def position_row(position: Position) -> Row:
    market = position.desk.prices.market
    unrealised = amount(margin.unrealised(position))
    return {
        "tradingAccountId": str(ACCOUNT_BASE + position.desk.account.id),
        "symbol": spell(market),
        "side": "SELL" if position.lots < 0 else "BUY",
        "quantity": quantity(abs(position.lots), market),
        "notional": amount(abs(margin.worth(position))),
        "entryNotional": amount(abs(position.cost)),
        "mtmPnl": unrealised,
        "reportedMtmPnl": unrealised,
        "reportedFundingPnl": amount(-position.funding),
        "realizedPnl": amount(position.profit),
        "settlementAssetSymbol": market.quote,
        **times("createdAt", position.created),
        **times("updatedAt", position.updated),
    }


def account_row(account: Account, primary: bool, symbols: Symbols) -> Row:
    """Each market is a fee group of its own."""
    id, markets = str(ACCOUNT_BASE + account.id), [book.market for book in symbols.listed().values()]
    return {
        "tradingAccountId": id,
        "tradingAccountName": "Primary Account" if primary else f"Account {account.id}",
        "tradingAccountDescription": None,
        "endCustomerId": str(account.user),
        "rateLimitToken": sha256(id.encode()).hexdigest(),
        "isPrimaryAccount": str(primary).lower(),
        "isBorrowing": str(any(wallet.credit for wallet in account.wallets.values())).lower(),
        "isLending": "false",
        "maxInitialLeverage": str(account.leverage),
        "tradeFeeRate": [
            {"feeGroupId": str(market.id), "makerFee": amount(market.maker_fee), "takerFee": amount(market.taker_fee)}
            for market in markets
        ],
    }

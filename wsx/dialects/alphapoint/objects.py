"""Orders, fills, positions and accounts as the venue writes them.

An order's tag may hold `short`, `peg` (on an order with no stop), `by` (the operator who entered it), `with` (a block
trade's other account) and `was` (the client id of the order that it replaced).
"""

import re
from typing import Final

from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.params import OMS_ID
from wsx.dialects.alphapoint.replies import Json
from wsx.dialects.common.fields import MAX_INT64
from wsx.dialects.common.figures import average_price, fill_value
from wsx.dialects.common.formats import number, read_tag
from wsx.engine import margin
from wsx.engine.accounts import Account, User
from wsx.engine.events import Fill
from wsx.engine.orders import Cause, Order, OrderType, Side, Terms, Watch

DIALECT: Final = "alphapoint"

PEG_NAMES: Final[dict[Watch, str]] = {
    "last": "Last", "bid": "Bid", "ask": "Ask", "mid": "Midpoint", "mark": "Unknown", "index": "Unknown",
}  # fmt: skip

ENDINGS: Final[dict[Cause, tuple[str, str, str]]] = {
    "": ("Canceled", "Unknown", ""),
    "user": ("Canceled", "UserModified", "UserModified"),
    "replaced": ("Canceled", "UserModified", "UserModified"),
    "timeout": ("Canceled", "UserModified", "CancelAfterTimeout"),
    "disconnect": ("Canceled", "UserModified", "CancelOnDisconnect"),
    "expired": ("Expired", "Expired", ""),
    "unfilled": ("Canceled", "SystemCanceled_NoMoreMarket", "SystemCanceled_NoMoreMarket"),
    "fill_or_kill": ("Canceled", "SystemCanceled_NoMoreMarket", "SystemCanceled_NoMoreMarket"),
    "no_price": ("Canceled", "SystemCanceled_NoMoreMarket", "SystemCanceled_NoMoreMarket"),
    "post_only": ("Rejected", "NewInputRejected", "PostOnlyWouldTrade"),
    "self_trade": ("Canceled", "OtherRejected", "SelfTradePrevention"),
    "linked": ("Canceled", "OtherRejected", "LinkedOrder"),
    "reduce_only": ("Canceled", "SystemCanceled_BelowMinimum", "NothingToReduce"),
    "unfunded": ("Canceled", "SystemCanceled_MarginFailed", "Not_Enough_Funds"),
    "liquidation": ("Canceled", "SystemCanceled_MarginFailed", "Liquidation"),
    "price_band": ("Canceled", "SystemCanceled_PriceCollar", "SystemCanceled_PriceCollar"),
}
"""A cancelled order's OrderState, its ChangeReason, and its CancelReason or RejectReason."""

_CLIENT_NUMBER: Final = re.compile(r"-?[1-9][0-9]{0,18}")
_NO_INSIDE: Final = dict.fromkeys(("InsideBid", "InsideBidSize", "InsideAsk", "InsideAskSize"), 0)
_NO_TRANSFERS: Final = {"PendingDeposits": 0, "PendingWithdraws": 0} | {
    f"Total{span}{what}": 0
    for span in ("Day", "Month", "Year")
    for what in ("Deposits", "Withdraws", "DepositNotional", "WithdrawNotional")
}


def client_number(client_id: str) -> int:
    """0 for none, and for another dialect's client id that is no 64-bit integer."""
    return int(client_id) if _CLIENT_NUMBER.fullmatch(client_id) and abs(int(client_id)) <= MAX_INT64 else 0


def dotnet_ticks(milliseconds: int) -> int:
    return milliseconds * 10_000 + 621_355_968_000_000_000


def side_name(side: Side, echoed: Json) -> str:
    return "Short" if "short" in echoed else side.capitalize()


def type_name(kind: OrderType, terms: Terms) -> str:
    if terms.source == "block":
        return "BlockTrade"
    stop = "" if terms.trigger is None else "TrailingStop" if terms.trigger.trails else "Stop"
    return stop + kind.capitalize()


def peg_name(terms: Terms, echoed: Json) -> str:
    return PEG_NAMES[terms.trigger.watch] if terms.trigger else str(echoed.get("peg", "Last"))


def state_name(order: Order) -> str:
    if order.state == "cancelled":
        return ENDINGS[order.cause][0]
    return "FullyExecuted" if order.state == "filled" else "Working"


def original_client_number(order: Order) -> int:
    return int(read_tag(DIALECT, order.tag).get("was", 0)) if order.terms.replaces else client_number(order.client_id)


def entered_by(order: Order, owner: int) -> int:
    return int(read_tag(DIALECT, order.tag).get("by", owner))


def order_object(catalog: Catalog, order: Order, change: str = "") -> Json:
    """`change` is what has just happened to the order, where that is known."""
    market, user = catalog.books[order.market].market, _owner(catalog, order.account)
    terms, echoed, state = order.terms, read_tag(DIALECT, order.tag), state_name(order)
    trigger, tick, lot = terms.trigger, market.tick, market.lot
    change_reason, why = "Trade" if order.filled else "NewInputAccepted", ""
    if order.state == "cancelled":
        _, change_reason, why = ENDINGS[order.cause]
    elif change == "amended":
        change_reason = "UserModified"
    return {
        "Side": side_name(order.side, echoed),
        "OrderId": order.id,
        "Price": number(order.price * tick),
        "Quantity": number(order.open * lot),
        "DisplayQuantity": number((order.open if terms.display is None else min(order.open, terms.display)) * lot),
        "Instrument": market.id,
        "Account": order.account,
        "AccountName": account_name(user, order.account),
        "OrderType": type_name(order.type, terms),
        "ClientOrderId": client_number(order.client_id),
        "OrderState": state,
        "ReceiveTime": order.created,
        "ReceiveTimeTicks": dotnet_ticks(order.created),
        "LastUpdatedTime": order.updated,
        "LastUpdatedTimeTicks": dotnet_ticks(order.updated),
        "OrigQuantity": number(order.lots * lot),
        "QuantityExecuted": number(order.filled * lot),
        "GrossValueExecuted": number(order.value),
        "ExecutableValue": number(terms.budget),
        "AvgPrice": number(average_price(order, market)),
        "CounterPartyId": echoed.get("with", 0),
        "ChangeReason": change_reason,
        "OrigOrderId": terms.replaces or order.id,
        "OrigClOrdId": original_client_number(order),
        "EnteredBy": echoed.get("by", user.id),
        "UserName": user.name,
        "IsQuote": False,
        **_NO_INSIDE,
        "LastTradePrice": 0,
        "RejectReason": why if state == "Rejected" else "",
        "IsLockedIn": False,
        "CancelReason": why if state == "Canceled" else "",
        "OrderFlag": _flags(order),
        "UseMargin": False,
        "StopPrice": number(trigger.price * tick if trigger else 0),
        "PegPriceType": peg_name(terms, echoed),
        "PegOffset": number(trigger.trail * tick if trigger else 0),
        "PegLimitOffset": number(abs(terms.peg.offset) * tick if trigger and terms.peg else 0),
        "IpAddress": None,
        "ClientOrderIdUuid": None,
        "OMSId": OMS_ID,
    }


def fill_object(catalog: Catalog, fill: Fill) -> Json:
    market, user = catalog.books[fill.market].market, _owner(catalog, fill.account)
    value, quote = number(fill_value(fill, market)), catalog.products[market.quote]
    return {
        "OMSId": OMS_ID,
        "ExecutionId": fill.id,
        "TradeId": fill.trade,
        "OrderId": fill.order,
        "AccountId": fill.account,
        "AccountName": account_name(user, fill.account),
        "SubAccountId": 0,
        "ClientOrderId": client_number(fill.client_id),
        "InstrumentId": market.id,
        "Side": fill.side.capitalize(),
        "OrderType": type_name(fill.type, fill.terms),
        "Quantity": number(fill.lots * market.lot),
        "RemainingQuantity": number(fill.left * market.lot),
        "Price": number(fill.price * market.tick),
        "Value": value,
        "CounterParty": "",
        "OrderTradeRevision": 1,
        "Direction": "NoChange",
        "IsBlockTrade": fill.kind == "block",
        "Fee": number(fill.fee),
        "FeeProductId": quote,
        "OrderOriginator": user.id,
        "UserName": user.name,
        "TradeTimeMS": fill.time,
        "TradeTime": dotnet_ticks(fill.time),
        "MakerTaker": "Maker" if fill.maker else "Taker",
        **_NO_INSIDE,
        "IsQuote": False,
        "NotionalProductId": quote,
        "NotionalRate": 1,
        "NotionalValue": value,
    }


def holding(account: Account, asset: str) -> tuple[int, int]:
    """The balance, and how much of it orders, margin and unrealised losses tie up."""
    wallet = account.wallets.get(asset)
    return (wallet.balance, wallet.balance - margin.spendable(wallet)) if wallet else (0, 0)


def position_object(catalog: Catalog, account: Account, asset: str) -> Json:
    amount, hold = map(number, holding(account, asset))
    return {
        "OMSId": OMS_ID,
        "AccountId": account.id,
        "ProductSymbol": asset,
        "ProductId": catalog.products[asset],
        "Amount": amount,
        "Hold": hold,
        **_NO_TRANSFERS,
        "NotionalProductId": catalog.products[asset],
        "NotionalProductSymbol": asset,
        "NotionalValue": amount,
        "NotionalHoldAmount": hold,
        "NotionalRate": 1,
    }


def account_object(catalog: Catalog, account: int) -> Json:
    return {
        "OMSID": OMS_ID,
        "AccountId": account,
        "AccountName": account_name(_owner(catalog, account), account),
        "AccountType": "Asset",
        "Frozen": False,
    }


def account_name(user: User, account: int) -> str:
    return user.name if user.accounts[0] == account else f"{user.name}-{account}"


def user_object(user: User) -> Json:
    return {
        "UserId": user.id,
        "UserName": user.name,
        "Email": "",
        "EmailVerified": True,
        "AccountId": user.accounts[0] if user.accounts else 0,
        "OMSId": OMS_ID,
        "Use2FA": False,
    }


def _owner(catalog: Catalog, account: int) -> User:
    exchange = catalog.venue.exchange
    return exchange.users[exchange.accounts[account].user]


def _flags(order: Order) -> str:
    flags = {
        "AddedToBook": order.state == "open",
        "PostOnly": order.post_only,
        "Liquidation": order.terms.source == "liquidation",
    }
    return ", ".join(name for name, is_set in flags.items() if is_set) or "0"

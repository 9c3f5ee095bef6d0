"""Reading a new order."""

from typing import Final

from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.objects import DIALECT, PEG_NAMES, client_number
from wsx.dialects.alphapoint.params import Params, enum
from wsx.dialects.alphapoint.replies import Json
from wsx.dialects.common.formats import write_tag
from wsx.dialects.common.venue import Refused
from wsx.engine.accounts import Key
from wsx.engine.instructions import BlockTrade, Place, Replace
from wsx.engine.markets import Market
from wsx.engine.orders import PLAIN, Peg, Ref, Side, Terms, TimeInForce, Trigger, Watch
from wsx.engine.refusals import Reason

_TYPE_NAMES: Final = (
    "Market", "Limit", "StopMarket", "StopLimit", "TrailingStopMarket", "TrailingStopLimit", "BlockTrade",
)  # fmt: skip
_TYPES: Final = enum(*((value, name, name) for value, name in enumerate(_TYPE_NAMES, 1)))
_SIDES: Final = enum((0, "Buy", "Buy"), (1, "Sell", "Sell"), (2, "Short", "Short"))
_TIMES_IN_FORCE: Final[dict[str, TimeInForce]] = enum(
    (1, "GTC", "gtc"), (2, "OPG", "opening"), (3, "IOC", "ioc"), (4, "FOK", "fok"), (5, "GTX", "gtc"), (6, "GTD", "gtd")
)
_PEGS: Final[dict[str, Watch]] = enum(
    (0, "Unknown", "last"), (1, "Last", "last"), (2, "Bid", "bid"), (3, "Ask", "ask"), (4, "Midpoint", "mid")
)

CLIENT_ID: Final = ("ClientOrderId", "ClientOrdId")
REPLACED_ID: Final = ("OrderIdToReplace", "ReplaceOrderId")


def read_order(catalog: Catalog, key: Key, params: Params) -> Place | BlockTrade:
    kind = _type(params)
    return read_block_trade(catalog, key, params) if kind == "BlockTrade" else _place(catalog, key, params, kind, {})


def read_replacement(catalog: Catalog, key: Key, params: Params) -> Replace:
    old: Ref = params.id(*REPLACED_ID) or params.client_id("ReplaceClientOrderId")
    params.required(REPLACED_ID[0], old or None)
    if (kind := _type(params)) == "BlockTrade":
        raise params.bad("OrderType", "cannot replace an order", Reason.CONFLICT)
    # Only echoed, as OrigClOrdId: the exchange finds the order for itself.
    known = catalog.venue.exchange.find_order(catalog.venue.account(key, params.id("AccountId")).id, old)
    was = client_number(old if isinstance(old, str) else known.client_id if known else "")
    return Replace(old, _place(catalog, key, params, kind, {"was": was} if was else {}))


def read_block_trade(catalog: Catalog, key: Key, params: Params) -> BlockTrade:
    if not key.is_operator:
        raise Refused(Reason.NOT_PERMITTED, "only an operator can report a block trade")
    market, counterparty = catalog.market(params), params.needed_id("CounterPartyId")
    echoed: Json = {"with": counterparty}
    account = _account(catalog, key, params, echoed)
    return BlockTrade(
        account,
        counterparty,
        market.id,
        _side(params, echoed),
        params.required("Quantity", params.size("Quantity", market)),
        params.required("LimitPrice", params.price("LimitPrice", market)),
        params.client_id(*CLIENT_ID),
        write_tag(DIALECT, echoed),
    )


def _place(catalog: Catalog, key: Key, params: Params, kind: str, echoed: Json) -> Place:
    market = catalog.market(params)
    account, side = _account(catalog, key, params, echoed), _side(params, echoed)
    watch = params.choice("PegPriceType", _PEGS) or "last"
    trigger = _trigger(params, market, kind, watch)
    if trigger is None and watch != "last":
        echoed["peg"] = PEG_NAMES[watch]

    budget = 0
    if kind == "Market" and not params.size_unless_zero("Quantity", market):
        budget = params.amount("Value", Reason.BAD_SIZE) or 0
        if budget < 0:
            raise params.bad("Value", "must be above 0", Reason.BAD_SIZE)
    lots = 0 if budget else params.required("Quantity", params.size("Quantity", market))

    tif = params.choice("TimeInForce", _TIMES_IN_FORCE) or "gtc"
    price, peg = _limit(params, market, kind, side)
    terms = Terms(
        reduce_only=bool(params.flag("ReduceOnly")),
        allow_borrow="short" in echoed and market.kind == "spot",
        display=(params.size_unless_zero("DisplayQuantity", market) or 0)
        if params.flag("UseDisplayQuantity")
        else None,
        expires_at=params.needed_id("ExpireTime") if tif == "gtd" else params.id("ExpireTime"),
        cap=(params.price_unless_zero("LimitPrice", market) or 0) if kind == "Market" and side == "buy" else 0,
        budget=budget,
        peg=peg,
        trigger=trigger,
        cancelled_by=params.id("OrderIdOCO", signed=True),
    )
    return Place(
        account,
        market.id,
        side,
        lots,
        price,
        params.client_id(*CLIENT_ID),
        tif,
        bool(params.flag("PostOnly")),
        terms=None if terms == PLAIN else terms,
        tag=write_tag(DIALECT, echoed),
    )


def _type(params: Params) -> str:
    kind = params.required("OrderType", params.choice("OrderType", _TYPES))
    # When ccxt edits a stop, it sends the type without the stop, and its own name for the price.
    return f"Stop{kind}" if kind in ("Market", "Limit") and params.amount("TriggerPrice") else kind


def _account(catalog: Catalog, key: Key, params: Params, echoed: Json) -> int:
    account = catalog.venue.account(key, params.id("AccountId"))
    if account.user != key.user:
        echoed["by"] = key.user
    return account.id


def _side(params: Params, echoed: Json) -> Side:
    side = params.required("Side", params.choice("Side", _SIDES))
    if side == "Short":
        echoed["short"] = True
    return "buy" if side == "Buy" else "sell"


def _trigger(params: Params, market: Market, kind: str, watch: Watch) -> Trigger | None:
    if kind.startswith("Trailing"):
        return Trigger(watch=watch, trail=params.required("TrailingAmount", params.price("TrailingAmount", market)))
    if params.amount("TrailingAmount"):
        raise params.bad("TrailingAmount", "needs OrderType 5 or 6", Reason.CONFLICT)
    if kind.startswith("Stop"):
        price = params.price_unless_zero("TriggerPrice", market) or params.price("StopPrice", market)
        return Trigger(params.required("StopPrice", price), watch=watch)
    if params.amount("StopPrice"):  # To ignore it would trade at once an order that was meant to wait.
        raise params.bad("StopPrice", "needs OrderType 3 or 4", Reason.CONFLICT)
    return None


def _limit(params: Params, market: Market, kind: str, side: Side) -> tuple[int | None, Peg | None]:
    if kind.endswith("Market"):
        return None, None
    if kind == "TrailingStopLimit":
        offset = params.price_unless_zero("LimitOffset", market) or 0
        if offset or not params.price_unless_zero("LimitPrice", market):
            return None, Peg("trigger", offset=offset if side == "buy" else -offset)
    return params.required("LimitPrice", params.price("LimitPrice", market)), None

"""How Bullish spells markets and ids, and reading them back."""

from contextlib import suppress
from zlib import crc32

from wsx.dialects.common.fields import Fields, show
from wsx.dialects.common.symbols import Symbols, perpetual_symbol
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Account, Key
from wsx.engine.markets import Market
from wsx.engine.orders import Side
from wsx.engine.refusals import Reason

DIALECT = "bullish"
PREFIX = "/trading-api"

# An id is the engine's plus one of these. Order and trade ids pass 2^53, as the venue's do.
ACCOUNT_BASE = 111 * 10**12
ORDER_BASE = 9 * 10**17
TRADE_BASE = 10**17

SIDES: dict[str, Side] = {"BUY": "buy", "SELL": "sell"}


def spell(market: Market) -> str:
    return perpetual_symbol(market) or market.base + market.quote


def asset_id(asset: str) -> str:
    """Made from the name alone, so that it is the same on every node and after any listing."""
    return str(crc32(asset.encode()) >> 1)


def listed_assets(symbols: Symbols) -> list[str]:
    markets = [book.market for book in symbols.listed().values()]
    return sorted({asset for market in markets for asset in (market.base, market.quote)})


def read_account(fields: Fields, venue: Venue, key: Key, *, required: bool = False) -> Account:
    """The account that `tradingAccountId` names, or else the user's primary one."""
    given = fields.integer("tradingAccountId")
    if given is None and not required:
        return venue.account(key)
    number = fields.required("tradingAccountId", given) - ACCOUNT_BASE
    if number > 0:
        with suppress(Refused):
            return venue.account(key, number)
    raise fields.bad("tradingAccountId", "is not one of your accounts", Reason.UNKNOWN_ACCOUNT)


def read_order_id(fields: Fields) -> int | None:
    """The engine's id. One that was never issued is 0, since a negative number would be a place in the batch."""
    given = fields.integer("orderId")
    return None if given is None else max(0, given - ORDER_BASE)


def unknown_order(fields: Fields, name: str) -> Refused:
    return Refused(Reason.UNKNOWN_ORDER, f"the account has no order with {name} {show(fields.get(name))}")

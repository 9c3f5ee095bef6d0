"""One order of a request, read and checked by itself."""

import re
from dataclasses import dataclass
from typing import Any

from wsx.dialects.cascade.access import Access
from wsx.dialects.cascade.errors import PERIOD_ON_LIMIT
from wsx.dialects.cascade.wallets import ZERO_ADDRESS, read_signatures
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.formats import write_tag
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused
from wsx.engine.instructions import Place
from wsx.engine.markets import Market
from wsx.engine.orders import Link, Ref, SelfTrade, Side, Terms, Trigger
from wsx.engine.refusals import Reason
from wsx.engine.units import MAX_STEPS, ONE, divide_up, format_units
from wsx.engine.validation import MAX_TIME

DIALECT = "cascade"
CLIENT_ID_LENGTH = 64
EXITS = ("takeProfit", "stopLoss")
ORDER_TYPES = ("limit", "twap", "iceberg", *EXITS, "trailingStop")
SELF_TRADES: tuple[SelfTrade, ...] = ("cancel_taker", "cancel_maker", "cancel_both")
"""By the value of `selfTradeExpire`."""

_ORDER_ID = re.compile(r"(0x)?[0-9a-f]{64}")
_ONLY_FOR = {"triggerPrice": EXITS, "parentOrderId": (*EXITS, "trailingStop"), "trailingPercent": ("trailingStop",)}


@dataclass(slots=True)
class Ticket:
    account: int
    market: Market
    type: str
    side: Side
    lots: int
    price: int
    client_id: str
    nonce: int
    signatures: list[str]
    expires_at: int
    period: int
    parent: int | None
    trigger: Trigger | None
    ioc: bool
    post_only: bool
    reduce_only: bool
    self_trade: SelfTrade
    echoed: dict[str, Any]

    def place(self, link: Link | None = None, parent: Ref = 0, delay: int = 0) -> Place:
        terms = Terms(
            reduce_only=self.reduce_only,
            expires_at=self.expires_at,
            trigger=self.trigger,
            link=link,
            parent=parent,
            on_first_fill=bool(parent and self.trigger),
            delay=delay,
        )
        return Place(
            self.account,
            self.market.id,
            self.side,
            self.lots,
            self.price,
            self.client_id,
            "ioc" if self.ioc else "gtd",
            self.post_only,
            self_trade=self.self_trade,
            terms=terms,
            tag=write_tag(DIALECT, self.echoed),
        )


def read_ticket(fields: Fields, access: Access, symbols: Symbols) -> Ticket:
    account, market = access.subaccount(fields), symbols.required(fields).market
    signatures = read_signatures(fields)
    kind = fields.required("orderType", fields.word("orderType", ORDER_TYPES))
    for name, kinds in _ONLY_FOR.items():
        if fields.has(name) and kind not in kinds:
            raise Refused(Reason.CONFLICT, f"May not specify {name} on {_title(kind)} order", name)
    quantity = fields.required("quantity", fields.steps("quantity", market.lot, Reason.BAD_SIZE))
    if not quantity:
        raise fields.bad("quantity", "must be above 0 to buy, or below 0 to sell", Reason.BAD_SIZE)
    side: Side = "buy" if quantity > 0 else "sell"
    trigger, period = _trigger(fields, kind, market), _period(fields, kind)
    asked = fields.required("price", fields.amount("price", Reason.BAD_PRICE))
    price = (
        _rounded(fields, asked, side, market) if trigger else fields.required("price", fields.price("price", market))
    )
    flags = Fields(fields.required("flags", fields.get("flags")), "flags")
    nonce = fields.required("nonce", fields.integer("nonce"))
    originator = fields.required("originator", fields.address("originator"))
    optional = {
        "orderType": kind in ("twap", "iceberg") and kind,
        "period": period,
        "price": asked != price * market.tick and format_units(asked),
        "originator": originator != ZERO_ADDRESS and originator,
        "originatorFee": fields.required("originatorFee", fields.integer("originatorFee")),
    }
    return Ticket(
        account=account,
        market=market,
        type=kind,
        side=side,
        lots=abs(quantity),
        price=price,
        client_id=fields.text("clientId", CLIENT_ID_LENGTH) or "",
        nonce=nonce,
        signatures=signatures,
        expires_at=fields.required("expiresAt", fields.integer("expiresAt", 1, MAX_TIME, Reason.BAD_EXPIRY)),
        period=period,
        parent=read_order_id(fields, "parentOrderId"),
        trigger=trigger,
        ioc=bool(flags.flag("ioc")),
        post_only=bool(flags.flag("postOnly")),
        reduce_only=bool(flags.flag("reduceOnly")),
        self_trade=_self_trade(flags, access),
        echoed={"nonce": nonce} | {name: value for name, value in optional.items() if value},
    )


def read_order_id(fields: Fields, name: str) -> int | None:
    """A well-formed id that no order here could have is 0."""
    text = fields.text(name)
    if text is None:
        return None
    if not _ORDER_ID.fullmatch(text.lower()):
        raise fields.bad(name, "must be 64 hexadecimal digits")
    return value if (value := int(text, 16)) < 1 << 53 else 0


def _title(kind: str) -> str:
    return kind[0].upper() + kind[1:]


def _self_trade(flags: Fields, access: Access) -> SelfTrade:
    mode = flags.integer("selfTradeExpire", 0, len(SELF_TRADES) - 1) or 0
    if mode and len(access.accounts) < len(access.user.accounts):  # The resting order may be in any of them.
        raise flags.bad(
            "selfTradeExpire", "could cancel an order in a subaccount that is not delegated", Reason.NOT_PERMITTED
        )
    return SELF_TRADES[mode]


def _period(fields: Fields, kind: str) -> int:
    period = fields.integer("period", 0, MAX_TIME) or 0
    if kind == "twap" and not period:
        raise Refused(Reason.MISSING_FIELD, "A TWAP order needs a period above 0, in milliseconds", "period")
    if kind == "limit" and period:
        raise Refused(PERIOD_ON_LIMIT)
    if kind != "twap" and period:
        raise Refused(Reason.CONFLICT, f"May not specify period on {_title(kind)} order", "period")
    return period


def _trigger(fields: Fields, kind: str, market: Market) -> Trigger | None:
    if kind in EXITS:
        price = fields.required("triggerPrice", fields.price("triggerPrice", market))
        return Trigger(price, "touch" if kind == "takeProfit" else "stop", "mark")
    if kind != "trailingStop":
        return None
    percent = fields.required("trailingPercent", fields.amount("trailingPercent"))
    if not 0 < percent < 100 * ONE or percent % 100:
        raise fields.bad("trailingPercent", "must be between 0 and 100, with at most 10 decimals", Reason.BAD_TRIGGER)
    return Trigger(watch="mark", trail_rate=percent // 100)


def _rounded(fields: Fields, units: int, side: Side, market: Market) -> int:
    """A triggered order's price only bounds its slippage, so it goes to the next tick that is no worse."""
    ticks = divide_up(units, market.tick) if side == "sell" else min(units // market.tick, MAX_STEPS)
    if not 0 < ticks <= MAX_STEPS:
        bounds = f"{market.format_price(1)} to {market.format_price(MAX_STEPS)}"
        raise fields.bad("price", f"must round to a price from {bounds}", Reason.BAD_PRICE)
    return ticks

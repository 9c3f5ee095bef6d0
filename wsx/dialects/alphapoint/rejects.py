"""Refused instructions as account events. For an item of a list they are the only news of its failure."""

from typing import Final

from wsx.dialects.alphapoint import replies
from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.objects import DIALECT, client_number, peg_name, side_name, type_name
from wsx.dialects.alphapoint.params import OMS_ID
from wsx.dialects.alphapoint.replies import Json
from wsx.dialects.common.formats import number, read_tag
from wsx.dialects.common.results import NOT_OPEN
from wsx.engine.events import Rejection
from wsx.engine.instructions import BlockTrade, Cancel, CancelAll, Place, Replace
from wsx.engine.orders import PLAIN, Ref, TimeInForce
from wsx.engine.refusals import Refusal

NEW_ORDER: Final = "NewOrderRejectEvent"
CANCEL: Final = "CancelOrderRejectEvent"
REPLACE: Final = "CancelReplaceOrderRejectEvent"
CANCEL_ALL: Final = "CancelAllOrdersRejectEvent"

_BLANK: Final[dict[str, Json]] = {
    NEW_ORDER: {"ClientOrderId": 0},
    CANCEL: {"OrderId": 0, "ClientOrderId": 0, "OrderRevision": 0, "OrderType": "Unknown", "InstrumentId": 0},
    REPLACE: {"OrderId": 0, "ClientOrderId": 0, "InstrumentId": 0},
    CANCEL_ALL: {"InstrumentId": 0},
}
_TIME_IN_FORCE_NAMES: Final[dict[TimeInForce, str]] = {
    "gtc": "GTC", "opening": "OPG", "ioc": "IOC", "fok": "FOK", "gtd": "GTD", "day": "GTD",
}  # fmt: skip


def reject_event(catalog: Catalog, account: int, rejection: Rejection) -> tuple[str, Json] | None:
    """The event's name and payload, unless the venue has none for this, or it is another account's."""
    name, known = _describe(catalog, rejection)
    if not name or known.get("AccountId", account) != account:
        return None
    refusal = rejection.refusal
    reason = "Order Not Found" if refusal.reason in NOT_OPEN else replies.refused(refusal)["errormsg"]
    return name, {
        "OMSId": OMS_ID,
        "AccountId": account,
        **_BLANK[name],
        **known,
        "Status": "Rejected",
        "RejectReason": reason,
        "Detail": refusal.message,
    }


def _describe(catalog: Catalog, rejection: Rejection) -> tuple[str, Json]:
    match instruction := rejection.instruction:
        case Place() | BlockTrade():
            return NEW_ORDER, {"ClientOrderId": client_number(instruction.client_id)}
        case Cancel():
            return CANCEL, _named(instruction.order) | {"InstrumentId": instruction.market}
        case Replace():
            return REPLACE, _named(instruction.order) | _requested(catalog, instruction.new)
        case CancelAll():
            return CANCEL_ALL, {"InstrumentId": instruction.market}
        case Refusal():
            known = read_tag(DIALECT, instruction.tag)
            if name := known.pop("event", ""):
                return name, {field: known[field] for field in ("AccountId", *_BLANK[name]) if field in known}
    return "", {}


def _named(order: Ref) -> Json:
    return {"ClientOrderId": client_number(order)} if isinstance(order, str) else {"OrderId": max(order, 0)}


def _requested(catalog: Catalog, place: Place) -> Json:
    if place.market not in catalog.books:
        return {}
    market, terms, echoed = catalog.books[place.market].market, place.terms or PLAIN, read_tag(DIALECT, place.tag)
    trigger = terms.trigger
    return {
        "ClientOrderId": client_number(place.client_id),
        "InstrumentId": market.id,
        "Side": side_name(place.side, echoed),
        "OrderType": type_name("market" if place.price is None and not terms.peg else "limit", terms),
        "TimeInForce": _TIME_IN_FORCE_NAMES[place.tif],
        "PegPriceType": peg_name(terms, echoed),
        "Quantity": number(place.lots * market.lot),
        "DisplayQuantity": number((terms.display or 0) * market.lot),
        "LimitPrice": number((place.price or terms.cap) * market.tick),
        "StopPrice": number(trigger.price * market.tick if trigger else 0),
        "TrailingAmount": number(trigger.trail * market.tick if trigger else 0),
        "LimitOffset": number(abs(terms.peg.offset) * market.tick if terms.peg else 0),
        "OrderIdOCO": terms.cancelled_by if isinstance(terms.cancelled_by, int) else 0,
    }

"""Nekuti's names for refusals and cancellations."""

from starlette.responses import Response

from wsx.dialects.common.calls import json_response
from wsx.dialects.common.results import NOT_OPEN
from wsx.engine.orders import Cause
from wsx.engine.refusals import Reason, Refusal

_REASONS: dict[tuple[str, int], tuple[Reason, ...]] = {
    ("InvalidOrder", 400): (
        Reason.MALFORMED,
        Reason.MISSING_FIELD,
        Reason.BAD_FIELD,
        Reason.TOO_LARGE,
        Reason.BAD_NONCE,
        Reason.BAD_EXPIRY,
        Reason.BAD_LINK,
        Reason.EXIT_ON_CLOSING_ORDER,
        Reason.CONFLICT,
        Reason.NEEDS_POSITION_SIDE,
        Reason.NOT_HEDGE_MODE,
        Reason.BAD_LEVERAGE,
        Reason.LEVERAGE_WITH_ORDERS,
        Reason.MODE_WITH_ORDERS,
        Reason.MODE_WITH_POSITIONS,
        Reason.WOULD_SELF_TRADE,
        Reason.PARTLY_FILLED,
        Reason.NOT_RESTING,
    ),
    ("Unauthorized", 401): (Reason.NOT_SIGNED_IN, Reason.UNKNOWN_KEY),
    ("Forbidden", 403): (Reason.NOT_PERMITTED,),
    ("RateLimited", 429): (Reason.RATE_LIMITED,),
    ("ServerError", 500): (Reason.SERVER_ERROR,),
    ("Unavailable", 503): (Reason.UNAVAILABLE,),
    ("OutcomeUnknown", 504): (Reason.OUTCOME_UNKNOWN,),
    ("InvalidSymbol", 400): (Reason.UNKNOWN_MARKET,),
    ("InvalidAccount", 403): (Reason.UNKNOWN_ACCOUNT, Reason.UNKNOWN_USER),
    ("NotFound", 404): NOT_OPEN,
    ("InvalidPrice", 400): (
        Reason.BAD_PRICE,
        Reason.OFF_TICK,
        Reason.BAD_TRIGGER,
        Reason.BAD_TAKE_PROFIT,
        Reason.BAD_STOP_LOSS,
        Reason.NO_PRICE,
        Reason.PRICE_BAND,
    ),
    ("InvalidQuantity", 400): (Reason.BAD_SIZE, Reason.SIZE_LIMIT),
    ("MarketNotOpen", 400): (Reason.MARKET_HALTED, Reason.MARKET_STATE),
    ("DuplicateClOrdID", 400): (Reason.DUPLICATE_CLIENT_ID,),
    ("DuplicateOrderID", 400): (Reason.ALREADY_EXISTS,),
    ("InsufficientBalance", 400): (Reason.INSUFFICIENT_FUNDS,),
    ("RiskLimitExceeded", 400): (Reason.TOO_MANY_ORDERS, Reason.LONG_LIMIT, Reason.SHORT_LIMIT),
    ("OrderIncreasesPosition", 400): (Reason.NO_POSITION, Reason.EXCEEDS_POSITION, Reason.REDUCE_ONLY),
    ("ImmediateMatchPostOnly", 400): (Reason.WOULD_TRADE,),
    ("PreviousInstructionFailed", 400): (Reason.SKIPPED,),
}

FAILURES = {reason: failure for failure, reasons in _REASONS.items() for reason in reasons}
"""Each reason's name, and the HTTP status for when it is the whole answer."""

CAUSES: dict[Cause, str | None] = {
    "": None,
    "user": None,
    "replaced": None,
    "expired": "Expired",
    "unfilled": "UnfilledImmediateOrCancel",
    "fill_or_kill": "UnfilledFillOrKill",
    "post_only": "ImmediateMatchPostOnly",
    "self_trade": "SelfMatch",
    "linked": "LinkedOrderEnded",
    "reduce_only": "OrderIncreasesPosition",
    "unfunded": "InsufficientBalance",
    "no_price": "InvalidPrice",
    "price_band": "MarketOrderReachedMaxSlippage",
    "liquidation": "Liquidation",
    "timeout": "CancelAllAfter",
    "disconnect": "CancelOnDisconnect",
}
"""The `ordRejReason` of a cancelled order."""


def error_response(refusal: Refusal) -> Response:
    name, status = FAILURES[refusal.reason]
    return json_response({"error": {"message": refusal.message, "name": "HTTPError", "failure": name}}, status)

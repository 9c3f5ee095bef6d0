"""The generic reply, and the code that each refusal has."""

from typing import Any, Final

from wsx.dialects.common.results import NOT_OPEN
from wsx.engine.refusals import Reason, Refusal

Json = dict[str, Any]
Code = tuple[int, str]

NOT_AUTHORIZED: Final[Code] = (20, "Not Authorized")
INVALID_REQUEST: Final[Code] = (100, "Invalid Request")
INVALID_INSTRUMENT: Final[Code] = (100, "Invalid InstrumentId")
INVALID_QUANTITY: Final[Code] = (100, "Invalid Quantity")
FAILED: Final[Code] = (101, "Operation Failed")
SERVER_ERROR: Final[Code] = (102, "Server Error")
NOT_FOUND: Final[Code] = (104, "Resource Not Found")
IN_PROCESS: Final[Code] = (107, "Operation In Process")
ALREADY_SUBSCRIBED: Final[Code] = (909, "Already Subscribed.")


_REASONS: Final[dict[Code, tuple[Reason, ...]]] = {
    NOT_AUTHORIZED: (Reason.NOT_SIGNED_IN, Reason.NOT_PERMITTED, Reason.UNKNOWN_ACCOUNT, Reason.BAD_NONCE),
    INVALID_REQUEST: (
        Reason.MALFORMED, Reason.MISSING_FIELD, Reason.BAD_FIELD, Reason.TOO_LARGE, Reason.BAD_PRICE, Reason.OFF_TICK,
        Reason.BAD_SIZE, Reason.SIZE_LIMIT, Reason.BAD_EXPIRY, Reason.BAD_TRIGGER, Reason.BAD_TAKE_PROFIT,
        Reason.BAD_STOP_LOSS, Reason.BAD_LINK, Reason.EXIT_ON_CLOSING_ORDER, Reason.CONFLICT, Reason.BAD_LEVERAGE,
        Reason.NEEDS_POSITION_SIDE, Reason.NOT_HEDGE_MODE,
    ),
    INVALID_INSTRUMENT: (Reason.UNKNOWN_MARKET,),
    FAILED: (
        Reason.ALREADY_EXISTS, Reason.MARKET_HALTED, Reason.MARKET_STATE, Reason.NO_PRICE, Reason.PRICE_BAND,
        Reason.TOO_MANY_ORDERS, Reason.LONG_LIMIT, Reason.SHORT_LIMIT, Reason.NO_POSITION, Reason.EXCEEDS_POSITION,
        Reason.REDUCE_ONLY, Reason.LEVERAGE_WITH_ORDERS, Reason.MODE_WITH_ORDERS, Reason.MODE_WITH_POSITIONS,
        Reason.WOULD_TRADE, Reason.WOULD_SELF_TRADE, Reason.PARTLY_FILLED, Reason.NOT_RESTING, Reason.SKIPPED,
    ),
    (101, "Not_Enough_Funds"): (Reason.INSUFFICIENT_FUNDS,),
    (101, "Invalid_ClientOrderId"): (Reason.DUPLICATE_CLIENT_ID,),
    (101, "TOO MANY REQUESTS"): (Reason.RATE_LIMITED,),
    # Any reply would read as a success or a failure, so neither transport sends one for an unknown outcome.
    SERVER_ERROR: (Reason.SERVER_ERROR, Reason.UNAVAILABLE, Reason.OUTCOME_UNKNOWN),
    NOT_FOUND: (*NOT_OPEN, Reason.UNKNOWN_USER, Reason.UNKNOWN_KEY),
}  # fmt: skip
CODES: Final = {reason: code for code, reasons in _REASONS.items() for reason in reasons}

SUCCESS: Final[Json] = {"result": True, "errormsg": None, "errorcode": 0, "detail": None}


def failure(code: Code, detail: str | None = None) -> Json:
    return {"result": False, "errormsg": code[1], "errorcode": code[0], "detail": detail}


def refused(refusal: Refusal) -> Json:
    code = CODES[refusal.reason]
    if code == INVALID_INSTRUMENT and refusal.message.startswith(code[1]):
        code = (code[0], refusal.message)  # The venue's text ends with the id.
    return failure(code, refusal.message)

"""Error codes. Those from 9001 up are wsx's own."""

from wsx.engine.refusals import Reason, Refusal

CODES: dict[Reason, int] = {
    Reason.MALFORMED: 1030,
    Reason.MISSING_FIELD: 1066,
    Reason.BAD_FIELD: 1067,
    Reason.TOO_LARGE: 1052,
    Reason.NOT_SIGNED_IN: 2002,
    Reason.NOT_PERMITTED: 403,
    Reason.RATE_LIMITED: 1032,
    Reason.SERVER_ERROR: 1000,
    Reason.UNAVAILABLE: 1004,
    Reason.OUTCOME_UNKNOWN: 9001,
    Reason.UNKNOWN_MARKET: 1014,
    Reason.UNKNOWN_ACCOUNT: 9003,
    Reason.UNKNOWN_USER: 9003,
    Reason.UNKNOWN_KEY: 403,
    Reason.UNKNOWN_ORDER: 1061,
    Reason.ALREADY_FILLED: 1063,
    Reason.ALREADY_CANCELLED: 1071,
    Reason.ALREADY_EXISTS: 1067,
    Reason.BAD_NONCE: 1067,
    Reason.BAD_PRICE: 1069,
    Reason.OFF_TICK: 1038,
    Reason.BAD_SIZE: 1040,
    Reason.SIZE_LIMIT: 1041,
    Reason.BAD_EXPIRY: 9005,
    Reason.BAD_TRIGGER: 9006,
    Reason.BAD_TAKE_PROFIT: 1405,
    Reason.BAD_STOP_LOSS: 1407,
    Reason.BAD_LINK: 9007,
    Reason.EXIT_ON_CLOSING_ORDER: 1404,
    Reason.CONFLICT: 1067,
    Reason.MARKET_HALTED: 1057,
    Reason.MARKET_STATE: 9008,
    Reason.NO_PRICE: 1016,
    Reason.PRICE_BAND: 1039,
    Reason.DUPLICATE_CLIENT_ID: 1050,
    Reason.TOO_MANY_ORDERS: 9004,
    Reason.INSUFFICIENT_FUNDS: 1047,
    Reason.LONG_LIMIT: 1042,
    Reason.SHORT_LIMIT: 1043,
    Reason.NEEDS_POSITION_SIDE: 1499,
    Reason.NOT_HEDGE_MODE: 1500,
    Reason.NO_POSITION: 1046,
    Reason.EXCEEDS_POSITION: 1048,
    Reason.REDUCE_ONLY: 1492,
    Reason.BAD_LEVERAGE: 1037,
    Reason.LEVERAGE_WITH_ORDERS: 1045,
    Reason.MODE_WITH_ORDERS: 1493,
    Reason.MODE_WITH_POSITIONS: 1494,
    Reason.WOULD_TRADE: 9009,
    Reason.WOULD_SELF_TRADE: 9010,
    Reason.PARTLY_FILLED: 9011,
    Reason.NOT_RESTING: 9012,
    Reason.SKIPPED: 9002,
}

_FIELD_CODES = {
    (Reason.BAD_FIELD, "type"): 1034,
    (Reason.BAD_FIELD, "side"): 1035,
    (Reason.BAD_FIELD, "client_order_id"): 1065,
    (Reason.BAD_FIELD, "margin_mode"): 1348,
    (Reason.BAD_FIELD, "reduce_only"): 1491,
    (Reason.BAD_FIELD, "position_mode"): 1497,
    (Reason.MISSING_FIELD, "volume"): 1040,
}

_FRAME_CODES = {
    Reason.NOT_SIGNED_IN: 2002,
    Reason.NOT_PERMITTED: 2003,
    Reason.RATE_LIMITED: 2004,
    Reason.TOO_LARGE: 2004,
    Reason.BAD_FIELD: 2010,
    Reason.UNKNOWN_MARKET: 2011,
    Reason.ALREADY_CANCELLED: 2012,
    Reason.ALREADY_EXISTS: 2014,
    Reason.MISSING_FIELD: 2040,
}


def error(refusal: Refusal) -> dict[str, object]:
    """A refusal as a reply or as an item of one."""
    code = _FIELD_CODES.get((refusal.reason, refusal.field)) or CODES[refusal.reason]
    return {"code": code, "message": refusal.message}


def frame_error(refusal: Refusal) -> dict[str, object]:
    """A refusal on the notification socket."""
    return {"err-code": _FRAME_CODES.get(refusal.reason) or CODES[refusal.reason], "err-msg": refusal.message}

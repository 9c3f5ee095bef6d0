"""Refusals in Bullish's shape.

ccxt picks its exception by `errorCode` if there is one, and otherwise by the status. So a refusal that has no fitting
code goes without, and one that must not look like an outage always has one.
"""

from collections.abc import Mapping
from typing import NamedTuple

from starlette.responses import Response

from wsx.dialects.common.calls import json_response
from wsx.engine.refusals import Reason, Refusal


class Code(NamedTuple):
    number: int
    """0 leaves the code out of the body."""
    name: str
    status: int = 400


_BAD_REQUEST = Code(2001, "BAD_REQUEST")
_BAD_QUANTITY = Code(2004, "INVALID_QUANTITY")
_BAD_MARKET = Code(2009, "INVALID_MARKET")
_BAD_PRICE = Code(2012, "INVALID_PRICE")
_BAD_TYPE = Code(2013, "INVALID_ORDER_TYPE")
_BAD_TIME_IN_FORCE = Code(2018, "INVALID_TIME_IN_FORCE")
_BAD_NONCE = Code(2035, "INVALID_NONCE")
_ORDER_CLOSED = Code(3032, "ORDER_CLOSED")
_CANNOT_TRADE = Code(3064, "FAILED_TO_MAKE_OR_TAKE")
_MARKET_CLOSED = Code(3067, "MARKET_CLOSED")
_BAD_SIZE = Code(6023, "ORDER_SIZE_OUTSIDE_VALID_RANGE")
_FORBIDDEN = Code(6105, "UNAUTHORIZED_COMMAND", 403)
_UNAUTHORIZED = Code(0, "UNAUTHORIZED", 401)

CODES: dict[Reason, Code] = {
    Reason.MALFORMED: _BAD_REQUEST,
    Reason.MISSING_FIELD: _BAD_REQUEST,
    Reason.BAD_FIELD: _BAD_REQUEST,
    Reason.TOO_LARGE: _BAD_REQUEST._replace(status=413),
    Reason.NOT_SIGNED_IN: _UNAUTHORIZED,
    Reason.NOT_PERMITTED: _FORBIDDEN,
    Reason.RATE_LIMITED: Code(3034, "RATE_LIMIT_EXCEEDED", 429),
    Reason.SERVER_ERROR: Code(0, "INTERNAL_ERROR", 500),
    Reason.UNAVAILABLE: Code(0, "UNAVAILABLE", 503),
    Reason.OUTCOME_UNKNOWN: Code(0, "OUTCOME_UNKNOWN", 504),  # Clients take it for a timeout, and look the order up.
    Reason.UNKNOWN_MARKET: _BAD_MARKET,
    Reason.UNKNOWN_ACCOUNT: _FORBIDDEN,
    Reason.UNKNOWN_USER: _UNAUTHORIZED,
    Reason.UNKNOWN_KEY: _UNAUTHORIZED,
    Reason.UNKNOWN_ORDER: Code(3002, "ORDER_NOT_FOUND"),
    Reason.ALREADY_FILLED: _ORDER_CLOSED,
    Reason.ALREADY_CANCELLED: _ORDER_CLOSED,
    Reason.ALREADY_EXISTS: _BAD_REQUEST,
    Reason.BAD_NONCE: _BAD_NONCE,
    Reason.BAD_PRICE: _BAD_PRICE,
    Reason.OFF_TICK: _BAD_PRICE,
    Reason.BAD_SIZE: _BAD_SIZE,
    Reason.SIZE_LIMIT: _BAD_SIZE,
    Reason.BAD_EXPIRY: _BAD_TIME_IN_FORCE,
    Reason.BAD_TRIGGER: _BAD_PRICE,
    Reason.BAD_TAKE_PROFIT: _BAD_PRICE,
    Reason.BAD_STOP_LOSS: _BAD_PRICE,
    Reason.BAD_LINK: _BAD_REQUEST,
    Reason.EXIT_ON_CLOSING_ORDER: _BAD_TYPE,
    Reason.CONFLICT: _BAD_TYPE,
    Reason.MARKET_HALTED: _MARKET_CLOSED,
    Reason.MARKET_STATE: _MARKET_CLOSED,
    Reason.NO_PRICE: _CANNOT_TRADE,
    Reason.PRICE_BAND: Code(3031, "PRICE_OUT_OF_RANGE"),
    Reason.DUPLICATE_CLIENT_ID: Code(3007, "DUPLICATE_ORDER_ID"),
    Reason.TOO_MANY_ORDERS: Code(2021, "TOO_MANY_OPEN_ORDERS"),
    Reason.INSUFFICIENT_FUNDS: Code(3001, "INSUFFICIENT_BALANCE"),
    Reason.LONG_LIMIT: _BAD_SIZE,
    Reason.SHORT_LIMIT: _BAD_SIZE,
    Reason.NEEDS_POSITION_SIDE: _BAD_REQUEST,
    Reason.NOT_HEDGE_MODE: _BAD_REQUEST,
    Reason.NO_POSITION: _BAD_QUANTITY,
    Reason.EXCEEDS_POSITION: _BAD_QUANTITY,
    Reason.REDUCE_ONLY: _BAD_QUANTITY,
    Reason.BAD_LEVERAGE: _BAD_REQUEST,
    Reason.LEVERAGE_WITH_ORDERS: _BAD_REQUEST,
    Reason.MODE_WITH_ORDERS: _BAD_REQUEST,
    Reason.MODE_WITH_POSITIONS: _BAD_REQUEST,
    Reason.WOULD_TRADE: _CANNOT_TRADE,
    Reason.WOULD_SELF_TRADE: Code(6011, "AMEND_REJECTED"),
    Reason.NOT_RESTING: Code(6012, "AMEND_REJECTED"),
    Reason.PARTLY_FILLED: Code(6013, "AMEND_REJECTED"),
    Reason.SKIPPED: _BAD_REQUEST,
}

READ_CODES = CODES | {
    Reason.UNKNOWN_MARKET: Code(28004, "INVALID_SYMBOL", 404),
    Reason.UNKNOWN_ORDER: CODES[Reason.UNKNOWN_ORDER]._replace(status=404),
    Reason.CONFLICT: Code(23001, "QUERY_FILTER_ERROR"),
}

VENUE_RATE_CODES = {Reason.RATE_LIMITED: Code(96000, "RATE_LIMIT_EXCEEDED", 429)}
"""What the real venue answers, and ccxt does not recognise. It goes with `rate = "venue"`."""

NO_ROUTE = _BAD_REQUEST._replace(status=404)

_BY_FIELD = {
    "clientOrderId": Code(2003, "INVALID_HANDLE"),
    "quantity": _BAD_QUANTITY,
    "side": Code(2008, "INVALID_SIDE"),
    "symbol": _BAD_MARKET,
    "price": _BAD_PRICE,
    "stopPrice": _BAD_PRICE,
    "type": _BAD_TYPE,
    "commandType": Code(2016, "UNKNOWN_REQUEST_TYPE"),
    "orderId": Code(2017, "INVALID_ORDER_ID"),
    "timeInForce": _BAD_TIME_IN_FORCE,
    "BX-NONCE": _BAD_NONCE,
    "BX-SIGNATURE": Code(6029, "MISSING_SIGNATURE_HEADER"),
}


def code_of(refusal: Refusal, codes: Mapping[Reason, Code]) -> Code:
    """A field that cannot be read has a code of its own."""
    if refusal.reason in (Reason.MISSING_FIELD, Reason.BAD_FIELD, Reason.BAD_SIZE) and refusal.field in _BY_FIELD:
        return _BY_FIELD[refusal.field]
    return codes[refusal.reason]


def error_response(code: Code, message: str) -> Response:
    coded = {"errorCode": code.number, "errorCodeName": code.name} if code.number else {}
    return json_response({"message": message, **coded}, code.status)

"""Cascade's errors: a status and a line of plain text."""

from starlette.responses import PlainTextResponse, Response

from wsx.dialects.common.results import NOT_OPEN
from wsx.engine.refusals import Reason, Refusal

# The venue documents these texts, so they are sent word for word.
NO_TOKEN = Refusal(Reason.NOT_SIGNED_IN, "Please add the JWT token to the header")
INVALID_SIGNATURE = Refusal(Reason.NOT_SIGNED_IN, "Invalid signature")
NOT_DELEGATED = Refusal(Reason.NOT_PERMITTED, "Not delegated for account and subaccount")
OWNER_ONLY = Refusal(Reason.NOT_PERMITTED, "Delegation not allowed for request")
NO_ORDER = Refusal(Reason.UNKNOWN_ORDER, "Order not found")
NO_SUBACCOUNT = Refusal(Reason.UNKNOWN_ACCOUNT, "Invalid subaccount index")
PERIOD_ON_LIMIT = Refusal(Reason.CONFLICT, "May not specify period on Limit order")

_DOCUMENTED = (INVALID_SIGNATURE, NOT_DELEGATED, NO_SUBACCOUNT, PERIOD_ON_LIMIT)

STATUSES = (
    dict.fromkeys(Reason, 400)
    | dict.fromkeys((*NOT_OPEN, Reason.UNKNOWN_ACCOUNT, Reason.UNKNOWN_USER), 404)
    | {
        Reason.NOT_SIGNED_IN: 401,
        Reason.UNKNOWN_KEY: 401,
        Reason.NOT_PERMITTED: 403,
        Reason.RATE_LIMITED: 429,
        Reason.SERVER_ERROR: 500,
        Reason.UNAVAILABLE: 503,
        Reason.OUTCOME_UNKNOWN: 504,
    }
)


def at(place: str, refusal: Refusal) -> Refusal:
    """Say which order of a request was refused."""
    if not place or refusal in _DOCUMENTED:
        return refusal
    return Refusal(refusal.reason, f"{place}: {refusal.message}", refusal.field)


def text_of(refusal: Refusal) -> str:
    return NO_ORDER.message if refusal.reason in NOT_OPEN else refusal.message


def error_response(refusal: Refusal) -> Response:
    return PlainTextResponse(text_of(refusal), STATUSES[refusal.reason], {"x-content-type-options": "nosniff"})

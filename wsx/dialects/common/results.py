"""Reading what the exchange answered."""

from typing import TypeVar

from wsx.dialects.common.venue import Refused
from wsx.engine.refusals import Reason, Refusal

NOT_OPEN = (Reason.UNKNOWN_ORDER, Reason.ALREADY_FILLED, Reason.ALREADY_CANCELLED)
"""The ways in which a request can fail to name an open order. Most venues have one error for all of them."""

_Kind = TypeVar("_Kind")


def succeeded(result: object, kind: type[_Kind]) -> _Kind:
    """The result, as the type that its instruction gives. A refusal is raised."""
    if isinstance(result, Refusal):
        raise Refused(result)
    assert isinstance(result, kind)
    return result

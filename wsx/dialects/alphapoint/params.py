"""A call's parameters. Their names match in any letter case, and 0 stands for one that is left out."""

from typing import Any, Final, TypeVar

from wsx.dialects.common.fields import MAX_INT64, Fields, decode_json
from wsx.dialects.common.venue import Venue
from wsx.engine.markets import Market
from wsx.engine.refusals import Reason

OMS_ID: Final = 1

_Meaning = TypeVar("_Meaning")


def enum(*members: tuple[int, str, _Meaning]) -> dict[str, _Meaning]:
    """Choices that may each be given by number or by name."""
    return {spelling: meaning for value, name, meaning in members for spelling in (str(value), name)}


def decode_payload(text: str | bytes) -> Any:
    return decode_json(text, "the payload") if text.strip() else {}


class Params(Fields):
    __slots__ = ()

    def __init__(self, venue: Venue, values: object, what: str = "the payload") -> None:
        super().__init__(values, what, venue.limits.number_length)
        # The last spelling wins: ccxt sends its default `TimeInForce`, and then the caller's `timeInForce`.
        self.values = {name.lower(): value for name, value in self.values.items()}

    def get(self, name: str) -> Any:
        return self.values.get(name.lower())

    def checked(self) -> "Params":
        if self.integer("OMSId") not in (None, OMS_ID):
            raise self.bad("OMSId", f"must be {OMS_ID}")
        return self

    def id(self, *names: str, signed: bool = False) -> int:
        """A whole number under the first of its names that has one, or 0."""
        for name in names:
            if value := self.integer(name, -MAX_INT64 if signed else 0):
                return value
        return 0

    def needed_id(self, name: str, *other_names: str) -> int:
        return self.required(name, self.id(name, *other_names) or None)

    def client_id(self, *names: str) -> str:
        """As the engine has it: text, and empty for none."""
        return str(self.id(*names, signed=True) or "")

    def size_unless_zero(self, name: str, market: Market) -> int | None:
        return self.size(name, market) if self.amount(name, Reason.BAD_SIZE) else None

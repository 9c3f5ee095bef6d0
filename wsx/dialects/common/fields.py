"""Reading a request's fields. Numbers stay text until they become integers, and each mistake names field and value."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec

from wsx.dialects.common.formats import parse_time
from wsx.dialects.common.nesting import MAX_DEPTH, too_deep
from wsx.dialects.common.venue import Refused
from wsx.engine.markets import Market
from wsx.engine.refusals import Reason
from wsx.engine.units import MAX_TEXT, ONE, NumberError, StepError, to_steps, to_units

MAX_INT64 = (1 << 63) - 1
_INTEGER = re.compile(r"[+-]?[0-9]{1,20}")
_ADDRESS = re.compile(r"0x[0-9a-f]{40}")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}

_Choice = TypeVar("_Choice")


class Numeral(str):
    """A JSON number that has a point or an exponent, as it was written."""

    __slots__ = ()


_decode = msgspec.json.Decoder(float_hook=Numeral).decode


def decode_json(data: bytes | str, what: str = "the request") -> Any:
    """Free-form JSON, with a `Numeral` wherever there would be a float."""
    if too_deep(data):
        raise Refused(Reason.MALFORMED, f"{what} is nested too deeply: the limit is {MAX_DEPTH} levels")
    try:
        return _decode(str(data) if type(data) is Numeral else data)  # msgspec takes no subclass of str.
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Refused(Reason.MALFORMED, f"{what} is not valid JSON: {error}") from None


def show(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    cut = value[:60] if isinstance(value, str) else value
    text = str(cut) if isinstance(value, Numeral) else msgspec.json.encode(cut).decode()
    return text if len(text) <= 50 else text[:47] + "..."


class Fields:
    """One JSON object, query or form. A missing field and a null are alike: None, unless it is `required` first.

    `reason` is what a bad value of that field is refused with.
    """

    __slots__ = ("_number_length", "values")

    def __init__(self, values: object, what: str = "the request", number_length: int = MAX_TEXT) -> None:
        if not isinstance(values, Mapping):
            raise Refused(Reason.MALFORMED, f"{what} must be a JSON object, not {show(values)}")
        self.values: Mapping[str, Any] = values
        self._number_length = number_length

    def get(self, name: str) -> Any:
        """The value as it came. Override this to match names more loosely."""
        return self.values.get(name)

    def has(self, name: str) -> bool:
        """Whether the field is there, and neither null nor an empty string."""
        return self.get(name) not in (None, "")

    def required(self, name: str, value: _Choice | None, reason: Reason = Reason.MISSING_FIELD) -> _Choice:
        """Use it as `fields.required("side", fields.choice("side", SIDES))`."""
        if value is None:
            raise Refused(reason, f"{name} is missing", name)
        return value

    def bad(self, name: str, complaint: str, reason: Reason = Reason.BAD_FIELD) -> Refused:
        return Refused(reason, f"{name} {show(self.get(name))} {complaint}", name)

    def text(self, name: str, longest: int = 256, reason: Reason = Reason.BAD_FIELD) -> str | None:
        """Numbers count as text too."""
        if not self.has(name):
            return None
        value = self.get(name)
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise self.bad(name, "must be a string", reason)
        if len(text := str(value)) > longest:
            raise self.bad(name, f"is longer than {longest} characters", reason)
        return text

    def choice(self, name: str, choices: Mapping[str, _Choice], reason: Reason = Reason.BAD_FIELD) -> _Choice | None:
        """What the field's value stands for, in any letter case."""
        if not self.has(name):
            return None
        value = self.get(name)
        if isinstance(value, str | int):
            if (text := str(value)) in choices:
                return choices[text]
            for spelling, meaning in choices.items():
                if spelling.lower() == text.lower():
                    return meaning
        raise self.bad(name, f"must be one of {', '.join(choices)}", reason)

    def word(self, name: str, words: Iterable[str]) -> str | None:
        """One of these, in any letter case. It comes back spelled as it is here."""
        return self.choice(name, {word: word for word in words})

    def address(self, name: str) -> str | None:
        """A wallet's, in lower case."""
        address = self.text(name)
        if address and not _ADDRESS.fullmatch(address.lower()):
            raise self.bad(name, "must be 0x and 40 hexadecimal digits")
        return address and address.lower()

    def flag(self, name: str, reason: Reason = Reason.BAD_FIELD) -> bool | None:
        """True or false, 1 or 0, also in a string."""
        return self.choice(name, _FLAGS, reason)

    def integer(
        self, name: str, lowest: int = 0, highest: int = MAX_INT64, reason: Reason = Reason.BAD_FIELD
    ) -> int | None:
        if not self.has(name):
            return None
        value = self.get(name)
        if isinstance(value, str) and _INTEGER.fullmatch(value):
            value = int(value)
        elif isinstance(value, Numeral):
            value = self.steps(name, ONE, reason)
        if type(value) is not int or not lowest <= value <= highest:
            raise self.bad(name, f"must be a whole number from {lowest} to {highest}", reason)
        return value

    def time(self, name: str, reason: Reason = Reason.BAD_FIELD) -> int | None:
        """An ISO 8601 date or time, in epoch milliseconds."""
        if (text := self.text(name, reason=reason)) is None:
            return None
        if (moment := parse_time(text)) is None:
            raise self.bad(name, "must be an ISO 8601 time such as 2026-01-02T03:04:05Z", reason)
        return moment

    def amount(self, name: str, reason: Reason = Reason.BAD_FIELD) -> int | None:
        """A signed decimal, in the engine's units."""
        text = self._number(name, reason)
        try:
            return None if text is None else to_units(text, self._number_length)
        except NumberError as error:
            raise self.bad(name, str(error), reason) from None

    def steps(self, name: str, step: int, reason: Reason, off_step: Reason | None = None) -> int | None:
        """A signed decimal as a whole number of steps."""
        text = self._number(name, reason)
        try:
            return None if text is None else to_steps(text, step, self._number_length)
        except NumberError as error:
            raise self.bad(
                name, str(error), off_step if off_step and isinstance(error, StepError) else reason
            ) from None

    def price(self, name: str, market: Market) -> int | None:
        """In ticks, and above 0."""
        return self._positive(name, self.steps(name, market.tick, Reason.BAD_PRICE, Reason.OFF_TICK), Reason.BAD_PRICE)

    def price_unless_zero(self, name: str, market: Market) -> int | None:
        """For venues where 0 means that the price is not given."""
        return self.price(name, market) if self.amount(name, Reason.BAD_PRICE) else None

    def size(self, name: str, market: Market) -> int | None:
        """An amount of the base asset, in lots, and above 0."""
        return self._positive(name, self.steps(name, market.lot, Reason.BAD_SIZE), Reason.BAD_SIZE)

    def lots(self, name: str) -> int | None:
        """A size that is given in lots, and above 0."""
        return self._positive(name, self.steps(name, ONE, Reason.BAD_SIZE), Reason.BAD_SIZE)

    def _number(self, name: str, reason: Reason) -> str | None:
        if not self.has(name):
            return None
        value = self.get(name)
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise self.bad(name, "is not a decimal number", reason)
        return str(value)

    def _positive(self, name: str, value: int | None, reason: Reason) -> int | None:
        if value is not None and value <= 0:
            raise self.bad(name, "must be above 0", reason)
        return value

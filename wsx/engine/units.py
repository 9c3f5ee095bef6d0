"""Exact numbers.

Money, asset amounts and rates are integers of *units*, 10^-12 each. Prices are whole ticks and sizes whole lots.
Where a division leaves a remainder, it is rounded to a unit against the account: what it pays goes up, and what it
receives goes down.
"""

import re
from decimal import Decimal
from typing import Final

PLACES: Final = 12
ONE: Final[int] = 10**PLACES
MAX_TEXT: Final = 40
MAX_EXPONENT: Final = 30
MAX_STEPS: Final[int] = 10**18
"""The largest price in ticks and the largest size in lots."""
MAX_AMOUNT: Final[int] = 10**30 * ONE
"""The largest transfer, credit, tick or lot."""

_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+))?")


class NumberError(ValueError):
    """Text that is no usable number. The message completes a sentence that begins with the field and its value."""


class StepError(NumberError):
    """A sound number that falls between two steps."""


def to_units(text: str, max_text: int = MAX_TEXT) -> int:
    """Read a decimal exactly. Length and exponent are checked first, as `1e999999` is slow to convert."""
    if len(text) > max_text:
        raise NumberError(f"is longer than {max_text} characters")
    parts = _DECIMAL.fullmatch(text)
    if parts is None:
        raise NumberError("is not a decimal number")
    sign, whole, fraction, exponent = parts.groups("")
    power = int(exponent or 0)
    if abs(power) > MAX_EXPONENT:
        raise NumberError(f"has an exponent beyond {MAX_EXPONENT}")
    digits, shift = int(sign + whole + fraction), PLACES + power - len(fraction)
    scale: int = 10 ** abs(shift)
    if shift >= 0:
        return digits * scale
    if digits % scale:
        raise StepError(f"has more than {PLACES} decimal places")
    return digits // scale


def to_steps(text: str, step: int, max_text: int = MAX_TEXT) -> int:
    """Read a decimal as a whole, signed number of steps, such as ticks or lots."""
    steps, rest = divmod(to_units(text, max_text), step)
    if rest:
        raise StepError(f"is not a multiple of {format_units(step)}")
    if abs(steps) > MAX_STEPS:
        raise NumberError(f"is beyond {format_units(MAX_STEPS * step)}")
    return steps


def format_units(units: int, places: int = 0) -> str:
    """Write an amount in full and without an exponent, padded with zeros to at least `places` decimals."""
    if not (units or places):
        return "0"
    try:
        digits = str(abs(units)).rjust(PLACES + 1, "0")
    except ValueError:  # Python will not write an integer of thousands of digits, and a refusal may have to quote one.
        digits = str(Decimal(abs(units)))
    fraction = digits[-PLACES:].rstrip("0").ljust(places, "0")
    text = f"{digits[:-PLACES]}.{fraction}" if fraction else digits[:-PLACES]
    return "-" + text if units < 0 else text


def decimal_places(units: int) -> int:
    """How many decimals an amount has: 3 for a lot of 0.001."""
    return len(format_units(units).partition(".")[2])


def divide_up(amount: int, divisor: int) -> int:
    return -(-amount // divisor)

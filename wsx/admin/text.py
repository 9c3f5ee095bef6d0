"""Users' text stays text, on a terminal and in a spreadsheet."""

import re

_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"']*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r\n'])")


def printable(text: str) -> str:
    """It can neither begin a line of its own nor steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def without_formulas(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet could begin a formula.

    That is at the start, and also after a semicolon, tab or line end, at which it may split a file of commas.
    """
    return _FORMULA.sub("'", text)

"""Reads an order-flow file, as a program wrote it or a spreadsheet saved it again."""

import csv
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import IO, Literal, cast, get_args

from msgspec import Struct

from wsx.config.text import TextError, read_lines
from wsx.engine.orders import Side
from wsx.engine.units import MAX_STEPS

Action = Literal["limit", "ioc", "cancel", "replace", "reduce"]

_COLUMNS = ("action", "id", "side", "price", "qty")
_ACTIONS: dict[str, Action] = {action: action for action in get_args(Action)}
_SIDES: dict[str, Side] = {side: side for side in get_args(Side)}
_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 20
# Three zeros are left out: 1.000 and 1,000 are one in some countries and a thousand in others.
_WHOLE = re.compile(r"\+?([0-9]{1,19})(?:[.,](?:0{1,2}|0{4,}))?")
_GROUPED = re.compile(r"[0-9]{1,3}(?:([.,])[0-9]{3}(?:\1[0-9]{3}){1,5}|(?:[\s'][0-9]{3}){1,6})")
_EXPONENT = re.compile(r"([0-9])(?:[.,]([0-9]{1,30}))?[eE]\+?([0-9]{1,2})")


class FlowError(Exception):
    """A file that cannot be replayed. The message names the line where there is one."""


class Row(Struct, gc=False):
    """A field that the action does not use is None or 0."""

    line: int
    action: Action
    id: str
    side: Side | None = None
    price: int = 0
    qty: int = 0


def read_rows(stream: IO[bytes]) -> Iterator[Row]:
    """Finds the header at once, and reads the rows as they are asked for."""
    lines = _lines(stream)
    head = list(islice(lines, _HEADER_WITHIN_LINES))
    skipped, separator, names = _find_header(head)
    return _rows(chain(head[skipped:], lines), skipped, separator, names)


def _lines(stream: IO[bytes]) -> Iterator[str]:
    try:
        buffered = io.BufferedReader(cast(io.RawIOBase, stream))
        magic = buffered.peek(6)
        if magic.startswith(b"\x1f\x8b"):
            with gzip.open(buffered) as plain:
                yield from read_lines(plain)
        elif magic.startswith(b"\xfd7zXZ\x00"):
            with lzma.open(buffered) as plain:
                yield from read_lines(plain)
        else:
            yield from read_lines(buffered)
    except TextError as error:
        raise FlowError(str(error)) from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise FlowError(f"cannot be read to its end: {error}") from None


def _find_header(head: list[str]) -> tuple[int, str, list[str]]:
    """How many lines come before the rows, the separator, and the columns' names."""
    for index, line in enumerate(head):
        for separator in _SEPARATORS:
            names = [name.strip().strip('"').strip().lower() for name in line.split(separator)]
            if all(names.count(column) == 1 for column in _COLUMNS):
                return index + 1, separator, names
            if names[0] in _ACTIONS and len(names) > 1:
                raise FlowError(f"line {index + 1}: expected the header {','.join(_COLUMNS)} before the first row")
    raise FlowError(f"line 1: expected the header {','.join(_COLUMNS)}")


def _rows(lines: Iterator[str], skipped: int, separator: str, names: list[str]) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    pick, width = itemgetter(*map(names.index, _COLUMNS)), len(names)
    line = skipped + 1
    try:
        for cells in reader:
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and "".join(cells[width:]).strip():
                raise ValueError(f"has {len(cells)} columns, and the header {width}")
            if cells[0].strip() or "".join(cells).strip():
                yield _row(line, *pick(cells))
            line = skipped + reader.line_num + 1
    except (ValueError, csv.Error) as error:
        raise FlowError(f"line {line}: {error}") from None


def _row(line: int, written: str, id: str, side: str, price: str, qty: str) -> Row:
    action = _ACTIONS.get(written) or _ACTIONS.get(written.strip().lower())
    if action is None:
        raise ValueError(f"action: expected one of {', '.join(_ACTIONS)}, got {written[:40]!r}")
    row = Row(line, action, str(_whole("id", id, 0, 10**19 - 1)))
    if action == "cancel":
        return row
    row.qty = _whole("qty", qty, 1, MAX_STEPS)
    if action == "reduce":
        return row
    row.price = _whole("price", price, 1, MAX_STEPS)
    row.side = _SIDES.get(side) or _SIDES.get(side.strip().lower())
    if row.side is None and (action != "replace" or side.strip()):
        raise ValueError(f"side: expected buy or sell, got {side[:40]!r}")
    return row


def _whole(column: str, text: str, least: int, most: int) -> int:
    number = int(text) if text.isascii() and text.isdigit() and len(text) < 20 else _formatted(text.strip())
    if number is None:
        raise ValueError(f"{column}: expected a whole number in plain digits, got {text[:40]!r}")
    if not least <= number <= most:
        raise ValueError(f"{column}: expected a number from {least} to {most:,}, got {number}")
    return number


def _formatted(text: str) -> int | None:
    """A whole number as a spreadsheet shows it, where that leaves no doubt about any digit."""
    if parts := _WHOLE.fullmatch(text):
        return int(parts[1])
    if _GROUPED.fullmatch(text):
        return int(re.sub(r"[^0-9]", "", text))
    if parts := _EXPONENT.fullmatch(text):
        first, fraction, power = parts[1], parts[2] or "", int(parts[3])
        # With fewer digits than its exponent, as in 1.23457E+13, it has probably been rounded.
        if len(fraction) >= power and not fraction[power:].strip("0"):
            return int(first + fraction[:power])
    return None

"""Reads a CSV of prices or candles as exchanges and spreadsheets export them."""

import csv
import re
from itertools import pairwise
from pathlib import Path

from wsx.config import ConfigError
from wsx.config.text import TextError, decode
from wsx.sandbox import cells
from wsx.sandbox.cells import Cell, Unclear, complaint

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_CANDLE = ("open", "high", "low", "close")
_NAMES = {
    "time": "opentime timeopen starttime timestamp unix unixtimestamp datetime date snappedat time ts t day",
    "open": "open openprice priceopen o",
    "high": "high highprice pricehigh h",
    "low": "low lowprice pricelow l",
    "close": "close closeprice priceclose closelast price last lastprice index indexprice markprice mid value c p",
}
"""Headings without spaces or signs. Of several in one file, the first here wins."""
_NO_VALUE = ("", "null", "nan", "n/a", "#n/a", "-")
_ADD_A_HEADER = "add a header that names the columns: time and price, or time, open, high, low and close"


def read_prices(path: Path, decimal_mark: str | None = None, date_order: str | None = None) -> list[tuple[int, int]]:
    """Times in milliseconds and prices in units, oldest first; a candle gives four. Raises `ConfigError`."""
    try:
        data = path.read_bytes()
        try:
            text = decode(data)
        except TextError:
            if b"\0" in data:
                raise Unclear("is not text; export it as CSV, and unpack it if it is zipped") from None
            text = decode(data.decode("cp1252", "replace").encode())  # Digits are the same in every code page.
        return _points(text, decimal_mark, date_order)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    except (Unclear, TextError, csv.Error) as error:
        raise ConfigError(f"{path}: {error}") from None


def _points(text: str, mark: str | None, date_order: str | None) -> list[tuple[int, int]]:
    separator, rows = _table(text.split("\n"), mark)
    columns, rows = _columns(rows)
    when = columns.pop("time", [])

    def cell(row: Row, places: list[int]) -> Cell:
        if max(places) >= len(row[1]):
            raise Unclear(f"line {row[0]}: has {len(row[1])} cells, fewer than the rows above it")
        return Cell(row[0], " ".join(row[1][place] for place in places))

    # Exports mark a day without trading by leaving its prices out.
    rows = [row for row in rows if any(cell(row, at).text.lower() not in _NO_VALUE for at in columns.values())]
    if not rows:
        raise Unclear("holds no prices")
    table = [[cell(row, at) for at in columns.values()] for row in rows]
    mark = mark or cells.decimal_mark([price for row in table for price in row], None if separator == ";" else ".")
    prices = [_turns(row, mark) for row in table]
    stamps = [cell(row, when) for row in rows] if when else []
    times = cells.times(stamps, date_order) if when else list(range(0, 1000 * len(rows), 1000))

    if times[0] > times[-1]:
        times, prices, stamps = times[::-1], prices[::-1], stamps[::-1]
    gaps = [later - earlier for earlier, later in pairwise(times)]
    for gap, stamp in zip(gaps, stamps[1:], strict=False):
        if gap < 0:
            raise complaint(stamp, "is out of order; sort the rows by time")
    if gaps and not any(gaps):
        raise complaint(stamps[0], "is the time of every row; give each its own, or leave the column out")
    span = min(filter(None, gaps), default=1000)
    points = [
        (time + span * turn // 4, price)
        for time, turns in zip(times, prices, strict=True)
        for turn, price in enumerate(turns)
    ]
    return sorted(points, key=lambda point: point[0])


def _table(lines: list[str], mark: str | None) -> tuple[str, list[Row]]:
    """The separator, and the rows that are not empty."""
    lines = [
        "" if line.lstrip().startswith(("#", "```")) or line.lower().startswith("sep=") else line for line in lines
    ]
    filled = [line for line in lines if line.strip()]
    sample = [re.sub(r'"[^"]*"', "", line) for line in filled[-20:]]
    separator = next((sign for sign in "\t;|," if 2 * sum(sign in line for line in sample) > len(sample)), "")
    if separator == "," and all(cells.is_number(line) for line in filled[1:]):
        heading = filled[0] if not cells.is_number(filled[0]) else None
        if mark == "," or (heading and "," not in heading):
            separator = ""  # One column, with commas in its numbers.
    elif not separator and sample and re.fullmatch(r"[0-9]{9,19} +[0-9. ]+", sample[-1].strip()):
        separator, lines = " ", [" ".join(line.split()) for line in lines]
    reader = csv.reader(lines, delimiter=separator or "\t", skipinitialspace=True)
    rows = [(reader.line_num, [text.strip().removeprefix("'") for text in row]) for row in reader]
    return separator, [row for row in rows if any(row[1])]


def _columns(rows: list[Row]) -> tuple[dict[str, list[int]], list[Row]]:
    """Where the time and the prices stand, and the rows below any title and header."""
    first = next((at for at, (_, row) in enumerate(rows) if any(map(cells.is_number, row))), None)
    if first is None:
        raise Unclear("holds no prices")
    line, row = rows[first]
    width = max(place for _, each in rows[first : first + 100] for place, text in enumerate(each) if text) + 1
    for at in range(min(first + 3, len(rows)) - 1, -1, -1):  # A title may hold a number too.
        if named := _named(rows[at], rows[at + 1 :]):
            return named, _below(rows[at][1], rows[at + 1 :])
    above = rows[first - 1][1] if first else []
    if sum(map(bool, above)) >= width > 2 or re.search(r"vol|qty|quant|size|amount", "".join(above[1:]).lower()):
        raise Unclear(f"line {rows[first - 1][0]}: no column is headed price, close or last")
    start = next(place for place, text in enumerate(row) if text)
    if width - start == 1:
        if re.fullmatch(r"1[0-9]{9}([0-9]{3})*", row[start]):
            raise Unclear("holds times but no prices")
        return {"close": [start]}, rows[first:]
    when = [start, start + 1] if ":" in "".join(row[start + 1 : start + 2]) else [start]
    small = re.fullmatch(r"[2-9]|[1-9][0-9]{1,6}", row[start])  # Or is it a price, cut at its decimal comma?
    if not cells.is_time(row[start]) or small:
        raise Unclear(f"line {line}: does not begin with a time; {_ADD_A_HEADER}, or set decimal_mark")
    rest = range(when[-1] + 1, width)
    if len(rest) < len(_CANDLE):
        return {"time": when, "close": [when[-1] + 1]}, rows[first:]
    return {"time": when} | {name: [place] for name, place in zip(_CANDLE, rest, strict=False)}, rows[first:]


def _below(header: list[str], rows: list[Row]) -> list[Row]:
    for line, row in rows:
        if any(row[len(header) :]):
            raise Unclear(f"line {line}: has more cells than the header; put a number with a comma in quotes")
    return [row for row in rows if row[1] != header]  # Files that have been joined repeat it.


def _named(header: Row, below: list[Row]) -> dict[str, list[int]]:
    headings = [re.sub(r"\(.*\)|[^a-z]|(?<=[ _])(utc|usdt?|ms)$", "", text.lower()) for text in header[1]]
    found = {}
    for role, names in _NAMES.items():
        if name := next((name for name in names.split() if name in headings), None):
            if headings.count(name) > 1:
                raise Unclear(f"line {header[0]}: two columns are headed {name}; keep one")
            found[role] = [headings.index(name)]
    if "close" not in found:
        return {}
    if "time" not in found:  # Under a heading of another language, or none.
        if below and found["close"] != [0] and not cells.is_number(below[0][1][0]) and cells.is_time(below[0][1][0]):
            found["time"] = [0]
    elif headings[found["time"][0]] == "date" and "time" in headings:
        found["time"].append(headings.index("time"))
    wanted = _CANDLE if found.keys() >= set(_CANDLE) else ("close",)
    return {role: found[role] for role in ("time", *wanted) if role in found}


def _turns(row: list[Cell], mark: str) -> list[int]:
    """The prices of one row. A rising candle visits its low first, and a falling one its high."""
    prices = [cells.number(cell, mark) for cell in row]
    for cell, price in zip(row, prices, strict=True):
        if price <= 0:
            raise complaint(cell, "is not a price above 0")
    if len(prices) == 1:
        return prices
    first, high, low, last = prices
    if (low, high) != (min(prices), max(prices)):
        raise Unclear(f"line {row[0].line}: its open, high, low and close make no candle; {_ADD_A_HEADER}")
    return [first, low, high, last] if last >= first else [first, high, low, last]

"""A column of numbers or times from a spreadsheet. The whole column decides how each of its cells is spelled."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from wsx.engine.units import ONE, PLACES, NumberError, to_units


class Cell(NamedTuple):
    line: int
    text: str


class Unclear(ValueError):
    """The message begins with the line, where there is one."""


def complaint(cell: Cell, what: str) -> Unclear:
    return Unclear(f"line {cell.line}: {cell.text[:40]!r} {what}")


_DRESSING = re.compile(r"[\s'\u2019$€£¥₹₩]|\b(?:USD[TC]?|EUR|GBP|JPY|CHF)\b")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    mark: re.compile(rf"[0-9]{{1,3}}(\{group}[0-9]{{2,3}})*\{group}[0-9]{{3}}(\{mark}[0-9]*)?")
    for mark, group in (".,", ",.")
}
_PAST_UNITS = re.compile(rf"(?<=\.[0-9]{{{PLACES}}})[0-9]+$")


def decimal_mark(cells: list[Cell], usual: str | None) -> str:
    """The mark that the numbers show. Where all are like 1.234, it is a point only if that is `usual`."""
    unsure = None
    for cell in cells:
        text = _DRESSING.sub("", cell.text)
        marks = re.findall(r"[.,]", text)
        if _EITHER.fullmatch(text):
            unsure = unsure or (cell if marks[0] != usual else None)
        elif marks:
            last: str = marks[-1]
            return last if marks.count(last) == 1 else {".": ",", ",": "."}[last]
    if unsure:
        raise complaint(unsure, 'may have decimals or thousands; set decimal_mark to "." or ","')
    return "."


def number(cell: Cell, mark: str) -> int:
    """In units. Digits past a unit are what a program's floats left behind, and are dropped."""
    text, group = _DRESSING.sub("", cell.text), "," if mark == "." else "."
    if group in text and not _GROUPED[mark].fullmatch(text):
        raise complaint(cell, f"is not a number with {mark!r} as its decimal mark, as the others are")
    try:
        return to_units(_PAST_UNITS.sub("", text.replace(group, "").replace(mark, ".")))
    except NumberError as error:
        raise complaint(cell, str(error)) from None


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?[0-9][0-9.,]*([eE][+-]?[0-9]+)?", _DRESSING.sub("", text)))


_DAY = 86_400_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COUNT = re.compile(r"[0-9]+([.,][0-9]*)?([eE]\+?[0-9]+)?|[0-9]{1,3}([ ,.'\u00a0\u202f][0-9]{3}){2,}([.,][0-9]{1,2})?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>(?:[0-9]{1,4}|[a-z]{3,9})[-/. ]+(?:[0-9]{1,2}|[a-z]{3,9})[-/., ]+[0-9]{1,4})?(?:^|$|[t, ]+)"
    r"(?:(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)?"
    r" ?(?P<half>[ap]m)?)? ?(?:z|utc|gmt)? ?(?P<zone>[+-][0-9]{2}:?[0-9]{2})?"
)


def is_time(text: str) -> bool:
    return bool(text and (_COUNT.fullmatch(text) or _DATE.fullmatch(" ".join(text.lower().split()))))


def times(cells: list[Cell], order: str | None) -> list[int]:
    """In milliseconds. Only their differences matter, so a time without a zone may as well be UTC."""
    if all(re.fullmatch(r"(19|20)[0-9]{6}([0-9]{6})?", cell.text) for cell in cells):
        cells = [Cell(line, f"{text[:8]}T{text[8:] or '00'}") for line, text in cells]
    elif _COUNT.fullmatch(cells[0].text):
        return _counted(cells)
    with suppress(ValueError):
        return [_milliseconds(datetime.fromisoformat(cell.text)) for cell in cells]
    parts = [_DATE.fullmatch(" ".join(cell.text.lower().split())) for cell in cells]
    dates = [re.split(r"[-/., ]+", part["date"] or "1970-1-1") if part else [] for part in parts]
    order = order or _date_order(cells, dates)
    return [_moment(cell, part, date, order) for cell, part, date in zip(cells, parts, dates, strict=True)]


def _counted(cells: list[Cell]) -> list[int]:
    counts = []
    for cell in cells:
        if not _COUNT.fullmatch(cell.text):
            raise complaint(cell, "is not a time like those above it")
        counts.append(number(cell, decimal_mark([cell], "," if "," in cell.text else ".")))
    if any("e" in cell.text.lower() for cell in cells) and len(set(counts)) < len(counts):
        raise complaint(cells[0], "has lost digits, as a spreadsheet rounded it; format the column as whole numbers")
    if all(25_000 * ONE < count < 80_000 * ONE for count in counts):  # A spreadsheet's days since 1900.
        return [(count * _DAY + 500 * ONE) // (1000 * ONE) * 1000 for count in counts]
    # Each by its own size: some exchanges went over from milliseconds to microseconds.
    return [count * 1000 // ONE // 1000 ** sum(count >= 10**size * ONE for size in (11, 14, 17)) for count in counts]


def _date_order(cells: list[Cell], dates: list[list[str]]) -> str:
    numeric = [(cell, date) for cell, date in zip(cells, dates, strict=True) if date and len(date[0]) < 3]
    numeric = [(cell, date) for cell, date in numeric if date[1].isdigit()]
    for place, order in enumerate(("day-first", "month-first")):
        if any(int(date[place]) > 12 for _, date in numeric):
            return order
    if len({tuple(date) for _, date in numeric}) > 1:  # Within one day, it makes no difference.
        raise complaint(
            numeric[0][0], 'may begin with the day or the month; set date_order to "day-first" or "month-first"'
        )
    return "day-first"


def _moment(cell: Cell, parts: re.Match[str] | None, date: list[str], order: str) -> int:
    with suppress(ValueError):
        if parts and cell.text:
            if len(date[0]) == 4 and date[0].isdigit():
                year, month, day = date
            elif date[0].isalpha() or (order == "month-first" and date[1].isdigit()):
                month, day, year = date
            else:
                day, month, year = date
            hour = int(parts["hour"] or 0)
            if parts["half"]:
                hour = hour % 12 + 12 * (parts["half"] == "pm")
            return _milliseconds(
                datetime.fromisoformat(
                    f"{datetime.strptime(year, '%Y' if len(year) > 2 else '%y').year:04}"
                    f"-{int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1:02}-{int(day):02}"
                    f"T{hour:02}:{parts['minute'] or '00'}:{parts['second'] or '00'}.{parts['fraction'] or 0}"
                    f"{parts['zone'] or ''}"
                )
            )
    raise complaint(cell, "is not a date or time, such as 2026-01-31 14:05:00")


def _milliseconds(moment: datetime) -> int:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(milliseconds=1)

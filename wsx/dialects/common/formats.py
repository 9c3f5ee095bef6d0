"""Writing numbers and times, and the fields that a venue only echoes."""

from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from wsx.engine.units import format_units

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def number(units: int) -> orjson.Fragment:
    """An amount as an exact JSON number."""
    return orjson.Fragment(format_units(units))


def iso_time(milliseconds: int) -> str:
    """As in 2026-01-02T03:04:05.678Z."""
    return (_EPOCH + milliseconds * _MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_time(text: str) -> int | None:
    """An ISO 8601 date or time in epoch milliseconds. Without a zone it is UTC."""
    try:
        moment = datetime.fromisoformat(text)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MILLISECOND
    except (ValueError, OverflowError):
        return None


def write_tag(dialect: str, fields: dict[str, Any]) -> str:
    """An order's `tag`. It is stored with the order, so a dialect must go on reading what it once wrote."""
    return f"{dialect}:{orjson.dumps(fields).decode()}" if fields else ""


def read_tag(dialect: str, tag: str) -> dict[str, Any]:
    """Empty if the order came through another dialect."""
    owner, _, fields = tag.partition(":")
    return dict(orjson.loads(fields)) if owner == dialect else {}

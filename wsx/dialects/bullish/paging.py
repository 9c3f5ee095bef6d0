"""Time filters and pages of the routes that give lists."""

import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Awaitable, Callable
from typing import TypeVar
from urllib.parse import urlencode

from msgspec.structs import replace

from wsx.dialects.bullish.rest import Request
from wsx.dialects.common.fields import Fields, show
from wsx.dialects.common.venue import Refused
from wsx.engine.refusals import Reason
from wsx.feeds.query import Query

_SIZES = {str(size): size for size in (5, 25, 50, 100)}
_CURSORS = ("_nextPage", "_previousPage")
_COMPARISON = re.compile(r"(\w+)\[(\w*)\]")
_LOWER, _UPPER = {"gte": 0, "gt": 1}, {"lt": 0, "lte": 1}
"""What each operator adds to its time to make a bound that is inclusive below and exclusive above."""

_Record = TypeVar("_Record")


def read_times(fields: Fields, event: str = "createdAt") -> Query:
    """The span that filters such as `createdAtDatetime[gte]` leave."""
    lower, upper = [], []
    for name in fields.values:
        if not (parts := _COMPARISON.fullmatch(name)) or not fields.has(name):
            continue
        field, operator = parts.groups()
        if field not in (f"{event}Timestamp", f"{event}Datetime") or operator not in _LOWER | _UPPER:
            allowed = f"only {event}Timestamp and {event}Datetime can, by gte, gt, lte or lt"
            raise Refused(Reason.CONFLICT, f"{show(name)} cannot filter this list: {allowed}")
        time = fields.integer(name) if field.endswith("Timestamp") else fields.time(name)
        assert time is not None
        if operator in _LOWER:
            lower.append(time + _LOWER[operator])
        else:
            upper.append(time + _UPPER[operator])
    return Query(since=max(lower, default=None), until=min(upper, default=None))


def page_size(fields: Fields) -> int:
    return fields.choice("_pageSize", _SIZES) or 25


def has_cursor(fields: Fields) -> bool:
    return any(map(fields.has, _CURSORS))


async def page(
    request: Request,
    query: Query,
    fetch: Callable[[Query], Awaitable[list[_Record]]],
    id_of: Callable[[_Record], int],
    render: Callable[[_Record], object],
) -> object:
    """One page in the query's direction: a bare array, or with `_metaData` its links too. A cursor is a row's id."""
    fields = request.query
    size, wrapped = page_size(fields), fields.flag("_metaData")
    backwards = fields.has("_previousPage")
    cursor = _read_cursor(fields, "_previousPage" if backwards else "_nextPage")
    falling = query.newest_first != backwards
    bound = {} if cursor is None else {"before" if falling else "after": cursor}
    found = await fetch(replace(query, newest_first=falling, limit=size + 1, **bound))

    records = found[:size][::-1] if backwards else found[:size]
    rows = [render(record) for record in records]
    if not wrapped:
        return rows
    beyond, behind = len(found) > size, cursor is not None
    has_next, has_previous = (behind, beyond) if backwards else (beyond, behind)
    links = {
        "next": _link(request, "_nextPage", id_of(records[-1])) if records and has_next else None,
        "previous": _link(request, "_previousPage", id_of(records[0])) if records and has_previous else None,
    }
    return {"data": rows, "links": links}


def _read_cursor(fields: Fields, name: str) -> int | None:
    text = fields.text(name, 32)
    try:
        return None if text is None else int(urlsafe_b64decode(text + "=="))
    except ValueError:
        raise fields.bad(name, "is not a cursor from this list's links") from None


def _link(request: Request, name: str, id: int) -> str:
    http = request.call.request
    query = {key: value for key, value in http.query_params.items() if key not in _CURSORS}
    query[name] = urlsafe_b64encode(str(id).encode()).decode().rstrip("=")
    return f"{http.scope['path']}?{urlencode(query)}"

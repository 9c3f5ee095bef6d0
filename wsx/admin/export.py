"""Orders and fills as CSV, streamed a page at a time."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Iterable

from wsx.admin import reports
from wsx.admin.text import without_formulas
from wsx.dialects.common.formats import iso_time
from wsx.dialects.common.venue import Venue
from wsx.feeds.query import Query

_OWNED = "id name account market client_id source side position_side"
ORDER_COLUMNS = (
    f"{_OWNED} type price trigger_price size filled average_price fee time_in_force state cause created updated"
)
FILL_COLUMNS = f"{_OWNED} price size fee profit role kind order trade time"
_TIMES = ("created", "updated", "time")
_USERS_TEXT = ("name", "client_id")
_ROWS_PER_TURN = 200


async def orders(venue: Venue, accounts: list[int], query: Query) -> AsyncIterator[bytes]:
    """Account by account: those that have ended, then those that were open when the account's turn came."""
    history = venue.feeds.history
    yield _header(ORDER_COLUMNS)
    for account in accounts:
        still_open = {order.id: order for order in reversed(history.open_orders(account, query))}
        async for page in history.scan_orders(account, query):
            for order in page:
                still_open.pop(order.id, None)
            async for text in _rows(ORDER_COLUMNS, (reports.order(venue.exchange, order) for order in page)):
                yield text
        async for text in _rows(ORDER_COLUMNS, (reports.order(venue.exchange, order) for order in still_open.values())):
            yield text


async def fills(venue: Venue, accounts: list[int], query: Query) -> AsyncIterator[bytes]:
    yield _header(FILL_COLUMNS)
    async for page in venue.feeds.history.scan_fills(accounts, query):
        async for text in _rows(FILL_COLUMNS, (reports.fill(venue.exchange, fill) for fill in page)):
            yield text


def _header(columns: str) -> bytes:
    return f"{columns.replace(' ', ',')}\r\n".encode("utf-8-sig")  # Without the mark, Excel misreads UTF-8.


async def _rows(columns: str, rows: Iterable[reports.Report]) -> AsyncIterator[bytes]:
    names, text = columns.split(), io.StringIO()
    writer = csv.writer(text)
    for count, row in enumerate(rows, 1):
        writer.writerow([_cell(name, row[name]) for name in names])
        if count % _ROWS_PER_TURN == 0:
            yield text.getvalue().encode()
            text.seek(0)
            text.truncate()
            await asyncio.sleep(0)  # Orders come first.
    yield text.getvalue().encode()


def _cell(column: str, value: object) -> object:
    if column in _TIMES and isinstance(value, int):
        return iso_time(value)
    return without_formulas(value) if column in _USERS_TEXT and isinstance(value, str) else value

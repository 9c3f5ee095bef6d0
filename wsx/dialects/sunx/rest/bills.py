"""Bills: the profit and the fee of each perpetual fill, and the ledger's entries, as one list in order of time."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from wsx.dialects.common.fields import Fields
from wsx.dialects.sunx.requests.caller import Caller
from wsx.dialects.sunx.requests.orders import listed
from wsx.dialects.sunx.requests.reads import page
from wsx.dialects.sunx.words import Json
from wsx.engine.events import Fill, LedgerEntry
from wsx.engine.markets import Market
from wsx.engine.units import format_units
from wsx.feeds.query import Query

_PROFIT, _FEE, _ENTRY, _PARTS = 0, 1, 2, 4
"""A bill's id is `_PARTS` times that of its fill or entry, plus its part."""

_ENTRY_TYPES = {"transfer": (14, 15), "funding": (30, 31), "insurance": (28, 28)}
"""When received, and when paid."""


class _Bill(NamedTuple):
    """They sort by time, and then by id within each source."""

    time: int
    from_ledger: bool
    id: int
    type: int
    asset: str
    amount: int
    market: int


async def bill_record(caller: Caller, fields: Fields) -> list[Json]:
    asset = fields.required("mar_acct", fields.text("mar_acct"))
    return await _bills(caller, fields, asset.upper(), "contract", "from_id")


async def htx_bills(caller: Caller, fields: Fields) -> list[Json]:
    return await _bills(caller, fields, "", "contract_code", "from")


async def _bills(caller: Caller, fields: Fields, asset: str, contract_name: str, start_name: str) -> list[Json]:
    history, account = caller.venue.feeds.history, caller.account(fields).id
    markets = {id: book.market for id, book in caller.venue.exchange.books.items()}
    book, asked = caller.contracts.named(fields, contract_name), page(fields, start_name)
    types = {Fields({"bill type": value}).integer("bill type") for value in listed(fields, "type")}
    query = replace(asked, market=book.id if book else 0, after=None, before=None)

    start: _Bill | None = None
    if start_id := asked.after or asked.before:
        source, part = divmod(start_id, _PARTS)
        exact = Query(after=source - 1, before=source + 1)
        records = await (history.entries if part == _ENTRY else history.fills)(account, exact)
        start = next((bill for record in records for bill in _bills_of(markets, record) if bill.id == start_id), None)
        if start is None:
            raise fields.bad(start_name, "is not the id of one of this account's bills")
        if query.newest_first:
            query = replace(query, until=min(query.until or start.time + 1, start.time + 1))
        else:
            query = replace(query, since=max(query.since or 0, start.time))

    def wanted(record: Fill | LedgerEntry) -> list[_Bill]:
        return [
            bill
            for bill in _bills_of(markets, record)
            if asset in ("", bill.asset.upper())
            and (not types or bill.type in types)
            and (start is None or (bill < start if query.newest_first else bill > start))
        ]

    query = replace(query, where=wanted)
    found: list[Fill | LedgerEntry] = [*await history.fills(account, query), *await history.entries(account, query)]
    bills = sorted((bill for record in found for bill in wanted(record)), reverse=query.newest_first)
    return [_view(markets, bill) for bill in bills[: query.limit]]


def _bills_of(markets: Mapping[int, Market], record: Fill | LedgerEntry) -> Iterator[_Bill]:
    id = _PARTS * record.id
    if isinstance(record, LedgerEntry):
        kind = _ENTRY_TYPES[record.kind][record.amount < 0]
        yield _Bill(record.time, True, id + _ENTRY, kind, record.asset, record.amount, record.market)
        return
    market = markets.get(record.market)
    if market is None or market.kind == "spot":
        return
    if record.closed:
        kind = (12 if record.terms.source == "liquidation" else 3) + (record.side == "buy")
        yield _Bill(record.time, False, id + _PROFIT, kind, market.quote, record.profit, market.id)
    if record.fee:
        kind = (7 if record.closed else 5) + record.maker
        yield _Bill(record.time, False, id + _FEE, kind, market.quote, -record.fee, market.id)


def _view(markets: Mapping[int, Market], bill: _Bill) -> Json:
    return {
        "id": bill.id,
        "query_id": bill.id,
        "ts": bill.time,
        "type": bill.type,
        "asset": bill.asset,
        "contract_code": markets[bill.market].symbol if bill.market in markets else "",
        "margin_account": bill.asset,
        "face_margin_account": "",
        "amount": format_units(bill.amount),
    }

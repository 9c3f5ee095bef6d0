"""Reads of what has happened. Each sees all that was published before it was awaited, written yet or not.

Any of them may raise `QueryTooWide`, or `HistoryError` if the file is damaged. The records that they give are shared:
change none.
"""

from collections.abc import AsyncIterator, Callable, Collection, Sequence
from copy import copy
from itertools import islice
from sqlite3 import Connection
from typing import Any, Final

from msgspec.structs import replace

from wsx.engine.events import Fill, Funding, LedgerEntry
from wsx.engine.exchange import Exchange
from wsx.engine.orders import Order
from wsx.feeds import database
from wsx.feeds.blocks import ENTRIES, FILLS, FUNDINGS, TRADED_ORDERS, TRADES, UNFILLED_ORDERS, Kind, R
from wsx.feeds.query import Query
from wsx.feeds.search import Search
from wsx.feeds.store import Batch, Store
from wsx.feeds.tape import Trade

Owners = int | Collection[int]
"""One account's id, or several."""

_ALL: Final = Query()
_SCAN_PAGE: Final = 10_000
_ORDER_KINDS: Final = {None: [TRADED_ORDERS, UNFILLED_ORDERS], True: [TRADED_ORDERS], False: [UNFILLED_ORDERS]}


class History:
    def __init__(self, exchange: Exchange, store: Store, catch_up: Callable[[], None]) -> None:
        self._exchange = exchange
        self._store = store
        self._catch_up = catch_up

    async def orders(self, accounts: Owners, query: Query = _ALL, *, include_open: bool = False) -> list[Order]:
        """Ended orders, and with `include_open` the others among them. One that ends meanwhile still comes once."""
        search = Search(_ORDER_KINDS[query.traded], _listed(accounts), query)
        if include_open:
            self._offer_open(search, accounts, query)
        return await self._finish(search, lambda batch: batch.orders)

    def open_orders(self, accounts: Owners, query: Query = _ALL) -> list[Order]:
        """A page of the orders that have not ended, by the same filters."""
        search = Search(_ORDER_KINDS[None], _listed(accounts), query)
        self._offer_open(search, accounts, query)
        return search.page()

    async def order(self, accounts: Owners, ref: int | str) -> Order | None:
        """An order, open or ended, by id or client id. Of several with that client id: the open one, or the newest."""
        if ref == "" or (isinstance(ref, int) and ref <= 0):
            return None
        known = [self._exchange.find_order(id, ref) for id in _listed(accounts) if id in self._exchange.accounts]
        found = [order for order in known if order]
        if not found:
            query = Query(order=ref, limit=1) if isinstance(ref, int) else Query(client_id=ref, limit=1)
            found = await self.orders(accounts, query)
        return copy(max(found, key=lambda order: (not order.ended, order.id), default=None))

    async def fills(self, accounts: Owners, query: Query = _ALL) -> list[Fill]:
        return await self._finish(Search([FILLS], _listed(accounts), query), lambda batch: batch.fills)

    async def entries(self, accounts: Owners, query: Query = _ALL) -> list[LedgerEntry]:
        return await self._finish(Search([ENTRIES], _listed(accounts), query), lambda batch: batch.entries)

    async def trades(self, market: int, query: Query = _ALL) -> list[Trade]:
        """A market's public trades."""
        self._catch_up()
        return await self._finish(Search([TRADES], [market], query), lambda batch: batch.trades.get(market, []))

    async def fundings(self, market: int, query: Query = _ALL) -> list[Funding]:
        return await self._finish(Search([FUNDINGS], [market], query), lambda batch: batch.fundings)

    async def count_fundings(self, market: int) -> int:
        batches = self._store.unwritten()

        def count(connection: Connection) -> int:
            stored = "SELECT total(records) FROM blocks WHERE kind = ? AND owner = ?"
            (total,) = connection.execute(stored, (FUNDINGS.code, market)).fetchone()
            position, _ = database.read_progress(connection)
            unwritten = [batch for batch in batches if not 0 < batch.position <= position]
            return int(total) + sum(funding.market == market for batch in unwritten for funding in batch.fundings)

        return await self._store.read(count)

    def scan_orders(self, accounts: Owners | None = None, query: Query = _ALL) -> AsyncIterator[list[Order]]:
        """Every ended order that passes the filters, a page at a time: account by account, and each by rising id.

        None means all accounts. The query's direction, offset and limit play no part. What is published during a
        scan may be left out, and nothing comes twice.
        """
        return self._scan(_ORDER_KINDS[query.traded], accounts, query, lambda batch: batch.orders)

    def scan_fills(self, accounts: Owners | None = None, query: Query = _ALL) -> AsyncIterator[list[Fill]]:
        """Like `scan_orders`."""
        return self._scan([FILLS], accounts, query, lambda batch: batch.fills)

    def _offer_open(self, search: Search[Order], accounts: Owners, query: Query) -> None:
        for id in _listed(accounts):
            if account := self._exchange.accounts.get(id):
                orders = account.orders.values()
                matching = search.matching(reversed(orders) if query.newest_first else orders)
                best = islice(matching, min(search.wanted, len(orders)))
                search.offer([self._exchange.books[order.market].view(order) for order in best])

    async def _finish(self, search: Search[R], pick: Callable[[Batch], list[R]]) -> list[R]:
        unwritten = [pick(batch) for batch in self._store.unwritten()]

        def read(connection: Connection) -> list[R]:
            search.run(connection, unwritten)
            return search.page()

        return await self._store.read(read)

    async def _scan(
        self, kinds: Sequence[Kind[R]], accounts: Owners | None, query: Query, pick: Callable[[Batch], list[R]]
    ) -> AsyncIterator[list[R]]:
        owners = await self._owners(kinds, pick) if accounts is None else _listed(accounts)
        for owner in sorted(owners):
            rest = replace(query, newest_first=False, offset=0, limit=_SCAN_PAGE)
            while page := await self._finish(Search(kinds, [owner], rest, bounded=False), pick):
                yield page
                if len(page) < _SCAN_PAGE:
                    break
                rest = replace(rest, after=kinds[0].id_of(page[-1]))

    async def _owners(self, kinds: Sequence[Kind[Any]], pick: Callable[[Batch], list[Any]]) -> set[int]:
        unwritten = [pick(batch) for batch in self._store.unwritten()]

        def read(connection: Connection) -> set[int]:
            stored = {owner for kind in kinds for owner in database.owners(connection, kind.code)}
            return stored | {record.account for records in unwritten for record in records}

        return await self._store.read(read)


def _listed(owners: Owners) -> Collection[int]:
    return [owners] if isinstance(owners, int) else set(owners)

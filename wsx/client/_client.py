"""The client, with its reads and streams."""

from collections.abc import Mapping
from typing import Literal, TypeVar, Unpack

from wsx.client._book import LocalBook
from wsx.client._errors import Refused
from wsx.client._fields import HistoryFields, Period, SearchFields, Series
from wsx.client._replies import (
    Account,
    Balance,
    Candle,
    Contract,
    Fill,
    Order,
    Position,
    Trade,
    read,
    read_all,
    read_candle,
    read_trades,
)
from wsx.client._requests import Json, exact, known
from wsx.client._streams import Stream
from wsx.client._trading import Trading

T = TypeVar("T")

_UNKNOWN_ORDER = 1061
_LARGEST_PAGE = 1000
_BARS = {"trade": "kline", "index": "index", "mark": "mark_price"}


class Client(Trading):
    """A connection to a venue: `async with Client(key, secret, url) as client`.

    `secret`   A string for HMAC, or an `Ed25519PrivateKey`. Market data needs no key.
    `url`      The venue's base URL: http, https, ws or wss.
    `ssl`      For a venue whose certificate the system does not trust.
    `timeout`  Seconds to wait for a connection or a reply.
    `buffer`   How many unread items a stream may hold.

    Any number of calls may be in flight, and they reach the venue in the order in which they start.
    """

    # Reads. Each sees all that this connection sent before it.

    async def get_order(
        self,
        order_id: int | None = None,
        *,
        client_order_id: int | None = None,
        contract_code: str | None = None,
        account_id: int | None = None,
    ) -> Order | None:
        """An order, open or ended, or None if there is no such order."""
        data = exact(
            order_id=order_id, client_order_id=client_order_id, contract_code=contract_code, account_id=account_id
        )
        try:
            return read(Order, await self._ask("get_order", data))
        except Refused as refused:
            if refused.code == _UNKNOWN_ORDER:
                return None
            raise

    async def get_open_orders(self, contract_code: str | None = None, **fields: Unpack[SearchFields]) -> list[Order]:
        """Resting and waiting orders: all of them, unless there is a `limit`."""
        query = _search(contract_code, known(fields, SearchFields))
        if "limit" in query:
            return read_all(Order, await self._ask("get_open_orders", query))
        # The venue's default direction depends on whether there is a `from`, so it is fixed before the first page.
        query.setdefault("direct", "next" if query.get("from") or query.get("start_time") else "prev")
        orders: list[Order] = []
        while True:
            page = read_all(Order, await self._ask("get_open_orders", query | {"limit": _LARGEST_PAGE}))
            orders += page
            if len(page) < _LARGEST_PAGE:
                return orders
            query["from"] = page[-1].order_id

    async def get_order_history(self, contract_code: str | None = None, **fields: Unpack[HistoryFields]) -> list[Order]:
        """One page of orders that have ended: by default the newest 10."""
        query = _search(contract_code, known(fields, HistoryFields))
        return read_all(Order, await self._ask("get_order_history", query))

    async def get_fills(self, contract_code: str | None = None, **fields: Unpack[SearchFields]) -> list[Fill]:
        """One page of fills: by default the newest 10."""
        return read_all(Fill, await self._ask("get_fills", _search(contract_code, known(fields, SearchFields))))

    async def get_positions(self, contract_code: str | None = None, *, account_id: int | None = None) -> list[Position]:
        """Those that are not flat."""
        data = exact(contract_code=contract_code, account_id=account_id)
        return read_all(Position, await self._ask("get_positions", data))

    async def get_balance(self, *, account_id: int | None = None) -> Balance:
        return read(Balance, await self._ask("get_balance", exact(account_id=account_id)))

    async def get_accounts(self, *, account_id: int | None = None) -> list[Account]:
        """The user's accounts, the default first."""
        return read_all(Account, await self._ask("get_accounts", exact(account_id=account_id)))

    async def get_contracts(self, contract_code: str | None = None) -> list[Contract]:
        return read_all(Contract, await self._ask("get_contracts", exact(contract_code=contract_code)))

    async def get_candles(
        self,
        contract_code: str,
        period: Period = "1min",
        *,
        series: Series = "trade",
        start_time: int | None = None,
        end_time: int | None = None,
    ) -> list[Candle]:
        """Up to 2000, oldest first. The last `close` of the index or mark series is its present price."""
        span = exact(**{"from": start_time, "to": end_time})
        frame = {"req": _bars(contract_code, period, series)} | {name: time // 1000 for name, time in span.items()}
        return [read_candle(bar) for bar in await self._ask_market(frame)]

    # Streams.

    def watch_orders(self, contract_code: str | None = None, *, account_id: int | None = None) -> Stream[Order]:
        """An order each time it changes."""
        return self._watch(Order, "orders", contract_code, account_id)

    def watch_fills(self, contract_code: str | None = None, *, account_id: int | None = None) -> Stream[Fill]:
        return self._watch(Fill, "trade", contract_code, account_id)

    def watch_positions(self, contract_code: str | None = None, *, account_id: int | None = None) -> Stream[Position]:
        """The open positions, and then each as it changes. One that closes or turns round comes with `volume` 0."""
        return self._watch(Position, "positions", contract_code, account_id)

    def watch_balance(self, *, account_id: int | None = None) -> Stream[Balance]:
        """The balance, and then again at each change but that of a mark price."""
        return self._watch(Balance, "account", None, account_id)

    def watch_book(self, contract_code: str, levels: Literal[5, 20, 150, 400] = 20) -> LocalBook:
        return LocalBook(self._source, f"market.{contract_code}.depth.size_{levels}.high_freq")

    def watch_trades(self, contract_code: str) -> Stream[Trade]:
        """Everybody's trades."""
        topic = f"market.{contract_code}.trade.detail"
        return Stream(self._source, {"sub": topic}, lambda push: read_trades(push["tick"]))

    def watch_candles(self, contract_code: str, period: Period = "1min", *, series: Series = "trade") -> Stream[Candle]:
        """The present candle, each time it changes."""
        topic = _bars(contract_code, period, series)
        return Stream(self._source, {"sub": topic}, lambda push: [read_candle(push["tick"])])

    def _watch(self, kind: type[T], topic: str, contract_code: str | None, account_id: int | None) -> Stream[T]:
        subscription = exact(op="sub", topic=topic, contract_code=contract_code, account_id=account_id)
        return Stream(self._source, subscription, lambda push: read_all(kind, push["data"]))


def _search(contract_code: str | None, fields: Mapping[str, object]) -> Json:
    query = exact(contract_code=contract_code, **fields)
    return {"from" if name == "from_id" else name: value for name, value in query.items()}


def _bars(contract_code: str, period: Period, series: Series) -> str:
    if series not in _BARS:
        raise ValueError(f"series must be one of {', '.join(_BARS)}, not {series!r}")
    return f"market.{contract_code}.{_BARS[series]}.{period}"

"""What the console shows. No view's cost grows with the number of orders.

A market's prices all have the decimals of its tick, and its sizes those of its lot, so that columns line up and the
page can drop the point to get exact integers.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from heapq import nlargest
from itertools import accumulate
from operator import itemgetter
from typing import TypeVar

from wsx.admin import reports
from wsx.admin.controls import Controls
from wsx.admin.reports import Report
from wsx.engine import risk
from wsx.engine.accounts import Account
from wsx.engine.book import Book
from wsx.engine.commands import VENUE
from wsx.engine.markets import Market
from wsx.engine.units import ONE, decimal_places, format_units
from wsx.feeds.candles import Candle
from wsx.feeds.depth import Level
from wsx.feeds.periods import DAY, HOUR, MINUTE
from wsx.sandbox.group import HOUSE_USERS

T = TypeVar("T")

PERIODS = {"1m": MINUTE, "5m": 5 * MINUTE, "15m": 15 * MINUTE, "1h": HOUR, "4h": 4 * HOUR, "1d": DAY}
LEVELS = 30
TRADES = 60
CANDLES = 400
RANKED = 100
MARKETS_PER_TURN = 10
ACCOUNTS_PER_TURN = 200


class Views:
    def __init__(self, controls: Controls) -> None:
        self._venue, self._exchange, self._house = controls.venue, controls.exchange, controls.house
        self._feeds = controls.venue.feeds

    async def venue(self) -> Report:
        markets: list[Report] = []
        async for books in _in_turns(self._exchange.books.values(), MARKETS_PER_TURN):
            markets += map(self._ticker, books)
        outage = any(armed.fault.kind == "outage" and armed.fault.user is None for armed in self._venue.faults.live())
        return {"time": self._venue.now(), "problem": self._venue.node.problem, "outage": outage, "markets": markets}

    async def market(self, book: Book) -> Report:
        text, depth = _Text(book.market), self._feeds.books.depth(book.id, LEVELS)
        running = {name: self._feeds.charts.current(book.id, period) for name, period in PERIODS.items()}
        return {
            "ticker": self._ticker(book),
            "bids": text.ladder(depth.bids),
            "asks": text.ladder(depth.asks),
            "spread": text.price(depth.asks[0][0] - depth.bids[0][0]) if depth.bids and depth.asks else None,
            "trades": [
                (trade.id, trade.time, trade.side, text.price(trade.price), text.size(trade.lots))
                for trade in self._feeds.tape.recent(book.id, TRADES)
            ],
            "running": {name: candle and text.candle(candle) for name, candle in running.items()},
        }

    async def candles(self, book: Book, period: int) -> list[tuple[int | str, ...]]:
        return [*map(_Text(book.market).candle, await self._feeds.charts.candles(book.id, period, limit=CANDLES))]

    async def ranking(self, *, house: bool) -> Report:
        exchange, left_out = self._exchange, {VENUE} if house else {VENUE, *HOUSE_USERS}
        asset = reports.usual_asset(exchange)
        worth, count = reports.worths(exchange, asset), 0
        best: list[tuple[int, Account]] = []
        async for accounts in _in_turns(exchange.accounts.values(), ACCOUNTS_PER_TURN):
            scored = [(reports.profit(each, worth), each) for each in accounts if each.user not in left_out]
            best, count = nlargest(RANKED, best + scored, key=itemgetter(0)), count + len(scored)
        rows = [
            {
                "id": account.id,
                "name": exchange.users[account.user].name,
                "orders": len(account.orders),
                "profit": format_units(profit),
            }
            for profit, account in best
        ]
        return {"asset": asset, "count": count, "accounts": rows}

    def faults(self) -> list[Report]:
        """As the operator API has them, with the name of the user whom each strikes."""
        users = self._exchange.users
        return [
            reports.fault(armed) | {"name": None if armed.fault.user is None else users[armed.fault.user].name}
            for armed in self._venue.faults.live()
        ]

    def _ticker(self, book: Book) -> Report:
        spec, text, ticker = book.market, _Text(book.market), self._feeds.tickers.get(book.id)
        day = ticker.rolling
        prices = {"last": ticker.last, "index": ticker.index, "high": day.high, "low": day.low}
        return {
            **{name: getattr(spec, name) for name in ("symbol", "kind", "base", "quote")},
            **{name: text.price(ticks) if ticks else None for name, ticks in prices.items()},
            "tick": text.price(1),
            "lot": text.size(1),
            "state": ticker.state,
            "house": book.id in self._house.markets,
            "side": ticker.last_trade and ticker.last_trade.side,
            "volume": text.size(day.lots),
            "change": _percent(day.close - day.open, day.open, 2) if day.open else None,
            "funding": _percent(risk.funding_rate(book), ONE, 4)
            if ticker.index and risk.next_funding(book, 0)
            else None,
        }


class _Text:
    """One market's numbers."""

    def __init__(self, market: Market) -> None:
        self._tick, self._lot = market.tick, market.lot
        self._price_places, self._size_places = decimal_places(market.tick), decimal_places(market.lot)

    def price(self, ticks: int) -> str:
        return format_units(ticks * self._tick, self._price_places)

    def size(self, lots: int) -> str:
        return format_units(lots * self._lot, self._size_places)

    def ladder(self, levels: list[Level]) -> list[tuple[str, str, str]]:
        """Each level's price and size, and the size at that price or better."""
        totals = accumulate(lots for _, lots, _ in levels)
        return [
            (self.price(price), self.size(lots), self.size(total))
            for (price, lots, _), total in zip(levels, totals, strict=True)
        ]

    def candle(self, candle: Candle) -> tuple[int | str, ...]:
        prices = map(self.price, (candle.open, candle.high, candle.low, candle.close))
        return candle.start, *prices, self.size(candle.lots)


def _percent(part: int, whole: int, places: int) -> str:
    """Rounded to the nearest, and a half upwards."""
    step = ONE // 10**places
    return format_units((200 * ONE * part + whole * step) // (2 * whole * step) * step, places)


async def _in_turns(items: Iterable[T], size: int) -> AsyncIterator[list[T]]:
    """A few at a time, with a turn of the event loop in between, so that orders never wait for a long list."""
    listed = list(items)
    for first in range(0, len(listed), size):
        if first:
            await asyncio.sleep(0)
        yield listed[first : first + size]

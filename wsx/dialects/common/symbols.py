"""The markets under a venue's own spelling."""

from collections.abc import Callable

from wsx.engine.book import Book
from wsx.engine.exchange import Exchange
from wsx.engine.markets import Market


class Symbols:
    """`spell` gives None for a market that the venue does not list. Of two with one spelling, the older has it."""

    def __init__(self, exchange: Exchange, spell: Callable[[Market], str | None]) -> None:
        self._books = exchange.books
        self._spell = spell
        self._by_symbol: dict[str, Book] = {}
        self._by_id: dict[int, str] = {}
        self._known = 0

    def find(self, symbol: str) -> Book | None:
        """In any letter case."""
        return self._by_symbol.get(symbol) or self._fresh().get(symbol.upper())

    def name(self, market: int) -> str | None:
        self._fresh()
        return self._by_id.get(market)

    def listed(self) -> dict[str, Book]:
        return {self._by_id[book.id]: book for book in self._fresh().values()}

    def _fresh(self) -> dict[str, Book]:
        if self._known != len(self._books):  # Markets are only ever added.
            self._known = len(self._books)
            for book in self._books.values():
                symbol = self._spell(book.market)
                if symbol is not None and self._by_symbol.setdefault(symbol.upper(), book) is book:
                    self._by_id[book.id] = symbol
        return self._by_symbol

"""The markets under a venue's own spelling."""

from collections.abc import Callable

from wsx.dialects.common.fields import Fields
from wsx.engine.book import Book
from wsx.engine.exchange import Exchange
from wsx.engine.markets import Market
from wsx.engine.refusals import Reason


def perpetual_symbol(market: Market) -> str | None:
    """As in BTC-USD-PERP."""
    return f"{market.base}-{market.quote}-PERP" if market.kind == "perpetual" else None


class Symbols:
    """`spell` gives None for a market that the venue does not list. Of two with one spelling, the older has it."""

    field = "symbol"
    """Where a request usually names its market."""

    def __init__(
        self, exchange: Exchange, spell: Callable[[Market], str | None], unlisted: str = "is not a market"
    ) -> None:
        self._unlisted = unlisted
        self._books = exchange.books
        self._spell = spell
        self._by_symbol: dict[str, Book] = {}
        self._by_id: dict[int, str] = {}
        self._known = 0

    def find(self, symbol: str) -> Book | None:
        """In any letter case."""
        return self._by_symbol.get(symbol) or self._fresh().get(symbol.upper())

    def named(self, fields: Fields, name: str = "") -> Book | None:
        """The market that a request names, if it names one. One that is not listed is refused."""
        name = name or self.field
        symbol = fields.text(name, reason=Reason.UNKNOWN_MARKET)
        if symbol is None:
            return None
        if (book := self.find(symbol)) is None:
            raise fields.bad(name, self._unlisted, Reason.UNKNOWN_MARKET)
        return book

    def required(self, fields: Fields, reason: Reason = Reason.MISSING_FIELD) -> Book:
        return fields.required(self.field, self.named(fields), reason)

    def filter(self, fields: Fields) -> int:
        """The id of the market that a request names, or 0 for all."""
        book = self.named(fields)
        return book.id if book else 0

    def ids(self) -> frozenset[int]:
        """Of the markets that are listed."""
        self._fresh()
        return frozenset(self._by_id)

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

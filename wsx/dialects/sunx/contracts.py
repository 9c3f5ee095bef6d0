"""The markets by contract code, which is the market's own symbol. A contract is one lot."""

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Venue
from wsx.dialects.sunx.words import MARGIN_MODES
from wsx.engine.book import Book
from wsx.engine.refusals import Reason


class Contracts(Symbols):
    field = "contract_code"

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue.exchange, lambda market: market.symbol, "is not a contract of this venue")

    def chosen(self, fields: Fields) -> list[Book]:
        """The market that a request names, or else every perpetual."""
        book = self.named(fields)
        return [book] if book else [book for book in self.listed().values() if not book.spot]

    def perpetuals(self, fields: Fields) -> list[Book]:
        """As `chosen`, for what spot markets do not have."""
        fields.choice("margin_mode", MARGIN_MODES)
        books = self.chosen(fields)
        if any(book.spot for book in books):
            raise fields.bad("contract_code", "is a spot market, not a perpetual", Reason.UNKNOWN_MARKET)
        return books

    def perpetual(self, fields: Fields) -> Book:
        self.required(fields)
        return self.perpetuals(fields)[0]

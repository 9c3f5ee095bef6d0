"""Markets as instruments, and assets as products."""

from typing import Final

from wsx.dialects.alphapoint.params import OMS_ID, Params
from wsx.dialects.alphapoint.replies import INVALID_INSTRUMENT, Json
from wsx.dialects.common.formats import number
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.book import Book
from wsx.engine.markets import Market, MarketState
from wsx.engine.refusals import Reason
from wsx.engine.units import PLACES

_SESSION_STATUS: Final[dict[MarketState, str]] = {"open": "Running", "halted": "Paused", "auction": "Starting"}
_NATIONAL: Final = {"AUD", "BRL", "CAD", "CHF", "EUR", "GBP", "JPY", "MXN", "THB", "USD"}


class Catalog:
    """Markets are only ever added, so a symbol or a product's id keeps its meaning for good."""

    def __init__(self, venue: Venue) -> None:
        self.venue = venue
        self.books = venue.exchange.books
        self._symbols = Symbols(venue.exchange, self._spell)
        self._products: dict[str, int] = {}
        self._known = 0

    @property
    def products(self) -> dict[str, int]:
        """Each asset of a market, numbered in the order in which they came."""
        if self._known != len(self.books):
            self._known = len(self.books)
            for book in self.books.values():
                for asset in (book.market.base, book.market.quote):
                    self._products.setdefault(asset, len(self._products) + 1)
        return self._products

    def find(self, params: Params) -> Book | None:
        """The instrument that a request names, by id or by symbol."""
        if symbol := None if params.id("InstrumentId") else params.text("Symbol"):
            return self._symbols.find(symbol)
        return self.books.get(params.required("InstrumentId", params.integer("InstrumentId")))

    def market(self, params: Params) -> Market:
        if (book := self.find(params)) is None:
            raise unknown_instrument(params.text("Symbol") or params.id("InstrumentId"))
        return book.market

    def listing(self) -> list[Book]:
        """By id, but ccxt keeps the last instrument of each pair, so a perpetual goes ahead of its spot market."""
        spot = {(book.market.base, book.market.quote) for book in self.books.values() if book.spot}
        return sorted(
            self.books.values(),
            key=lambda book: (book.spot or (book.market.base, book.market.quote) not in spot, book.id),
        )

    def instrument(self, book: Book) -> Json:
        market, symbol = book.market, self._symbols.name(book.id)
        return {
            "OMSId": OMS_ID,
            "InstrumentId": market.id,
            "Symbol": symbol,
            "Product1": self.products[market.base],
            "Product1Symbol": market.base,
            "Product2": self.products[market.quote],
            "Product2Symbol": market.quote,
            "InstrumentType": "Standard",
            "VenueInstrumentId": market.id,
            "VenueId": 1,
            "VenueSymbol": symbol,
            "SortIndex": 0,
            "SessionStatus": _SESSION_STATUS[book.state],
            "SelfTradePrevention": True,
            "QuantityIncrement": number(market.lot),
            "PriceIncrement": number(market.tick),
            "MinimumQuantity": number(market.min_lots * market.lot),
            "MinimumPrice": number(market.tick),
            "IsDisable": False,
            "IsPerpetual": not book.spot,
        }

    def product(self, asset: str) -> Json:
        return {
            "OMSId": OMS_ID,
            "ProductId": self.products[asset],
            "Product": asset,
            "ProductFullName": asset,
            "ProductType": "NationalCurrency" if asset in _NATIONAL else "CryptoCurrency",
            "DecimalPlaces": PLACES,
            "TickSize": number(1),
            "DepositEnabled": False,
            "WithdrawEnabled": False,
            "NoFees": False,
            "IsDisabled": False,
            "MarginEnabled": False,
        }

    def _spell(self, market: Market) -> str:
        pair = market.base + market.quote
        first = next(book for book in self.books.values() if book.market.base + book.market.quote == pair)
        return pair if first.id == market.id else f"{pair}-{market.id}"


def unknown_instrument(name: int | str) -> Refused:
    return Refused(Reason.UNKNOWN_MARKET, f"{INVALID_INSTRUMENT[1]}: {name}", "InstrumentId")

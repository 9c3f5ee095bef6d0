"""The books' actors, and the single order in which they run."""

from wsx.engine.actor import BookActor
from wsx.engine.book import Book
from wsx.engine.core import Core
from wsx.engine.markets import Market, MarketState
from wsx.engine.orders import Cause, Order


class Scheduler:
    """The actors are not asyncio tasks: cross margin, and batches that span markets, need one order of events."""

    def __init__(self, core: Core) -> None:
        self.core = core
        self.books: dict[int, Book] = {}
        self.actors: dict[int, BookActor] = {}

    def add(self, market: Market, state: MarketState) -> Book:
        book = self.books[market.id] = Book(self.core, market, state)
        self.actors[market.id] = BookActor(book)
        return book

    def drain(self) -> None:
        """Deliver messages until every mailbox is empty."""
        mailboxes = self.core.mailboxes
        while mailboxes:
            market, mailbox = next(iter(mailboxes.items()))
            while mailbox:
                self.actors[market].receive(mailbox.popleft())
            del mailboxes[market]

    def cancel(self, orders: list[Order], cause: Cause) -> None:
        """Cancel open orders together, before anything that their going sets off."""
        for order in orders:
            self.books[order.market].cancel(order, cause)
        for market in sorted({order.market for order in orders}):
            self.books[market].poll()
        self.drain()

    def view(self, order: Order) -> Order:
        return order if order.ended else self.books[order.market].view(order)

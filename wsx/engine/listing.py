"""The operator's commands for markets."""

from wsx.engine import risk
from wsx.engine.batches import unknown_market
from wsx.engine.book import Book
from wsx.engine.commands import AddMarket, Outcome, SetFundingRate, SetIndex, SetMarketState, UpdateMarket
from wsx.engine.markets import Market
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.scheduler import Scheduler
from wsx.engine.units import ONE
from wsx.engine.validation import price_refusal


def add_market(scheduler: Scheduler, command: AddMarket) -> Outcome:
    market = command.market
    if flaw := market.flaw():
        return Refusal(Reason.BAD_FIELD, f"market {market.symbol}: {flaw}")
    for other in (book.market for book in scheduler.books.values()):
        if other.id == market.id or other.symbol.upper() == market.symbol.upper():
            return Refusal(Reason.ALREADY_EXISTS, f"market {other.id}, {other.symbol}, already exists")
    scheduler.add(market, command.state)
    return []


def change_market(scheduler: Scheduler, command: UpdateMarket | SetMarketState | SetIndex | SetFundingRate) -> Outcome:
    market_id = command.market.id if isinstance(command, UpdateMarket) else command.market
    book = scheduler.books.get(market_id)
    if book is None:
        return unknown_market(market_id)
    match command:
        case UpdateMarket():
            return _update(scheduler, book, command.market) or []
        case SetMarketState():
            scheduler.actors[market_id].set_state(command.state)
            scheduler.drain()
            risk.liquidate(scheduler, book)
        case SetIndex():
            if command.price and (refusal := price_refusal(book, command.price, "index")):
                return refusal
            if command.replaces > 0 and command.replaces != book.prices.index:
                return Refusal(Reason.CONFLICT, f"the index of {book.market.symbol} has changed since it was read")
            risk.set_index(scheduler, book, command.price)
        case SetFundingRate():
            if book.spot or abs(command.rate or 0) >= ONE:
                return Refusal(Reason.BAD_FIELD, "only a perpetual has a funding rate, and it lies between -1 and 1")
            book.funding_rate = command.rate
    return []


def _update(scheduler: Scheduler, book: Book, market: Market) -> Refusal | None:
    if flaw := market.flaw():
        return Refusal(Reason.BAD_FIELD, f"market {market.symbol}: {flaw}")
    if name := book.market.fixed_difference(market):
        return Refusal(Reason.CONFLICT, f"market {book.market.symbol}: its {name} cannot change")
    risk.stop_funding(book)
    scheduler.actors[book.id].configure(market)
    risk.schedule_funding(book)
    scheduler.drain()
    return None

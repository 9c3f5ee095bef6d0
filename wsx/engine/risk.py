"""Funding and liquidation of perpetuals. Both need an index price."""

from wsx.engine import margin
from wsx.engine.accounts import Desk, Position, Wallet
from wsx.engine.book import Book
from wsx.engine.commands import INSURANCE, VENUE
from wsx.engine.core import Core
from wsx.engine.events import Funding, IndexPrice
from wsx.engine.scheduler import Scheduler
from wsx.engine.timers import Timer
from wsx.engine.units import ONE, divide_up


def set_index(scheduler: Scheduler, book: Book, price: int) -> None:
    core = book.core
    had_index = bool(book.prices.index)
    if had_index != bool(price):
        stop_funding(book)
    book.prices.set_index(price, core.now)
    if not had_index:
        schedule_funding(book)
    if price or had_index:
        core.events.index_prices.append(IndexPrice(book.id, core.now, price))
    book.poll()
    if core.mailboxes:  # Stop-losses get their chance before a liquidation, and the same cover if they come too late.
        failing = [(position.desk, _loan(position.desk.wallet)) for position in _holders(book) if _failing(position)]
        scheduler.drain()
        for desk, loan in failing:
            _cover(core, desk, loan)
    liquidate(scheduler, book)


def next_funding(book: Book, now: int) -> int:
    """When funding is next paid, or 0 if this market has none."""
    interval = book.market.funding_interval
    return (now // interval + 1) * interval if interval and not book.spot else 0


def funding_rate(book: Book) -> int:
    """The rate that longs would pay shorts now: the book's premium over the index, within the cap."""
    if book.funding_rate is not None:
        return book.funding_rate
    bid, ask, index = book.bids.shown_price(), book.asks.shown_price(), book.prices.index
    doubled = bid + ask if bid and ask else 2 * book.prices.last
    if not index or not doubled:
        return 0
    cap = book.market.funding_cap
    return max(-cap, min(cap, (doubled - 2 * index) * ONE // (2 * index)))


def schedule_funding(book: Book) -> None:
    if book.prices.index and next_funding(book, book.core.now):
        book.core.timers.add(_funding_timer(book))


def stop_funding(book: Book) -> None:
    book.core.timers.discard(_funding_timer(book))


def pay_funding(scheduler: Scheduler, book: Book) -> None:
    core, rate = book.core, funding_rate(book)
    core.events.fundings.append(Funding(book.id, core.now, rate, book.prices.index))
    collected = 0
    for position in _holders(book):
        if payment := divide_up(margin.worth(position) * rate, ONE):
            position.funding += payment
            collected += payment
            core.pay(position.desk.account, position.desk.wallet, -payment, "funding", book.id)
    if collected:  # What rounding left over.
        fund = core.accounts[INSURANCE]
        core.pay(fund, fund.wallet(book.market.quote), collected, "funding", book.id)
    schedule_funding(book)
    liquidate(scheduler, book)


def liquidate(scheduler: Scheduler, book: Book) -> None:
    """Liquidate each holder in this market who is below maintenance, and any whom that in turn brings below it."""
    while book.prices.index and book.state == "open":
        failing = sorted((position for position in book.prices.holders if _failing(position)), key=_seniority)
        if not failing:
            return
        for position in failing:
            if position.lots and _failing(position):
                _liquidate_wallet(scheduler, position.desk)


def _liquidate_wallet(scheduler: Scheduler, desk: Desk) -> None:
    account, wallet = desk.account, desk.wallet
    loan = _loan(wallet)
    desks = {other.market for other in account.desks.values() if wallet in (other.wallet, other.sells.wallet)}
    scheduler.cancel([order for order in account.orders.values() if order.market in desks], "liquidation")
    for position in account.open_positions():
        if position.desk.wallet is wallet and position.desk.prices.index:
            scheduler.actors[position.desk.market].liquidate(position)
            scheduler.drain()
    if not _cover(scheduler.core, desk, loan):
        scheduler.core.tell(account, "liquidation", desk.market)


def _loan(wallet: Wallet) -> int:
    """What a wallet has borrowed on a spot market. That debt stays the account's own."""
    return min(max(-wallet.balance, 0), wallet.credit)


def _cover(core: Core, desk: Desk, loan: int) -> bool:
    """Have the insurance fund pay what a wallet with no positions left owes beyond its loan, if anything."""
    wallet, fund = desk.wallet, core.accounts[INSURANCE]
    shortfall = -wallet.balance - loan
    if shortfall <= 0 or wallet.positions:
        return False
    core.pay(fund, fund.wallet(wallet.asset), -shortfall, "insurance", desk.market)
    core.pay(desk.account, wallet, shortfall, "insurance", desk.market)
    return True


def _failing(position: Position) -> bool:
    return position.desk.account.user != VENUE and margin.cushion(position.desk.wallet) < 0


def _holders(book: Book) -> list[Position]:
    return sorted(book.prices.holders, key=_seniority)


def _seniority(position: Position) -> tuple[int, str]:
    return position.desk.account.id, position.side


def _funding_timer(book: Book) -> Timer:
    return next_funding(book, book.core.now), "funding", book.id, 0

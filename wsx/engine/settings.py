"""An account's leverage, position mode and delayed cancel-all."""

from wsx.engine import margin
from wsx.engine.accounts import Account
from wsx.engine.book import Book
from wsx.engine.commands import VENUE
from wsx.engine.core import Core
from wsx.engine.instructions import PositionMode
from wsx.engine.markets import MAX_LEVERAGE
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.units import format_units
from wsx.engine.validation import MAX_TIME


def leverage_refusal(leverage: int, highest: int = MAX_LEVERAGE) -> Refusal | None:
    if 1 <= leverage <= highest:
        return None
    return Refusal(Reason.BAD_LEVERAGE, f"the leverage is {leverage}, and must be from 1 to {highest}")


def set_leverage(books: dict[int, Book], account: Account, leverage: int, only: Book | None) -> Refusal | None:
    if only and only.spot:
        return Refusal(Reason.BAD_LEVERAGE, f"{only.market.symbol} is a spot market, which has no leverage")
    if refusal := leverage_refusal(leverage, only.market.max_leverage if only else MAX_LEVERAGE):
        return refusal
    desks = [only.desk(account)] if only else [account.desks[market] for market in sorted(account.desks)]
    changed = {desk: desk.leverage for desk in desks if desk.leverage != min(leverage, desk.prices.market.max_leverage)}
    for desk in changed:
        if desk.positions and (desk.buys.lots or desk.sells.lots):
            symbol = desk.prices.market.symbol
            return Refusal(Reason.LEVERAGE_WITH_ORDERS, f"cancel the open orders in {symbol} before changing leverage")

    for desk in changed:
        books[desk.market].set_leverage(desk, leverage)
    for desk, was in changed.items():
        in_use = any(position.lots for position in desk.positions.values())
        if in_use and leverage < was and (short := -margin.available(desk.wallet)) > 0:
            for undone, old in changed.items():
                books[undone.market].set_leverage(undone, old)
            return Refusal(
                Reason.INSUFFICIENT_FUNDS,
                f"at a leverage of {leverage} the positions need {format_units(short)} {desk.wallet.asset} more margin",
            )
    if not only:
        account.leverage = leverage
    return None


def set_position_mode(account: Account, mode: PositionMode) -> Refusal | None:
    if mode == account.position_mode:
        return None
    if account.user == VENUE:
        return Refusal(Reason.NOT_PERMITTED, "the venue's own accounts stay in one-way mode")
    if account.open_positions():
        return Refusal(Reason.MODE_WITH_POSITIONS, "close all positions before changing the position mode")
    if any(account.desks[order.market].positions for order in account.orders.values()):
        return Refusal(Reason.MODE_WITH_ORDERS, "cancel all perpetual orders before changing the position mode")
    account.position_mode = mode
    return None


def cancel_after(core: Core, account: Account, delay: int) -> int | Refusal:
    if not 0 <= delay <= MAX_TIME - core.now:
        return Refusal(Reason.BAD_FIELD, f"the delay of {delay} ms is out of range")
    core.timers.discard((account.cancel_at, "cancel_all", account.id, 0))
    account.cancel_at = core.now + delay if delay else 0
    if delay:
        core.timers.add((account.cancel_at, "cancel_all", account.id, 0))
    return account.cancel_at

"""Running a user's batch: whose accounts and orders each instruction may touch, and what a refusal does to the rest."""

from collections.abc import Iterable
from zlib import crc32

from msgspec.structs import replace

from wsx.engine import links, settings
from wsx.engine.accounts import Account, Position, User
from wsx.engine.commands import Batch
from wsx.engine.events import Rejection
from wsx.engine.instructions import (
    Amend,
    BlockTrade,
    Cancel,
    CancelAfter,
    CancelAll,
    ClosePositions,
    Instruction,
    Place,
    Replace,
    Result,
    SetLeverage,
    SetPositionMode,
)
from wsx.engine.orders import PLAIN, Order, Ref, Terms
from wsx.engine.plain import place_plain
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.scheduler import Scheduler


class BatchRunner:
    def __init__(self, scheduler: Scheduler, users: dict[int, User]) -> None:
        self._scheduler = scheduler
        self._core = scheduler.core
        self._actors = scheduler.actors
        self._users = users
        # The batch that is running, its results so far, and the order id that it began with.
        self._batch = Batch(0, [])
        self._results: list[Result] = []
        self._first_id = 0

    def run(self, batch: Batch) -> list[Result]:
        results: list[Result] = []
        self._batch, self._results, self._first_id = batch, results, self._core.next_order
        if batch.on_failure == "all_or_none":
            return self._all_or_none()
        books, user, mailboxes = self._scheduler.books, batch.user, self._core.mailboxes
        for instruction in batch.instructions:
            result: Result
            if type(instruction) is Place:
                if (
                    instruction.terms is None
                    and (book := books.get(instruction.market)) is not None
                    and (desk := book.desks.get(instruction.account)) is not None
                    and desk.account.user == user
                    and (order := place_plain(book, desk, instruction)) is not None
                ):
                    if mailboxes:
                        self._scheduler.drain()
                    results.append(order.__copy__() if order.open else order)
                    continue
                result = self._place(instruction)
            elif type(instruction) is Cancel:
                result = self._cancel(instruction)
            else:
                result = self._other(instruction)
            results.append(result)
            if type(result) is Refusal:
                self.reject(batch, instruction, result)
                if batch.on_failure == "stop":
                    return results + [_skipped(len(results))] * (len(batch.instructions) - len(results))
        return results

    def reject(self, batch: Batch, instruction: Instruction | None, refusal: Refusal) -> Refusal:
        self._core.mix(crc32(refusal.reason.encode()))
        self._core.events.rejections.append(Rejection(self._core.now, batch.user, instruction, refusal))
        return refusal

    def _other(self, instruction: Instruction) -> Result:
        match instruction:
            case Amend():
                return self._amend(instruction)
            case Replace():
                return self._replace(instruction)
            case CancelAll():
                return self._cancel_all(instruction)
            case Refusal():
                return instruction
        account = self._account(instruction.account)
        if isinstance(account, Refusal):
            return account
        market = getattr(instruction, "market", 0)
        if (market or isinstance(instruction, BlockTrade)) and market not in self._actors:
            return unknown_market(market)
        match instruction:
            case CancelAfter():
                return settings.cancel_after(self._core, account, instruction.delay)
            case ClosePositions():
                return self._close_positions(account, instruction)
            case BlockTrade():
                return self._block_trade(account, instruction)
            case SetLeverage():
                books = self._scheduler.books
                refusal = settings.set_leverage(books, account, instruction.leverage, books.get(market))
                if refusal is None:
                    self._core.tell(account, "leverage", market)
                return refusal
            case SetPositionMode():
                refusal = settings.set_position_mode(account, instruction.mode)
                if refusal is None:
                    self._core.tell(account, "position_mode")
                return refusal
        raise AssertionError(f"{type(instruction).__name__} is not handled")

    # Placing.

    def _place(self, place: Place, *, reserve: bool = False) -> Order | Refusal:
        account = self._account(place.account)
        if isinstance(account, Refusal):
            return account
        actor = self._actors.get(place.market)
        if actor is None:
            return unknown_market(place.market)
        resolved = place if place.terms is None else self._resolve(account, place, place.terms)
        if isinstance(resolved, Refusal):
            return resolved
        if reserve:
            return actor.reserve(account, resolved)
        order = actor.place(account, resolved)
        self._scheduler.drain()
        return order if isinstance(order, Refusal) else self._scheduler.view(order)

    def _resolve(self, account: Account, place: Place, terms: Terms, replaces: int = 0) -> Place | Refusal:
        resolved = links.resolve(self._core, account, terms.as_requested(replaces), self._results, self._first_id)
        return resolved if isinstance(resolved, Refusal) else replace(place, terms=resolved)

    def _all_or_none(self) -> list[Result]:
        batch = self._batch
        orders: list[Order] = []
        claims: list[tuple[Position, int]] = []
        failure: Refusal | None = None
        for instruction in batch.instructions:
            if isinstance(instruction, Place):
                result = self._place(instruction, reserve=True)
            elif isinstance(instruction, Refusal):
                result = instruction
            else:
                result = Refusal(Reason.CONFLICT, "an all-or-none batch can only place orders")
            if isinstance(result, Refusal):
                failure = self.reject(batch, instruction, result)
                break
            orders.append(result)
            self._results.append(result)
            if result.terms.reduce_only and not result.terms.waits:  # The next one cannot close the same lots.
                position = self._core.accounts[result.account].desks[result.market].positions[result.position_side]
                position.reserved += result.open
                claims.append((position, result.open))
        for position, lots in claims:
            position.reserved -= lots

        if failure:
            for order in reversed(orders):
                self._actors[order.market].withdraw(order)
            results: list[Result] = [_skipped(len(orders) + 1)] * len(batch.instructions)
            results[len(orders)] = failure
            return results
        for order in orders:
            self._actors[order.market].confirm(order)
        for order in orders:
            self._core.post(("advance", order, 0))
            self._scheduler.drain()
        return [self._scheduler.view(order) for order in orders]

    def _close_positions(self, account: Account, close: ClosePositions) -> list[Order] | Refusal:
        positions = [
            position
            for position in account.open_positions()
            if close.market in (0, position.desk.market) and close.position_side in (None, position.side)
        ]
        if close.market and not positions:
            return Refusal(Reason.NO_POSITION, "there is no such position to close")
        if close.client_id and len(positions) > 1:
            return Refusal(
                Reason.CONFLICT, f"one client id cannot name the orders that close {len(positions)} positions"
            )
        results = [
            self._place(
                Place(
                    account.id, position.desk.market, "sell" if position.lots > 0 else "buy", 0, None, close.client_id,
                    "ioc", False, position.side, "cancel_maker", Terms(close_position=True),
                )
            )
            for position in positions
        ]  # fmt: skip
        orders = [result for result in results if isinstance(result, Order)]
        return orders or next((result for result in results if isinstance(result, Refusal)), [])

    def _block_trade(self, account: Account, report: BlockTrade) -> list[Order] | Refusal:
        if not self._batch.operator:
            return Refusal(Reason.NOT_PERMITTED, "only an operator can report a block trade")
        counterparty = self._account(report.counterparty)
        if isinstance(counterparty, Refusal):
            return counterparty
        if counterparty is account:
            return Refusal(Reason.CONFLICT, "a block trade needs two different accounts")
        result = self._actors[report.market].block_trade(account, counterparty, report)
        self._scheduler.drain()
        return result

    # Changing and cancelling.

    def _cancel(self, cancel: Cancel) -> Order | Refusal:
        order = self._open_order(cancel.account, cancel.order, cancel.market)
        if isinstance(order, Order):
            if cancel.tag is not None:
                order.tag = cancel.tag
            self._actors[order.market].cancel(order, "user")
            if order.extra is not None:
                links.cancel_fellow_slices(self._core, self._core.accounts[order.account], order)
            if self._core.mailboxes:
                self._scheduler.drain()
        return order

    def _amend(self, amend: Amend) -> Order | Refusal:
        order = self._open_order(amend.account, amend.order, amend.market)
        if isinstance(order, Refusal):
            return order
        refusal = self._actors[order.market].amend(order, amend)
        self._scheduler.drain()
        return refusal or self._scheduler.view(order)

    def _replace(self, instruction: Replace) -> list[Order] | Refusal:
        place = instruction.new
        account = self._account(place.account)
        if isinstance(account, Refusal):
            return account
        if place.market not in self._actors:
            return unknown_market(place.market)
        old = self._open_order(account.id, instruction.order, place.market)
        if isinstance(old, Refusal):
            return old
        resolved = self._resolve(account, place, place.terms or PLAIN, old.id)
        new = resolved if isinstance(resolved, Refusal) else self._actors[old.market].replace(old, resolved)
        self._scheduler.drain()
        return new if isinstance(new, Refusal) else [old, self._scheduler.view(new)]

    def _cancel_all(self, cancel: CancelAll) -> list[Order] | Refusal:
        if cancel.everyone and not self._batch.operator:
            return Refusal(Reason.NOT_PERMITTED, "only an operator can cancel everyone's orders")
        if cancel.market and cancel.market not in self._actors:
            return unknown_market(cancel.market)
        accounts = self._core.accounts.values() if cancel.everyone else self._accounts(cancel.account)
        if isinstance(accounts, Refusal):
            return accounts
        orders = [
            order
            for account in accounts
            for order in account.orders.values()
            if cancel.market in (0, order.market)
            and cancel.side in (None, order.side)
            and cancel.position_side in (None, order.position_side)
        ]
        self._scheduler.cancel(orders, "user")
        return orders

    # Finding what an instruction names.

    def _account(self, account_id: int) -> Account | Refusal:
        account = self._core.accounts.get(account_id)
        if account is None or (account.user != self._batch.user and not self._batch.operator):
            return _unknown_account(account_id)
        return account

    def _accounts(self, account_id: int) -> Iterable[Account] | Refusal:
        if account_id:
            account = self._account(account_id)
            return account if isinstance(account, Refusal) else (account,)
        user = self._users.get(self._batch.user)
        return [self._core.accounts[own] for own in user.accounts] if user else []

    def _open_order(self, account_id: int, given: Ref, market: int) -> Order | Refusal:
        owner = self._core.accounts.get(account_id)
        if owner is not None and owner.user == self._batch.user:
            order = owner.orders.get(given) if isinstance(given, int) else owner.client_ids.get(given)
            if order is not None and (not market or market == order.market):
                return order
        return self._search(account_id, given, market)

    def _search(self, account_id: int, given: Ref, market: int) -> Order | Refusal:
        """Look wherever the user may, and among ended orders too, to say why there is nothing to change."""
        ref = given if isinstance(given, str) or given > 0 else links.absolute(given, self._results)
        anywhere = not account_id and self._batch.operator and isinstance(ref, int)
        accounts = self._core.accounts.values() if anywhere else self._accounts(account_id)
        if isinstance(accounts, Refusal):
            return accounts
        ended = None
        for account in accounts:
            order = self._core.find(account, ref)
            if order is not None and (not market or market == order.market):
                if order.open:
                    return order
                ended = ended or order
        if ended is None:
            name = f"with client id {given}" if isinstance(given, str) else given
            return Refusal(Reason.UNKNOWN_ORDER, f"there is no open order {name}")
        if ended.state == "filled":
            return Refusal(Reason.ALREADY_FILLED, f"order {ended.id} has already been filled")
        return Refusal(Reason.ALREADY_CANCELLED, f"order {ended.id} has already been cancelled")


def unknown_market(market: int) -> Refusal:
    return Refusal(Reason.UNKNOWN_MARKET, f"there is no market {market}")


def _unknown_account(account: int) -> Refusal:
    return Refusal(Reason.UNKNOWN_ACCOUNT, f"you have no account {account}")


def _skipped(number: int) -> Refusal:
    return Refusal(Reason.SKIPPED, f"not carried out, because instruction {number} was refused")

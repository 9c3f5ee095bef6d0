"""The state that all books share."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Literal

from wsx.engine.accounts import Account, Wallet
from wsx.engine.events import AccountChanged, Events, LedgerEntry
from wsx.engine.orders import Order, Ref
from wsx.engine.timers import Timers

RECENT = 4_000
"""Ended orders are remembered in two generations of this many entries; one with a client id takes two."""

DIGEST_MODULUS = (1 << 61) - 1
DIGEST_FACTOR = 1_000_000_007

Message = tuple[Literal["advance", "fire", "cancel", "protect"], Order, int]
"""What a book's actor is to do, with which order, and for `protect` how many lots."""


@dataclass(slots=True)
class Session:
    user: int
    node: str
    orders: dict[int, Order] = field(default_factory=dict)


@dataclass(slots=True)
class Core:
    now: int = 0
    next_order: int = 1
    next_trade: int = 1
    next_entry: int = 1
    digest: int = 0
    """A rolling hash of every trade, refusal and ledger entry so far."""
    open_order_limit: int = 100_000
    accounts: dict[int, Account] = field(default_factory=dict)
    sessions: dict[str, Session] = field(default_factory=dict)
    timers: Timers = field(default_factory=Timers)
    events: Events = field(default_factory=Events)
    mailboxes: dict[int, deque[Message]] = field(default_factory=dict)
    """By market, those with messages in them. Empty between instructions."""
    recent: dict[int | tuple[int, str], Order] = field(default_factory=dict)
    """Ended orders by id, and by account and client id."""
    older: dict[int | tuple[int, str], Order] = field(default_factory=dict)

    def post(self, message: Message) -> None:
        """Leave a message for the actor of an order's market. Cancels go first, so that a doomed order never trades."""
        mailbox = self.mailboxes.setdefault(message[1].market, deque())
        if message[0] == "cancel":
            mailbox.appendleft(message)
        else:
            mailbox.append(message)

    def find(self, account: Account, ref: Ref) -> Order | None:
        """An account's open order, or else one that ended recently."""
        if isinstance(ref, str):
            key = (account.id, ref)
            return account.client_ids.get(ref) or self.recent.get(key) or self.older.get(key)
        order = account.orders.get(ref) or self.recent.get(ref) or self.older.get(ref)
        return order if order is not None and order.account == account.id else None

    def mix(self, outcome: int) -> None:
        self.digest = (self.digest * DIGEST_FACTOR + outcome) % DIGEST_MODULUS

    def pay(
        self,
        account: Account,
        wallet: Wallet,
        amount: int,
        kind: Literal["transfer", "funding", "insurance"],
        market: int = 0,
    ) -> None:
        """Change a balance outside a trade, and write the ledger entry for it."""
        wallet.balance += amount
        wallet.assured = 0
        self.events.entries.append(
            LedgerEntry(self.next_entry, self.now, account.id, wallet.asset, amount, kind, market)
        )
        self.next_entry += 1
        self.mix(amount * DIGEST_FACTOR + account.id)
        self.tell(account, "liquidation" if kind == "insurance" else kind, market)

    def tell(
        self,
        account: Account,
        change: Literal["transfer", "funding", "liquidation", "leverage", "position_mode", "credit"],
        market: int = 0,
    ) -> None:
        if account.watchers:
            self.events.changes.append(AccountChanged(account.id, change, market))

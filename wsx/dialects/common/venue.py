"""What a dialect is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from starlette.routing import BaseRoute

from wsx.config import Config
from wsx.dialects.common.tokens import Tokens
from wsx.engine.accounts import Account, Key
from wsx.engine.commands import Batch, Command, Forget, Permission, Remember, RevokeKey, SetKey
from wsx.engine.events import Rejection
from wsx.engine.instructions import Amend, BlockTrade, Cancel, CancelAfter, CancelAll, ClosePositions, Place, Replace
from wsx.engine.refusals import Reason, Refusal
from wsx.feeds.database import HistoryError
from wsx.feeds.query import QueryTooWide
from wsx.net.faults import Fault, Faults, RequestKind
from wsx.net.rates import Quota, Rates
from wsx.net.socket import Opener
from wsx.net.topics import Topics
from wsx.node.clock import wall_clock
from wsx.node.node import Node

if TYPE_CHECKING:
    from wsx.dialects.common.session import Session


@dataclass
class Dialect:
    routes: list[BaseRoute] = field(default_factory=list)
    sockets: dict[str, Opener] = field(default_factory=dict)
    """By a regular expression for the whole path."""


class Refused(Exception):
    """A refusal on its way out of code that reads or answers a request."""

    def __init__(self, reason: Reason | Refusal, message: str = "", field: str = "") -> None:
        self.refusal = reason if isinstance(reason, Refusal) else Refusal(reason, message, field)
        super().__init__(self.refusal.message)


REFUSABLE = (Refused, QueryTooWide, HistoryError)


def refusal_of(error: Refused | QueryTooWide | HistoryError) -> Refusal:
    if isinstance(error, Refused):
        return error.refusal
    if isinstance(error, QueryTooWide):
        return Refusal(Reason.BAD_FIELD, str(error))
    return Refusal(Reason.UNAVAILABLE, "the history cannot be read just now")


FAULT_REFUSALS = {
    "rate_limit": Refusal(Reason.RATE_LIMITED, "too many requests (an injected fault)"),
    "server_error": Refusal(Reason.SERVER_ERROR, "internal error (an injected fault)"),
    "outage": Refusal(Reason.UNAVAILABLE, "the venue is unavailable (an injected fault)"),
}

LOG_OUTS = Quota("a user's log-out", 1000, 3600)

_REQUEST_KINDS: dict[type, RequestKind] = {
    Place: "place",
    ClosePositions: "place",
    BlockTrade: "place",
    Refusal: "place",
    Amend: "amend",
    Replace: "amend",
    Cancel: "cancel",
    CancelAll: "cancel",
    CancelAfter: "cancel",
}


class Venue:
    """The running exchange as the dialects share it. They read `exchange` and `feeds`, and change nothing there."""

    def __init__(self, config: Config, node: Node) -> None:
        self.config, self.limits = config, config.limits
        self.node, self.exchange, self.feeds = node, node.exchange, node.feeds
        self.faults = Faults(node.clock)
        self.topics = Topics(self.faults)
        self.rates = Rates()
        self.tokens = Tokens(node)
        self.sessions: dict[int, set[Session]] = {}
        """The sockets that are signed in, by user."""
        self.shared_quota = Quota("a user's", config.limits.requests_per_second)
        node.after_command.append(self._recheck_sessions)

    def now(self) -> int:
        """The venue's time, for replies. It may be a manual clock; signatures go by the wall clock."""
        return max(self.node.clock(), self.exchange.now)

    # Who may do what.

    def key(self, key_id: str) -> Key | None:
        key = self.exchange.keys.get(key_id)
        return None if key is None or key.revoked_by else key

    def is_fresh(self, signed_at: int, venue_seconds: float) -> bool:
        """Whether a signature's time, in epoch milliseconds, is near enough to now."""
        return abs(wall_clock() - signed_at) <= 1000 * (self.limits.clock_skew_seconds or venue_seconds)

    def account(self, key: Key, account_id: int = 0) -> Account:
        """An account that the key may read: its user's, or anybody's for an operator. 0 is the user's default."""
        own = self.exchange.users[key.user].accounts
        account = self.exchange.accounts.get(account_id or (own[0] if own else 0))
        if account is None or (account.user != key.user and not key.is_operator):
            raise Refused(Reason.UNKNOWN_ACCOUNT, f"you have no account {account_id or ''}".rstrip())
        return account

    def reachable(self, key: Key) -> Collection[int]:
        """The ids of all the accounts that the key may read."""
        return self.exchange.accounts if key.is_operator else self.exchange.users[key.user].accounts

    def admit(self, key: Key | None, need: Permission, quota: Quota | None = None) -> Refusal | None:
        """Check a request's permission, and count it. `quota` is the venue's published one, for `rate = "venue"`."""
        if key is None or key.revoked_by:
            return Refusal(Reason.NOT_SIGNED_IN, "sign in first" if key is None else "the key has been revoked")
        if need not in key.permissions and "operator" not in key.permissions:
            return Refusal(Reason.NOT_PERMITTED, f"the key lacks the {need} permission")
        if self.limits.rate == "off":
            return None
        return self._count(self.shared_quota, key.user) or self.count(quota, key.user)

    def admit_log_out(self, key: Key) -> None:
        """Any key may give up a token. The venue must remember each until it expires, so they are rationed."""
        refusal = self.admit(key, next(iter(key.permissions), "read"))
        if refusal is None and self.limits.rate != "off":
            refusal = self._count(LOG_OUTS, key.user)
        if refusal is not None:
            raise Refused(refusal)

    def count(self, quota: Quota | None, who: Hashable) -> Refusal | None:
        """Count a request against one of the venue's published limits, if those apply."""
        return self._count(quota, who) if quota is not None and self.limits.rate == "venue" else None

    def size_refusal(self, batch: Batch) -> Refusal | None:
        """Whether a batch has too many instructions. Unreadable items take up whichever room is left."""
        limits, total = self.limits, len(batch.instructions)
        if total <= limits.batch_orders and total <= limits.batch_cancels:
            return None
        cancels = sum(isinstance(item, Cancel | CancelAll) for item in batch.instructions)
        orders = total - cancels - sum(isinstance(item, Refusal) for item in batch.instructions)
        return self._too_many(orders, cancels, total)

    def check_size(self, *, orders: int = 0, cancels: int = 0, total: int = 0) -> None:
        """Give this a list's length before reading its items, so that a huge one is refused quickly."""
        if refusal := self._too_many(orders, cancels, total):
            raise Refused(refusal)

    def fault(self, user: int | None, command: Command | None) -> Fault | None:
        """The injected fault that strikes a command, or with no command a read."""
        kinds: set[RequestKind] = {"read" if command is None else "settings"}
        if isinstance(command, Batch):
            kinds = {_REQUEST_KINDS.get(type(item), "settings") for item in command.instructions}
        return self.faults.for_request(user, kinds)

    def note(self, key: Key | None, refusal: Refusal) -> None:
        """Show the operator a refusal that never reached the exchange."""
        if key is not None:
            self.feeds.accounts.publish_rejections([Rejection(self.now(), key.user, None, refusal)])

    def _too_many(self, orders: int, cancels: int, total: int) -> Refusal | None:
        limits = self.limits
        for count, limit, what in (
            (orders, limits.batch_orders, "new orders and amends (batch_orders)"),
            (cancels, limits.batch_cancels, "cancels (batch_cancels)"),
            (total, limits.batch_orders + limits.batch_cancels, "instructions in all"),
        ):
            if count > limit:
                return Refusal(Reason.TOO_LARGE, f"a batch may have {limit} {what}, and this one has {count}")
        return None

    def _count(self, quota: Quota, who: Hashable) -> Refusal | None:
        if self.rates.window(quota, who).take():
            return None
        return Refusal(
            Reason.RATE_LIMITED, f"{quota.name} requests are limited to {quota.limit} in {quota.seconds:g} s"
        )

    def _recheck_sessions(self, command: Command) -> None:
        if isinstance(command, RevokeKey | SetKey | Remember | Forget):
            for session in [session for sessions in self.sessions.values() for session in sessions]:
                session.recheck()

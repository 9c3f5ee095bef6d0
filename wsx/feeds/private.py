"""What happens to each account, for its owner."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Final

from wsx.engine.events import AccountChanged, OrderChanged, Rejection
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import Replace
from wsx.engine.refusals import Refusal
from wsx.feeds.subscriptions import Listener, Subscription, Topics

Change = OrderChanged | AccountChanged

KEPT_REJECTIONS: Final = 1000


class Accounts:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._changes: Topics[int, list[Change]] = Topics()
        self._refused: Topics[int, tuple[int, Rejection]] = Topics()
        self._rejections: deque[Rejection] = deque(maxlen=KEPT_REJECTIONS)
        self.refused = 0
        """How many rejections there have been since the start."""
        self.on_rejection: list[Callable[[Rejection], None]] = []
        """Told of everybody's."""

    def watch(self, account: int, listener: Listener[list[Change]]) -> Subscription:
        """Hear, once for each log record that touches the account, what it changed, in order."""
        watched = self._exchange.accounts[account]
        watched.watchers += 1

        def unwatch() -> None:
            watched.watchers -= 1

        return self._changes.subscribe(account, listener, unwatch)

    def watch_rejections(self, account: int, listener: Listener[Rejection], user: int | None = None) -> Subscription:
        """Hear of the owner's refused requests, or those of `user`, that name this account or no account at all.

        What another user tries on the account is not reported to it.
        """

        def pick(named: tuple[int, Rejection]) -> None:
            if named[0] in (0, account):
                listener(named[1])

        return self._refused.subscribe(self._exchange.accounts[account].user if user is None else user, pick)

    def rejections(self, limit: int = KEPT_REJECTIONS, user: int | None = None) -> list[Rejection]:
        """The latest of the venue's last 1,000 rejections, newest first. They are not stored."""
        return [found for found in reversed(self._rejections) if user in (None, found.user)][: max(limit, 0)]

    def publish_changes(self, changes: list[Change]) -> None:
        by_account: defaultdict[int, list[Change]] = defaultdict(list)
        for change in changes:
            by_account[change.account].append(change)
        for account, own in by_account.items():
            self._changes.deliver(account, own)

    def publish_rejections(self, rejections: list[Rejection]) -> None:
        self._rejections += rejections
        self.refused += len(rejections)
        for observer in self.on_rejection:
            for rejection in rejections:
                observer(rejection)
        if self._refused:
            for rejection in rejections:
                self._refused.deliver(rejection.user, (_account_of(rejection), rejection))


def _account_of(rejection: Rejection) -> int:
    instruction = rejection.instruction
    if instruction is None or isinstance(instruction, Refusal):
        return 0
    return instruction.new.account if isinstance(instruction, Replace) else instruction.account

"""The exchange: `apply(command, now)` is the only way in, and the same commands always give the same state."""

from typing import assert_never

from wsx.engine import commands, listing, risk
from wsx.engine.batches import BatchRunner
from wsx.engine.commands import RULES, Batch, Command, Nonces, Outcome
from wsx.engine.core import Core, Session
from wsx.engine.directory import Directory
from wsx.engine.events import Events
from wsx.engine.nonces import UsedNonces
from wsx.engine.orders import Order, Ref
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.scheduler import Scheduler
from wsx.engine.validation import MAX_TIME

MARKS_KEPT = 16


class Diverged(Exception):
    """This exchange is not in the state that the log says it should be in."""


class Exchange:
    """The attributes and the other methods are for reading only."""

    def __init__(self) -> None:
        self.core = Core()
        self.directory = Directory(self.core)
        self.scheduler = Scheduler(self.core)
        self.books, self.accounts = self.scheduler.books, self.core.accounts
        self.users, self.keys, self.references = self.directory.users, self.directory.keys, self.directory.references
        self.sequence = 0
        """How many commands have been applied."""
        self.rules = 0
        """The version of the rules that the log has asked for. Until it asks, the first applies."""
        self.memos: dict[str, str] = {}
        self.memo_expiries: dict[str, int] = {}
        self.nonces: dict[str, UsedNonces] = {}
        self.marks: dict[int, int] = {}
        """The digest at each of the latest `MarkDigest` commands, by sequence number."""
        self._runner = BatchRunner(self.scheduler, self.users)

    def apply(self, command: Command, now: int) -> Outcome:
        """Fire the timers that are due, then carry out a command. Time never runs backwards."""
        core = self.core
        if now > core.now:
            while now >= core.timers.due:
                self._fire_timer()
            core.now = now
        self.sequence += 1
        if type(command) is Batch and command.nonces is None:
            return self._runner.run(command)
        return self._other(command)

    def take_events(self) -> Events:
        events, self.core.events = self.core.events, Events()
        return events

    # Reading.

    @property
    def now(self) -> int:
        return self.core.now

    @property
    def digest(self) -> int:
        return self.core.digest

    @property
    def open_order_limit(self) -> int:
        return self.core.open_order_limit

    def open_orders(self, account: int) -> list[Order]:
        """Copies of an account's resting and waiting orders, oldest first."""
        return [self.books[order.market].view(order) for order in self.accounts[account].orders.values()]

    def find_order(self, account: int, ref: Ref) -> Order | None:
        """A copy of an account's open or recently ended order, by id or client id."""
        order = self.core.find(self.accounts[account], ref)
        return order and self.scheduler.view(order)

    # Commands.

    def _other(self, command: Command) -> Outcome:
        match command:
            case Batch() | commands.Remember() | commands.Forget():
                return self._with_nonces(command, command.nonces)
            case commands.Tick():
                pass
            case commands.SetIndex() | commands.SetMarketState() | commands.SetFundingRate() | commands.UpdateMarket():
                return listing.change_market(self.scheduler, command)
            case commands.AddMarket():
                return listing.add_market(self.scheduler, command)
            case commands.AddUser():
                return self.directory.add_user(command)
            case commands.UpdateUser():
                return self.directory.update_user(command)
            case commands.AddAccount():
                return self.directory.add_account(command)
            case commands.SetCredit():
                return self.directory.set_credit(command)
            case commands.Transfer():
                return self.directory.transfer(command)
            case commands.SetKey():
                return self.directory.set_key(command)
            case commands.RevokeKey():
                return self.directory.revoke_key(command)
            case commands.OpenSession():
                self.core.sessions.setdefault(command.session, Session(command.user, command.node))
            case commands.EndSessions():
                self._end_sessions(command)
            case commands.SetLimits():
                if command.open_orders < 0:
                    return Refusal(Reason.BAD_FIELD, "the limit of open orders must not be negative")
                self.core.open_order_limit = command.open_orders
            case commands.SetRules():
                if command.version > RULES:
                    raise Diverged(f"the log needs version {command.version} of the rules; this wsx knows {RULES}")
                self.rules = command.version
            case commands.MarkDigest():
                self.marks = dict([*self.marks.items(), (self.sequence, self.digest)][-MARKS_KEPT:])
                return [self.sequence, self.digest]
            case commands.CheckDigest():
                if (ours := self.marks.get(command.sequence, command.digest)) != command.digest:
                    raise Diverged(
                        f"after command {command.sequence} the digest is {ours:x}, and the log says {command.digest:x}"
                    )
            case _:
                assert_never(command)
        return []

    def _with_nonces(self, command: Batch | commands.Remember | commands.Forget, nonces: Nonces | None) -> Outcome:
        used = self.nonces.get(nonces.scope, UsedNonces()) if nonces else UsedNonces()
        if nonces and (refusal := used.refusal(nonces)):
            return self._runner.reject(command, None, refusal) if isinstance(command, Batch) else refusal
        outcome: Outcome
        if isinstance(command, Batch):
            outcome = self._runner.run(command)
            took_effect = command.on_failure != "all_or_none" or not any(isinstance(r, Refusal) for r in outcome)
        else:
            outcome = self._set_memo(command)
            took_effect = not isinstance(outcome, Refusal)
        if nonces and took_effect:
            used.use(nonces)
            self.nonces[nonces.scope] = used
        return outcome

    def _set_memo(self, command: commands.Remember | commands.Forget) -> Outcome:
        name = command.name
        if isinstance(command, commands.Remember) and command.once and name in self.memos:
            return Refusal(Reason.ALREADY_EXISTS, f"{name} already exists")
        self._forget(name)
        if isinstance(command, commands.Remember):
            self.memos[name] = command.value
            if command.lifetime > 0:
                self.memo_expiries[name] = min(self.now + command.lifetime, MAX_TIME)
                self.core.timers.add((self.memo_expiries[name], "forget", 0, name))
        return []

    def _forget(self, name: str) -> None:
        self.memos.pop(name, None)
        if name in self.memo_expiries:
            self.core.timers.discard((self.memo_expiries.pop(name), "forget", 0, name))

    def _end_sessions(self, command: commands.EndSessions) -> None:
        sessions = self.core.sessions
        for name in [command.session] if command.session else list(sessions):
            if name in sessions and command.node in ("", sessions[name].node):
                self.scheduler.cancel(list(sessions[name].orders.values()), "disconnect")
                del sessions[name]

    def _fire_timer(self) -> None:
        core = self.core
        core.now, action, owner, subject = core.timers.pop()
        if isinstance(subject, str):
            self._forget(subject)
        elif action == "funding":
            risk.pay_funding(self.scheduler, self.books[owner])
        elif action == "cancel_all":
            self.accounts[owner].cancel_at = 0
            self.scheduler.cancel(list(self.accounts[owner].orders.values()), "timeout")
        elif action == "expire":
            self.scheduler.cancel([self.accounts[owner].orders[subject]], "expired")
        else:
            core.post(("advance", self.accounts[owner].orders[subject], 0))
            self.scheduler.drain()

"""Users, accounts, keys and deposits."""

from wsx.engine import margin
from wsx.engine.accounts import Account, Key, User
from wsx.engine.commands import (
    FEES,
    INSURANCE,
    VENUE,
    AddAccount,
    AddUser,
    Outcome,
    RevokeKey,
    SetCredit,
    SetKey,
    Transfer,
    UpdateUser,
)
from wsx.engine.core import Core
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.settings import leverage_refusal
from wsx.engine.units import MAX_AMOUNT, format_units

MAX_ID = 10**12
FIRST_FREE_ID = 1001
"""Ids that the exchange picks start here, clear of those that people write in a configuration."""


class Directory:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.users = {VENUE: User(VENUE, "venue", accounts=[FEES, INSURANCE])}
        self.names = {"venue": self.users[VENUE]}
        self.addresses: dict[str, User] = {}
        self.keys: dict[str, Key] = {}
        self.references: set[str] = set()
        core.accounts.update({FEES: Account(FEES, VENUE), INSURANCE: Account(INSURANCE, VENUE)})

    def add_user(self, command: AddUser) -> Outcome:
        user = User(command.id or _free_id(self.users), "")
        if refusal := _id_refusal("user", user.id, self.users) or self._name(user, command.name, command.address):
            return refusal
        self.users[user.id] = user
        return [user.id]

    def update_user(self, command: UpdateUser) -> Outcome:
        if command.id == VENUE or command.id not in self.users:
            return _unknown_user(command.id)
        return self._name(self.users[command.id], command.name, command.address) or []

    def add_account(self, command: AddAccount) -> Outcome:
        accounts = self._core.accounts
        if command.user == VENUE or command.user not in self.users:
            return _unknown_user(command.user)
        account_id = command.id or _free_id(accounts)
        if refusal := _id_refusal("account", account_id, accounts) or leverage_refusal(command.leverage):
            return refusal
        accounts[account_id] = Account(
            account_id, command.user, command.position_mode, command.leverage, self._core.now
        )
        self.users[command.user].accounts.append(account_id)
        return [account_id]

    def set_credit(self, command: SetCredit) -> Outcome:
        account = self._core.accounts.get(command.account)
        if account is None:
            return _unknown_account(command.account)
        if not 0 <= command.amount <= MAX_AMOUNT:
            return Refusal(Reason.BAD_FIELD, f"credit must be from 0 to {format_units(MAX_AMOUNT)}")
        account.wallet(command.asset).credit = command.amount
        self._core.tell(account, "credit")
        return []

    def transfer(self, command: Transfer) -> Outcome:
        account = self._core.accounts.get(command.account)
        if account is None:
            return _unknown_account(command.account)
        if command.reference in self.references:
            return Refusal(Reason.ALREADY_EXISTS, f"the transfer {command.reference} has already been made")
        if abs(command.amount) > MAX_AMOUNT:
            return Refusal(Reason.BAD_FIELD, f"a transfer must be at most {format_units(MAX_AMOUNT)}")
        if command.amount < 0:
            free = max(0, margin.spendable(account.wallets[command.asset])) if command.asset in account.wallets else 0
            if -command.amount > free:
                return Refusal(
                    Reason.INSUFFICIENT_FUNDS,
                    f"cannot withdraw {format_units(-command.amount)} {command.asset}: {format_units(free)} is free",
                )
        if command.reference:
            self.references.add(command.reference)
        if command.amount:
            wallet = account.wallet(command.asset)
            wallet.deposited += command.amount
            self._core.pay(account, wallet, command.amount, "transfer")
        return []

    def set_key(self, command: SetKey) -> Outcome:
        if command.user == VENUE or command.user not in self.users:
            return _unknown_user(command.user)
        if not command.id or not (command.secret or command.public_key):
            return Refusal(Reason.MISSING_FIELD, "a key needs a name, and a secret or a public key")
        old = self.keys.get(command.id)
        if old is not None:
            if "operator" in (command.origin, old.origin, old.revoked_by):
                return Refusal(Reason.ALREADY_EXISTS, f"the key {command.id} already exists")
            old.revoked_by = "config"  # Whoever signed in with the old one must sign in again.
        self.keys[command.id] = Key(
            command.id, command.user, command.permissions, command.secret, command.public_key, command.origin
        )
        return []

    def revoke_key(self, command: RevokeKey) -> Outcome:
        key = self.keys.get(command.id)
        if key is None:
            return Refusal(Reason.UNKNOWN_KEY, f"there is no key {command.id}")
        if key.revoked_by != "operator":
            key.revoked_by = command.by
        return []

    def index(self, user: User) -> None:
        self.names[user.name] = user
        if user.address:
            self.addresses[user.address] = user

    def _name(self, user: User, name: str, address: str) -> Refusal | None:
        address = address.lower()
        if not name:
            return Refusal(Reason.MISSING_FIELD, "a user needs a name")
        for what, holder in (
            (f"name {name}", self.names.get(name)),
            (f"address {address}", self.addresses.get(address)),
        ):
            if holder is not None and holder is not user:
                return Refusal(Reason.ALREADY_EXISTS, f"the {what} belongs to user {holder.id}")
        self.names.pop(user.name, None)
        self.addresses.pop(user.address, None)
        user.name, user.address = name, address
        self.index(user)
        return None


def _free_id(taken: dict[int, User] | dict[int, Account]) -> int:
    candidate = FIRST_FREE_ID + len(taken)
    while candidate in taken:
        candidate += 1
    return candidate


def _id_refusal(kind: str, new_id: int, taken: dict[int, User] | dict[int, Account]) -> Refusal | None:
    if not 0 < new_id <= MAX_ID:
        return Refusal(Reason.BAD_FIELD, f"the {kind} id is {new_id}, and must be from 1 to {MAX_ID}")
    return Refusal(Reason.ALREADY_EXISTS, f"{kind} {new_id} already exists") if new_id in taken else None


def _unknown_user(user: int) -> Refusal:
    return Refusal(Reason.UNKNOWN_USER, f"there is no user {user}")


def _unknown_account(account: int) -> Refusal:
    return Refusal(Reason.UNKNOWN_ACCOUNT, f"there is no account {account}")

"""What an operator can do, over HTTP or from a test. Every method raises `Refused` with a message for a person."""

import secrets

from msgspec.structs import asdict

from wsx.admin.bodies import NewAccount, NewFault, NewKey, NewUser, Payment, build
from wsx.config import KeyConfig, MarketConfig
from wsx.config.reader import Mistake
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine import commands
from wsx.engine.accounts import Account, Key, User
from wsx.engine.book import Book
from wsx.engine.instructions import Result
from wsx.engine.markets import MarketState
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.units import NumberError, format_units, to_steps
from wsx.net.faults import Armed, Fault
from wsx.sandbox.group import HOUSE_USERS
from wsx.sandbox.house import House

_REFERENCE = "operator/{reference}"  # Stored in logs and snapshots: never change it.


class Controls:
    def __init__(self, venue: Venue, house: House) -> None:
        self.venue, self.exchange, self.house = venue, venue.exchange, house

    # Finding things.

    def book(self, symbol: str) -> Book:
        books = {book.market.symbol.upper(): book for book in self.exchange.books.values()}
        if symbol.upper() not in books:
            known = ", ".join(list(books)[:20]) or "none"
            raise Refused(Reason.UNKNOWN_MARKET, f"there is no market {symbol[:64]!r}; there are {known}")
        return books[symbol.upper()]

    def user(self, who: int | str) -> User:
        """By name, or failing that by id."""
        user = self.exchange.directory.names.get(who) if isinstance(who, str) else None
        user = user or self.exchange.users.get(_number(who))
        if user is None or user.id == commands.VENUE:
            raise Refused(Reason.UNKNOWN_USER, f"there is no user {str(who)[:64]!r}")
        return user

    def account(self, which: int | str) -> Account:
        """By id, or failing that the default account of the user of that name."""
        account = self.exchange.accounts.get(_number(which))
        if account is None and (user := self.exchange.directory.names.get(str(which))) and user.accounts:
            account = self.exchange.accounts[user.accounts[0]]
        if account is None:
            raise Refused(Reason.UNKNOWN_ACCOUNT, f"there is no account {str(which)[:64]!r}")
        return account

    # Markets.

    async def add_market(self, table: dict[str, object]) -> Book:
        """`table` is like one of the configuration's markets, but may leave the id out."""
        entry = build(MarketConfig, {"id": max([1000, *self.exchange.books]) + 1} | table)
        await self.run(commands.AddMarket(entry.market, entry.state))
        return self.exchange.books[entry.id]

    async def set_state(self, book: Book, state: MarketState) -> None:
        await self.run(commands.SetMarketState(book.id, state))
        await self.house.settle()

    async def set_index(self, book: Book, price: int) -> None:
        """`price` is in units; 0 removes the index."""
        ticks = steps(price, book.market.tick, "price")
        if book.id not in self.house.markets:
            await self.run(commands.SetIndex(book.id, ticks))
        elif ticks <= 0:
            raise Refused(Reason.CONFLICT, f"the house makes {book.market.symbol}, so it must have an index above 0")
        elif refusal := await self.house.set_price(book, ticks):
            raise Refused(refusal)

    # Users and money.

    async def add_user(self, new: NewUser) -> tuple[User, Key]:
        """A user with one account and one key."""
        _check_key(KeyConfig("new", "new", new.permissions))
        if new.name in HOUSE_USERS.values():
            raise Refused(Reason.ALREADY_EXISTS, f"the name {new.name} belongs to the house")
        user = self.exchange.users[await self._create(commands.AddUser(0, new.name, new.address))]
        account = await self.add_account(NewAccount(user.id, new.position_mode, new.leverage))
        for asset, amount in new.balances.items():
            await self.run(commands.Transfer(account.id, asset, amount))
        return user, await self.add_key(NewKey(user.id, permissions=new.permissions))

    async def add_account(self, new: NewAccount) -> Account:
        command = commands.AddAccount(0, self.user(new.user).id, new.position_mode, new.leverage)
        return self.exchange.accounts[await self._create(command)]

    async def add_key(self, new: NewKey) -> Key:
        name, secret = new.key or secrets.token_hex(12), "" if new.public_key else secrets.token_hex(24)
        _check_key(KeyConfig(name, secret, new.permissions, new.public_key))
        await self.run(commands.SetKey(name, self.user(new.user).id, new.permissions, secret, new.public_key))
        return self.exchange.keys[name]

    async def pay(self, account: Account, payment: Payment, *, out: bool = False) -> None:
        if out and account.user in HOUSE_USERS:
            raise Refused(Reason.CONFLICT, "the house needs its money to keep clear of liquidation")
        reference = payment.reference and _REFERENCE.format(reference=payment.reference)
        amount = -payment.amount if out else payment.amount
        await self.run(commands.Transfer(account.id, payment.asset, amount, reference))

    def add_fault(self, new: NewFault) -> Armed:
        fields = asdict(new)
        fields["user"] = None if new.user is None else self.user(new.user).id
        try:
            return self.venue.faults.add(Fault(**fields))
        except ValueError as error:
            raise Refused(Reason.BAD_FIELD, str(error)) from None

    async def run(self, command: commands.Command) -> list[Result]:
        outcome = await self.venue.node.execute(command)
        if isinstance(outcome, Refusal):
            raise Refused(outcome)
        return outcome

    async def _create(self, command: commands.Command) -> int:
        [created] = await self.run(command)
        assert isinstance(created, int)
        return created


def steps(units: int, step: int, what: str) -> int:
    try:
        return to_steps(text := format_units(units), step, len(text))
    except NumberError as error:
        raise Refused(Reason.BAD_FIELD, f"the {what} {format_units(units)} {error}") from None


def _number(text: int | str) -> int:
    """An id, or 0, which nothing that is looked for has."""
    digits = str(text).removeprefix("-")
    return int(text) if digits.isascii() and digits.isdigit() and len(digits) < 20 else 0


def _check_key(key: KeyConfig) -> None:
    try:
        key.check()
    except Mistake as mistake:
        raise Refused(Reason.BAD_FIELD, str(mistake)) from None

"""The venue that a test controls."""

import asyncio
import os
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Literal, Self, TypeVar

from msgspec.structs import replace

from wsx import config as configuration
from wsx.admin.bodies import NewFault, NewUser, State, build
from wsx.dialects.common.venue import Refused
from wsx.engine.accounts import Key
from wsx.engine.commands import Batch, SetFundingRate
from wsx.engine.instructions import CancelAll, Instruction
from wsx.engine.refusals import Refusal
from wsx.engine.units import format_units
from wsx.net.faults import Armed, FaultKind, RequestKind
from wsx.node.clock import wall_clock
from wsx.sandbox.clock import ManualClock
from wsx.server import Server
from wsx.testing._thread import ServerThread
from wsx.testing._user import User
from wsx.testing._values import EPOCH, Depth, Number, Order, VenueError, decimal, moment, units

T = TypeVar("T")
Bid = TypeVar("Bid", bound=Number)
Ask = TypeVar("Ask", bound=Number)

_BOTTOMLESS = 10**24
_POLL_SECONDS = 0.005


class Venue:
    """An exchange in memory on a free loopback port, running from the moment it is made until it is closed.

    Every method returns once its effect is complete, may be called from sync and async code alike, and raises
    `VenueError` if the venue refuses.

    `config`  TOML text, or a `Path` to it. By default the demo's markets and users, with empty books.
    `house`   Gives the default venue the demo's house. A configuration has the house that it describes.
    `seed`    Replaces the house's seeds.
    `clock`   A "manual" clock stands still between calls of `advance`.
    `start`   Where a manual clock starts; by default now. Without a zone it is UTC.
    """

    url: str
    """As in http://127.0.0.1:PORT."""
    admin_token: str
    """For the operator API and the console."""

    def __init__(
        self,
        config: str | os.PathLike[str] | None = None,
        *,
        house: bool = False,
        seed: int | None = None,
        clock: Literal["manual", "real"] = "manual",
        start: datetime | None = None,
    ) -> None:
        if clock not in ("manual", "real") or (start and clock == "real"):
            raise VenueError('the clock is "manual" or "real", and only a manual one has a start')
        now = wall_clock() // 1000 * 1000
        if start:
            now = (start.replace(tzinfo=start.tzinfo or UTC) - EPOCH) // timedelta(milliseconds=1)
            if now <= 0:
                raise VenueError("the clock must start after 1970")
        self._clock = ManualClock(now) if clock == "manual" else None
        self._server = Server(_configure(config, house, seed), clock=self._clock or wall_clock)
        self._thread = ServerThread(self._server)
        self._call, self._controls = self._thread.call, self._server.admin.controls
        self._extras: dict[str, User] = {}
        self.url, self.admin_token = self._server.url, self._server.admin.token

    def close(self) -> None:
        self._thread.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Venue {self.url}>"

    # Users.

    def add_user(
        self,
        name: str,
        balances: Mapping[str, Number] | None = None,
        *,
        leverage: int = 10,
        position_mode: Literal["one-way", "hedge"] = "one-way",
        address: str = "",
    ) -> User:
        """A user with one account and a key that may read and trade. `address` is a wallet, for Cascade."""
        funds = {asset: format_units(units(amount, "balance")) for asset, amount in (balances or {}).items()}
        table = {
            "name": name,
            "balances": funds,
            "leverage": leverage,
            "position_mode": position_mode,
            "address": address,
        }
        _, key = self._call(lambda: self._controls.add_user(build(NewUser, table)))
        return User(self._thread, key)

    def user(self, name: str) -> User:
        """A user who is there already, such as one of the configuration's, with their first key."""

        def first_key() -> Key:
            user = self._controls.user(name)
            for key in self._controls.exchange.keys.values():
                if key.user == user.id and not key.revoked_by:
                    return key
            raise VenueError(f"{name} has no key")

        return User(self._thread, self._call(first_key))

    # Markets.

    def lay_out(
        self, market: str, *, bids: Mapping[Bid, Number] | None = None, asks: Mapping[Ask, Number] | None = None
    ) -> None:
        """Rest somebody else's orders in a book, as sizes by price, in place of those laid out there before."""
        owner = self._extra("wsx-book", market)

        async def replace_orders() -> None:
            orders: list[Instruction] = [CancelAll(owner.account, self._controls.book(market).id)]
            orders += [owner._order("buy", market, size, price, "gtc") for price, size in (bids or {}).items()]
            orders += [owner._order("sell", market, size, price, "gtc") for price, size in (asks or {}).items()]
            for result in await self._controls.run(Batch(owner.id, orders, "stop")):
                if isinstance(result, Refusal):
                    raise Refused(result)
                if getattr(result, "cause", "") == "self_trade":
                    raise VenueError("the bids must all be below the asks")

        self._call(replace_orders)

    def buy(self, market: str, size: Number, price: Number | None = None) -> Order:
        """Have somebody else buy what is on offer, at no worse than `price`. What does not fill is cancelled."""
        return self._extra("wsx-taker", market)._place("buy", market, size, price, "ioc")

    def sell(self, market: str, size: Number, price: Number | None = None) -> Order:
        return self._extra("wsx-taker", market)._place("sell", market, size, price, "ioc")

    def depth(self, market: str) -> Depth:
        def read() -> Depth:
            book = self._controls.book(market)
            bids, asks = (
                {decimal(price * book.market.tick): decimal(lots * book.market.lot) for price, lots, _ in side.depth()}
                for side in (book.bids, book.asks)
            )
            return Depth(bids=bids, asks=asks)

        return self._call(read)

    def price(self, market: str) -> Decimal | None:
        """The index price, if the market has one."""

        def read() -> int:
            book = self._controls.book(market)
            return book.prices.index * book.market.tick

        return decimal(self._call(read)) or None

    def set_price(self, market: str, price: Number) -> None:
        """Set the index price, with all that follows: stops, liquidations and the house's quotes."""
        self._call(lambda: self._controls.set_index(self._controls.book(market), units(price, "price")))

    def set_state(self, market: str, state: Literal["open", "halted", "auction"]) -> None:
        self._call(lambda: self._controls.set_state(self._controls.book(market), build(State, {"state": state}).state))

    def set_funding_rate(self, market: str, rate: Number | None) -> None:
        """Fix what longs pay shorts at each funding; None goes back to following the premium."""
        fixed = None if rate is None else units(rate, "rate")
        self._call(lambda: self._controls.run(SetFundingRate(self._controls.book(market).id, fixed)))

    # Time.

    @property
    def now(self) -> datetime:
        return moment(self._call(self._server.venue.now))

    def advance(self, seconds: float | timedelta) -> None:
        """Move the manual clock on. Expiries, TWAP slices, funding and the house's steps happen in their order."""
        clock, span = self._clock, seconds if isinstance(seconds, timedelta) else timedelta(seconds=float(seconds))
        if clock is None or span < timedelta():
            raise VenueError("only a manual clock can be advanced, and only forwards")
        milliseconds = round(span / timedelta(milliseconds=1))
        self._call(lambda: clock.advance(milliseconds, self._server.node, self._server.house))

    def wait_until(self, condition: Callable[[], T | None], timeout: float = 10) -> T:
        """Give what `condition()` gives, once that is true. Raises `TimeoutError` after so many real seconds."""
        __tracebackhide__ = True
        for _ in _tries(timeout):
            if value := condition():
                return value
            time.sleep(_POLL_SECONDS)
        raise self._timed_out(timeout)

    async def wait_until_async(self, condition: Callable[[], T | None], timeout: float = 10) -> T:
        """The same, while a bot on the test's own event loop goes on running."""
        __tracebackhide__ = True
        for _ in _tries(timeout):
            if value := condition():
                return value
            await asyncio.sleep(_POLL_SECONDS)
        raise self._timed_out(timeout)

    # Faults.

    def inject(
        self,
        kind: FaultKind,
        *,
        user: User | str | None = None,
        request: RequestKind | None = None,
        count: int | None = None,
        chance: float = 1.0,
        seed: int = 0,
        delay: float = 0.0,
        seconds: float | None = None,
    ) -> "Fault":
        """Start a fault. It lasts until it has struck `count` times, `seconds` have passed, or it is cleared."""
        who = user.id if isinstance(user, User) else user
        new = NewFault(kind, who, request, count, chance, seed, delay, seconds)
        return Fault(self._thread, self._call(lambda: self._controls.add_fault(new)))

    def _extra(self, name: str, market: str) -> User:
        """A user who can afford anything in a market."""
        spec = self._call(lambda: self._controls.book(market).market)
        if name not in self._extras:
            self._extras[name] = self.add_user(name)
        extra = self._extras[name]
        for asset in (spec.base, spec.quote):
            if not extra.balance(asset):
                extra.deposit(asset, _BOTTOMLESS)
        return extra

    def _timed_out(self, timeout: float) -> TimeoutError:
        latest = self._call(lambda: self._server.node.feeds.accounts.rejections(1))
        hint = f"; the latest refusal was: {latest[0].refusal.message}" if latest else ""
        return TimeoutError(f"the condition was not true within {timeout:g} s{hint}")


class Fault:
    """Get one from `Venue.inject`. As a context manager, it lasts to the end of the block."""

    def __init__(self, thread: ServerThread, armed: Armed) -> None:
        self._thread, self._armed = thread, armed

    @property
    def strikes(self) -> int:
        """How often it has struck."""
        return self._thread.call(lambda: self._armed.struck)

    def clear(self) -> None:
        self._thread.call(lambda: self._thread.server.venue.faults.armed.pop(self._armed.id, None))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()


def _configure(given: str | os.PathLike[str] | None, house: bool, seed: int | None) -> configuration.Config:
    try:
        if given is None:
            config = configuration.demo()
        else:
            config = configuration.parse(given) if isinstance(given, str) else configuration.load(given)
    except configuration.ConfigError as error:
        is_path = isinstance(given, str) and given.endswith(".toml")
        raise VenueError(f"{error}{'; to name a file, pass a Path' if is_path else ''}") from None
    if house and not config.house:
        raise VenueError("house=True is for the default venue; give the configuration a [[house]] table instead")
    entries = config.house if house or given is not None else []
    return replace(config, house=[entry if seed is None else replace(entry, seed=seed) for entry in entries])


def _tries(timeout: float) -> Iterator[None]:
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        yield
    yield

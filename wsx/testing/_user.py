"""One user of a test's venue, seen from the venue's side."""

from decimal import Decimal
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from wsx.admin import reports
from wsx.admin.controls import steps
from wsx.dialects.common.venue import Refused
from wsx.engine import margin
from wsx.engine.accounts import Key
from wsx.engine.commands import Batch, Transfer
from wsx.engine.instructions import Place
from wsx.engine.orders import Order as EngineOrder
from wsx.engine.orders import Side, TimeInForce
from wsx.engine.refusals import Refusal
from wsx.feeds.query import Query
from wsx.testing._thread import ServerThread
from wsx.testing._values import Fill, Number, Order, VenueError, decimal, units, value_of

_CCXT_CLASSES = {"htx": "sunx", "ndax": "alphapoint"}


class User:
    """Get one from `Venue.add_user` or `Venue.user`. Nothing done through it is limited or struck by a fault."""

    id: int
    name: str
    account: int
    key: str
    secret: str

    def __init__(self, thread: ServerThread, key: Key) -> None:
        self._thread, self._controls = thread, thread.server.admin.controls
        self._exchange, self._feeds = self._controls.exchange, self._controls.venue.feeds
        user = self._exchange.users[key.user]
        self._account = self._exchange.accounts[user.accounts[0]]
        self.id, self.name, self.account, self.key, self.secret = (
            user.id,
            user.name,
            user.accounts[0],
            key.id,
            key.secret,
        )

    def __repr__(self) -> str:
        return f"<User {self.name}>"

    def ccxt_settings(self, dialect: str) -> dict[str, Any]:
        """The argument that points ccxt at this venue as this user. A dialect may go by the name of its ccxt class."""
        server = self._thread.server
        modules = {name: f"wsx.dialects.{name}.ccxt_settings" for name in server.dialects}
        modules = {name: module for name, module in modules.items() if find_spec(module)}
        if (module := modules.get(_CCXT_CLASSES.get(dialect, dialect))) is None:
            raise VenueError(f"there are ccxt settings for {', '.join(modules)}, and not for {dialect!r}")
        return dict(import_module(module).settings(server.url, self.key, self.secret, self.id))

    # Acting.

    def buy(self, market: str, size: Number, price: Number | None = None) -> Order:
        """Place an order, at market if it has no price. Gives it as it stood after entry."""
        return self._place("buy", market, size, price, "gtc")

    def sell(self, market: str, size: Number, price: Number | None = None) -> Order:
        return self._place("sell", market, size, price, "gtc")

    def deposit(self, asset: str, amount: Number) -> None:
        """A negative amount is a withdrawal."""
        transfer = Transfer(self.account, asset.upper(), units(amount, "amount"))
        self._thread.call(lambda: self._controls.run(transfer))

    # Looking.

    def balance(self, asset: str) -> Decimal:
        """With what orders hold, and without unrealised profit."""
        wallets = self._account.wallets
        return decimal(self._thread.call(lambda: wallet.balance if (wallet := wallets.get(asset.upper())) else 0))

    def equity(self, asset: str) -> Decimal:
        """The balance with unrealised profit."""
        wallets = self._account.wallets
        return decimal(
            self._thread.call(lambda: margin.equity(wallet) if (wallet := wallets.get(asset.upper())) else 0)
        )

    def position(self, market: str) -> Decimal:
        """In a perpetual: long less short."""

        def read() -> int:
            book = self._controls.book(market)
            if book.spot:
                raise VenueError(f"{market} is a spot market, which has no positions; look at the balance")
            desk = self._account.desks.get(book.id)
            return sum(position.lots for position in desk.positions.values()) * book.market.lot if desk else 0

        return decimal(self._thread.call(read))

    def open_orders(self, market: str | None = None) -> list[Order]:
        """Resting and waiting, oldest first."""
        history = self._feeds.history
        return self._thread.call(lambda: self._orders(history.open_orders(self.account, self._query(market))))

    def orders(self, market: str | None = None) -> list[Order]:
        """Open or ended, oldest first."""

        async def read() -> list[Order]:
            return self._orders(await self._feeds.history.orders(self.account, self._query(market), include_open=True))

        return self._thread.call(read)

    def fills(self, market: str | None = None) -> list[Fill]:
        """Oldest first."""

        async def read() -> list[Fill]:
            found = await self._feeds.history.fills(self.account, self._query(market))
            return [value_of(Fill, reports.fill(self._exchange, fill)) for fill in found]

        return self._thread.call(read)

    def refusals(self) -> list[str]:
        """Why its orders were refused, oldest first, out of the venue's last 1,000 refusals."""
        found = self._thread.call(lambda: self._feeds.accounts.rejections(user=self.id))
        return [f"{rejection.refusal.reason}: {rejection.refusal.message}" for rejection in reversed(found)]

    def _query(self, market: str | None) -> Query:
        return Query(market=0 if market is None else self._controls.book(market).id, newest_first=False, limit=1 << 30)

    def _orders(self, found: list[EngineOrder]) -> list[Order]:
        return [value_of(Order, reports.order(self._exchange, order)) for order in found]

    def _order(self, side: Side, market: str, size: Number, price: Number | None, tif: TimeInForce) -> Place:
        spec = self._controls.book(market).market
        ticks = None if price is None else steps(units(price, "price"), spec.tick, "price")
        return Place(self.account, spec.id, side, steps(units(size, "size"), spec.lot, "size"), ticks, tif=tif)

    def _place(self, side: Side, market: str, size: Number, price: Number | None, tif: TimeInForce) -> Order:
        async def place() -> Order:
            [placed] = await self._controls.run(Batch(self.id, [self._order(side, market, size, price, tif)]))
            if isinstance(placed, Refusal):
                raise Refused(placed)
            assert isinstance(placed, EngineOrder)
            return self._orders([placed])[0]

        return self._thread.call(place)

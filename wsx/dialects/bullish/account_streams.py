"""The private socket: orders, trades, balances and positions."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator
from functools import partial
from operator import attrgetter

from starlette.requests import cookie_parser

from wsx.dialects.bullish import account_rows as rows
from wsx.dialects.bullish.logins import read_token
from wsx.dialects.bullish.market_rows import Row, amount, times
from wsx.dialects.bullish.names import ACCOUNT_BASE, DIALECT, read_account
from wsx.dialects.bullish.sockets import HEARTBEAT, Stream, push, start_heartbeat
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Account
from wsx.engine.events import Fill, OrderChanged
from wsx.engine.orders import Order
from wsx.engine.refusals import Reason
from wsx.feeds.private import Change
from wsx.feeds.query import Query
from wsx.net.socket import Socket
from wsx.net.topics import Stop, Topic
from wsx.node.clock import wall_clock

SOCKETS_PER_KEY = 10
SNAPSHOT_RECORDS = 20


class _Feed(ABC):
    """One topic of one account."""

    data_type: str

    def __init__(self, venue: Venue, symbols: Symbols, account: Account) -> None:
        self.venue, self.symbols, self.account = venue, symbols, account

    def start(self, topic: Topic) -> Stop:
        def publish(changes: list[Change]) -> None:
            for row in self.updates(changes):
                topic.publish(self.frame(row))

        return self.venue.feeds.accounts.watch(self.account.id, publish).cancel

    def frame(self, data: Row | list[Row]) -> bytes:
        stamp = {"publishedAtTimestamp": str(self.venue.now())}
        account = str(ACCOUNT_BASE + self.account.id)
        if isinstance(data, list):
            return push("snapshot", self.data_type, [row | stamp for row in data], tradingAccountId=account)
        return push("update", self.data_type, data | stamp, tradingAccountId=account)

    @abstractmethod
    async def opening(self) -> list[bytes]:
        """The frames that bring a joiner up to the instant at which this returns."""

    @abstractmethod
    def updates(self, changes: list[Change]) -> Iterator[Row]: ...


class _Records(_Feed):
    """A topic whose snapshot comes from the history. What happens while that is read follows it as updates."""

    async def opening(self) -> list[bytes]:
        meanwhile: list[Change] = []
        watch = self.venue.feeds.accounts.watch(self.account.id, meanwhile.extend)
        try:
            query = Query(market=self.symbols.ids(), limit=SNAPSHOT_RECORDS)
            snapshot = await self.snapshot(query, meanwhile)
        finally:
            watch.cancel()
        return [self.frame(snapshot), *map(self.frame, self.updates(meanwhile))]

    @abstractmethod
    async def snapshot(self, query: Query, meanwhile: list[Change]) -> list[Row]: ...

    def listed(self, changes: list[Change]) -> list[OrderChanged]:
        return [one for one in changes if isinstance(one, OrderChanged) and self.symbols.name(one.order.market)]


class _Orders(_Records):
    data_type = "V1TAOrder"

    async def snapshot(self, query: Query, meanwhile: list[Change]) -> list[Row]:
        live = [order for order in self.venue.exchange.open_orders(self.account.id) if self.symbols.name(order.market)]
        ended = await self.venue.feeds.history.orders(self.account.id, query)
        later = {change.order.id for change in self.listed(meanwhile)}
        orders = live + [order for order in ended if order.id not in later]
        return [self._row(order) for order in sorted(orders, key=attrgetter("id"))]

    def updates(self, changes: list[Change]) -> Iterator[Row]:
        return (self._row(change.order) for change in self.listed(changes))

    def _row(self, order: Order) -> Row:
        row = rows.order_row(order, self.venue.exchange.books[order.market].market)
        return row | {"statusReasonCode": int(row["statusReasonCode"])}


class _Trades(_Records):
    data_type = "V1TATrade"

    async def snapshot(self, query: Query, meanwhile: list[Change]) -> list[Row]:
        fills = await self.venue.feeds.history.fills(self.account.id, query)
        later = {change.fill.id for change in self.listed(meanwhile) if change.fill}
        return [self._row(fill) for fill in reversed(fills) if fill.id not in later]

    def updates(self, changes: list[Change]) -> Iterator[Row]:
        return (self._row(change.fill) for change in self.listed(changes) if change.fill)

    def _row(self, fill: Fill) -> Row:
        return rows.fill_row(fill, self.venue.exchange.books[fill.market].market)


class _Balances(_Feed):
    data_type = "V1TAAssetAccount"

    def start(self, topic: Topic) -> Stop:
        self._told = {asset: rows.holdings(wallet) for asset, wallet in self.account.wallets.items()}
        return super().start(topic)

    async def opening(self) -> list[bytes]:
        return [self.frame(rows.balance_rows(self.account, self.venue.now()))]

    def updates(self, changes: list[Change]) -> Iterator[Row]:
        for asset, wallet in self.account.wallets.items():
            if (held := rows.holdings(wallet)) != self._told.get(asset):
                self._told[asset] = held
                yield rows.balance_row(self.account, wallet, self.venue.now())


class _Positions(_Feed):
    data_type = "V1TADerivativesPosition"

    def start(self, topic: Topic) -> Stop:
        self._told = self._rows()
        return super().start(topic)

    async def opening(self) -> list[bytes]:
        return [self.frame(list(self._rows().values()))]

    def updates(self, changes: list[Change]) -> Iterator[Row]:
        """Clients keep positions by symbol and side, so a side that has closed or turned round is set to 0."""
        if not any(change.fill if isinstance(change, OrderChanged) else change.market for change in changes):
            return
        before, self._told = self._told, self._rows()
        flat = dict.fromkeys(("quantity", "notional", "entryNotional", "mtmPnl", "reportedMtmPnl"), amount(0))
        for name, row in before.items():
            if name not in self._told:
                yield row | flat | times("updatedAt", self.venue.now())
        yield from (row for name, row in self._told.items() if row != before.get(name))

    def _rows(self) -> dict[tuple[str, str], Row]:
        found = map(rows.position_row, rows.listed_positions(self.account, self.symbols))
        return {(row["symbol"], row["side"]): row for row in found}


_FEEDS: dict[str, type[_Feed]] = {
    "orders": _Orders,
    "trades": _Trades,
    "assetAccounts": _Balances,
    "derivativesPositionsV2": _Positions,
}
_TOPICS = (*_FEEDS, "heartbeat")


class AccountStream(Stream):
    """It is signed in by the cookie of its upgrade request, and lasts no longer than that token."""

    def __init__(self, venue: Venue, symbols: Symbols, census: Counter[Hashable], socket: Socket) -> None:
        super().__init__(venue, symbols, census, socket)
        self._watches_others = False
        try:
            token = cookie_parser(socket.header("cookie")).get("JWT_COOKIE")
            if not token:
                raise Refused(Reason.NOT_SIGNED_IN, "send the token from a login as the cookie JWT_COOKIE")
            self._login = key, claims = read_token(venue, token, socket.address)
            if "tradingAccountId" in socket.query:
                read_account(Fields(socket.query), venue, key)
            self.take_seat(("key", key.id), SOCKETS_PER_KEY, "a key")
            if refusal := self.sign_in(key):
                raise Refused(refusal)
        except Refused as error:
            self.turn_away(error.refusal)
        else:
            socket.later(claims["exp"] - wall_clock() / 1000 + 1, self.recheck)

    def has_access(self) -> bool:
        (key, claims), tokens = self._login, self.venue.tokens
        permitted = not self.subscriptions or (key.is_operator if self._watches_others else key.may("read"))
        return permitted and tokens.is_live(claims) and tokens.key_of(claims) is not None

    async def join(self, params: Fields, acknowledgement: bytes) -> None:
        topics, account = _read_topics(params), self._account(params)
        self._watches_others |= account.user != self._login.key.user
        self.socket.send(acknowledgement)
        for topic in topics:
            if topic == "heartbeat":
                self.subscribe(HEARTBEAT, partial(start_heartbeat, self.venue))
                continue
            feed, name = _FEEDS[topic](self.venue, self.symbols, account), (DIALECT, topic, account.id)
            self.unsubscribe(name)  # On a repeat, no update may overtake the new snapshot.
            opening = await feed.opening()
            if self.key is None:  # Its access ended meanwhile.
                return
            self.subscribe(name, feed.start)
            for frame in opening:
                self.socket.send(frame)

    def leave(self, params: Fields) -> None:
        account = self._account(params)
        for topic in _read_topics(params):
            self.unsubscribe(HEARTBEAT if topic == "heartbeat" else (DIALECT, topic, account.id))

    def _account(self, params: Fields) -> Account:
        fields = params if params.has("tradingAccountId") else Fields(self.socket.query)
        return read_account(fields, self.venue, self._login.key)


def _read_topics(params: Fields) -> list[str]:
    """Several may be joined by a plus."""
    parts = [Fields({"topic": part}) for part in params.required("topic", params.text("topic")).split("+")]
    return list(dict.fromkeys(part.required("topic", part.word("topic", _TOPICS)) for part in parts))

"""The sockets `/realtime` and `/private`. They carry BitMEX's tables, each a `partial` and then its changes."""

from collections.abc import Callable, Sequence
from functools import partial

import orjson
from websockets.frames import CloseCode

from wsx.dialects.common.fields import Fields, decode_json, show
from wsx.dialects.common.figures import level_changes
from wsx.dialects.common.formats import iso_time
from wsx.dialects.common.session import Session
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.nekuti.auth import authenticate
from wsx.dialects.nekuti.failures import FAILURES
from wsx.dialects.nekuti.views import Json, Views, balances, price
from wsx.engine.accounts import Account
from wsx.engine.book import Book
from wsx.engine.events import OrderChanged
from wsx.engine.markets import Market
from wsx.engine.refusals import Reason, Refusal
from wsx.feeds.depth import Depth, Level
from wsx.feeds.private import Change
from wsx.feeds.tape import Trade
from wsx.net.socket import Socket
from wsx.net.topics import Stop, Topic

DEPTH = 1000
_MARKET_TABLES = ("orderBookL2", "trade", "instrument")
_ACCOUNT_TABLES = ("order", "margin")
_MOST_TOPICS = 100


class FeedSession(Session):
    def __init__(self, venue: Venue, socket: Socket, views: Views) -> None:
        super().__init__(venue, socket)
        self._views = views
        self._account: Account | None = None
        try:
            if socket.path.lower() == "/private":
                self._sign_in()
        except Refused as error:
            self.reply(_error(error.refusal))
            self.close(CloseCode.POLICY_VIOLATION, error.refusal.message)
            return
        topics = [topic for topic in socket.query.get("subscribe", "").split(",") if topic]
        if "instruments" in socket.query:
            topics.append("instrument")
        if topics:
            self._request("subscribe", topics)

    def message(self, data: bytes) -> None:
        if data == b"ping":
            self.reply(b"pong")
            return
        try:
            fields = Fields(decode_json(data))
            op = fields.required("op", fields.word("op", ("subscribe", "unsubscribe")))
            args = fields.required("args", fields.get("args"))
            self._request(op, args if isinstance(args, list) else [args])
        except Refused as error:
            self.reply(_error(error.refusal))

    def _sign_in(self) -> None:
        socket = self.socket
        key = authenticate(self.venue, socket.header, b"GET" + socket.path.encode())
        self._account = self.venue.account(key, Fields(socket.query).integer("account") or 0)
        if refusal := self.sign_in(key):
            raise Refused(refusal)

    def _request(self, op: str, topics: Sequence[object]) -> None:
        def answer() -> None:
            if len(topics) > _MOST_TOPICS:
                raise Refused(Reason.TOO_LARGE, f"a request may name {_MOST_TOPICS} topics")
            joined: set[str] = set()  # A partial can be large, so one request gets each only once.
            for topic, feeds in [(topic, self._feeds(topic)) for topic in topics]:
                self.socket.send(orjson.dumps({"success": True, op: topic}))
                for name, join in feeds.items():
                    if op == "unsubscribe":
                        self.unsubscribe(name)
                    elif name not in joined:
                        joined.add(name)
                        join(name)

        self.read(answer, _error, public=self._account is None)

    def _feeds(self, topic: object) -> dict[str, Callable[[str], None]]:
        """The feeds behind `table` or `table:SYMBOL` by name, each with how to join it."""
        table, _, symbol = topic.partition(":") if isinstance(topic, str) else ("", "", "")
        if table in _ACCOUNT_TABLES and not symbol:
            if self._account is None:
                raise Refused(Reason.NOT_SIGNED_IN, f"the table {table} is served on /private")
            join = self._join_orders if table == "order" else self._join_margin
            return {f"nekuti/{table}/{self._account.id}": partial(join, self._account)}
        if table not in _MARKET_TABLES:
            tables = ", ".join(_MARKET_TABLES + _ACCOUNT_TABLES)
            raise Refused(Reason.BAD_FIELD, f"there is no topic {show(topic)}; the tables are {tables}")
        listed = self._views.symbols.listed()
        if symbol and symbol.upper() not in listed:
            raise Refused(Reason.UNKNOWN_MARKET, f"the symbol {show(symbol)} is not listed")
        joins = {"orderBookL2": self._join_book, "trade": self._join_trades, "instrument": self._join_instrument}
        return {
            f"nekuti/{table}/{name}": partial(joins[table], name, book)
            for name, book in listed.items()
            if symbol.upper() in ("", name)
        }

    # Each joins a feed, and sends its partial. A feed outlives the session that starts it.

    def _join_book(self, symbol: str, book: Book, name: str) -> None:
        books, market = self.venue.feeds.books, book.market

        def start(topic: Topic) -> Stop:
            def push(depth: Depth) -> None:
                rows: dict[str, list[Json]] = {"delete": [], "update": [], "insert": []}
                for kind, side, level in level_changes(depth):
                    rows[kind].append(_level(symbol, market, side, level))
                for action, data in rows.items():
                    if data:
                        topic.publish(_table("orderBookL2", action, data), depth=True)

            topic.state = watch = books.watch_depth(market.id, DEPTH, push)
            return watch.cancel

        depth = self.subscribe(name, start).state.latest
        sides = (("sell", depth.asks[::-1]), ("buy", depth.bids))
        rows = [_level(symbol, market, side, level) for side, levels in sides for level in levels]
        self.socket.send(_table("orderBookL2", "partial", rows))

    def _join_trades(self, symbol: str, book: Book, name: str) -> None:
        tape = self.venue.feeds.tape

        def table(action: str, trades: list[Trade]) -> bytes:
            return _table("trade", action, [_trade(symbol, book.market, trade) for trade in trades])

        self.subscribe(name, lambda topic: tape.watch(book.id, lambda new: topic.publish(table("insert", new))).cancel)
        self.socket.send(table("partial", tape.recent(book.id, 1)))

    def _join_instrument(self, symbol: str, book: Book, name: str) -> None:
        tickers, views = self.venue.feeds.tickers, self._views

        def table(action: str) -> bytes:
            return _table("instrument", action, [views.instrument(symbol, book)])

        self.subscribe(name, lambda topic: tickers.watch(book.id, lambda _: topic.publish(table("update"))).cancel)
        self.socket.send(table("partial"))

    def _join_orders(self, account: Account, name: str) -> None:
        accounts, views = self.venue.feeds.accounts, self._views

        def push(topic: Topic, changes: list[Change]) -> None:
            now = views.now()
            for change in changes:
                if isinstance(change, OrderChanged):
                    action = "insert" if change.change == "accepted" else "update"
                    topic.publish(_table("order", action, [views.order(change.order, now)]))

        self.subscribe(name, lambda topic: accounts.watch(account.id, partial(push, topic)).cancel)
        now, orders = views.now(), self.venue.exchange.open_orders(account.id)
        self.socket.send(_table("order", "partial", [views.order(order, now) for order in orders]))

    def _join_margin(self, account: Account, name: str) -> None:
        accounts = self.venue.feeds.accounts

        def table(action: str) -> bytes:
            return _table("margin", action, balances(account))

        self.subscribe(name, lambda topic: accounts.watch(account.id, lambda _: topic.publish(table("update"))).cancel)
        self.socket.send(table("partial"))


def _table(table: str, action: str, data: list[Json]) -> bytes:
    return orjson.dumps({"table": table, "action": action, "data": data})


def _level(symbol: str, market: Market, side: str, level: Level) -> Json:
    ticks, lots, _ = level
    return {"symbol": symbol, "id": ticks, "side": side.title(), "size": lots, "price": price(ticks, market)}


def _trade(symbol: str, market: Market, trade: Trade) -> Json:
    return {
        "timestamp": iso_time(trade.time),
        "symbol": symbol,
        "side": trade.side.title(),
        "size": trade.lots,
        "price": price(trade.price, market),
        "trdMatchID": str(trade.id),
    }


def _error(refusal: Refusal) -> bytes:
    return orjson.dumps({"status": FAILURES[refusal.reason][1], "error": refusal.message})

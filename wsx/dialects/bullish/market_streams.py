"""The public sockets: books, trades and tickers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable
from functools import partial
from typing import Any, Generic, TypeVar

from wsx.dialects.bullish import market_rows as rows
from wsx.dialects.bullish.market_routes import BOOK_LEVELS, LATEST_TRADES
from wsx.dialects.bullish.names import DIALECT, spell
from wsx.dialects.bullish.sockets import HEARTBEAT, Stream, push, start_heartbeat
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.formats import iso_time
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.book import Book
from wsx.feeds.depth import Best, Depth
from wsx.feeds.subscriptions import Listener, Subscription
from wsx.feeds.tape import Trade
from wsx.feeds.tickers import Ticker
from wsx.net.socket import Socket
from wsx.net.topics import Stop, Topic

SOCKETS_PER_ADDRESS = 100

_Item = TypeVar("_Item")


class _Feed(Generic[_Item], ABC):
    """One topic of one market."""

    data_type: str
    update = "update"
    is_depth = False

    def __init__(self, venue: Venue, book: Book) -> None:
        self.venue, self.feeds = venue, venue.feeds
        self.book, self.market = book, book.market

    def start(self, topic: Topic) -> Stop:
        def publish(item: _Item) -> None:
            topic.publish(self.frame(self.update, item), depth=self.is_depth)

        subscription = topic.state = self.watch(publish)
        return subscription.cancel

    def frame(self, kind: str, item: _Item) -> bytes:
        now = self.venue.now()
        data = {"symbol": spell(self.market), **self.data(item, now), "publishedAtTimestamp": str(now)}
        return push(kind, self.data_type, data)

    def first(self, topic: Topic) -> _Item:
        """What a joiner starts from."""
        latest: _Item = topic.state.latest
        return latest

    @abstractmethod
    def watch(self, listener: Listener[_Item]) -> Subscription: ...

    @abstractmethod
    def data(self, item: _Item, now: int) -> rows.Row: ...


class _Level2(_Feed[Depth]):
    data_type = "V1TALevel2"
    update = "snapshot"  # ccxt replaces its book with each frame.
    is_depth = True

    def watch(self, listener: Listener[Depth]) -> Subscription:
        return self.feeds.books.watch_depth(self.book.id, BOOK_LEVELS, listener)

    def data(self, item: Depth, now: int) -> rows.Row:
        return {
            "bids": [text for level in item.bids for text in rows.level(level, self.market)],
            "asks": [text for level in item.asks for text in rows.level(level, self.market)],
            "sequenceNumberRange": [item.sequence, item.sequence],
            "datetime": iso_time(now),
            "timestamp": str(now),
        }


class _Level1(_Feed[Best]):
    data_type = "V1TALevel1"

    def watch(self, listener: Listener[Best]) -> Subscription:
        return self.feeds.books.watch_best(self.book.id, listener)

    def data(self, item: Best, now: int) -> rows.Row:
        return {
            "bid": rows.level(item.bid, self.market),
            "ask": rows.level(item.ask, self.market),
            "sequenceNumber": str(self.venue.exchange.sequence),
            "datetime": iso_time(now),
            "timestamp": str(now),
        }


class _Trades(_Feed[list[Trade]]):
    data_type = "V1TAAnonymousTradeUpdate"

    def first(self, topic: Topic) -> list[Trade]:
        return self.feeds.tape.recent(self.book.id, LATEST_TRADES)

    def watch(self, listener: Listener[list[Trade]]) -> Subscription:
        return self.feeds.tape.watch(self.book.id, listener)

    def data(self, item: list[Trade], now: int) -> rows.Row:
        return {"trades": [rows.trade_row(trade, self.market) for trade in item], "createdAtTimestamp": str(now)}


class _Tick(_Feed[Ticker]):
    data_type = "V1TATickerResponse"

    def watch(self, listener: Listener[Ticker]) -> Subscription:
        return self.feeds.tickers.watch(self.book.id, listener)

    def data(self, item: Ticker, now: int) -> rows.Row:
        return rows.ticker_row(item, self.book, now)


_FEEDS: dict[str, type[_Feed[Any]]] = {
    "l1Orderbook": _Level1,
    "l2Orderbook": _Level2,
    "anonymousTrades": _Trades,
    "tick": _Tick,
}
_TOPICS = {"orderbook": ["l1Orderbook", "l2Orderbook", "heartbeat"], "trades": ["anonymousTrades"], "tick": ["tick"]}
"""By the part of the socket's path that follows `market-data`."""


class MarketStream(Stream):
    def __init__(self, venue: Venue, symbols: Symbols, census: Counter[Hashable], socket: Socket) -> None:
        super().__init__(venue, symbols, census, socket)
        kind, _, symbol = socket.path.partition("/market-data/")[2].partition("/")
        self._topics = _TOPICS[kind]
        try:
            self.take_seat(("address", socket.address), SOCKETS_PER_ADDRESS, "an address")
            if symbol:
                socket.send(self._follow("tick", symbols.required(Fields({"symbol": symbol}))))
        except Refused as error:
            self.turn_away(error.refusal)

    async def join(self, params: Fields, acknowledgement: bytes) -> None:
        topic = self._topic(params)
        if topic == "heartbeat":
            self.subscribe(HEARTBEAT, partial(start_heartbeat, self.venue))
            self.socket.send(acknowledgement)
            return
        snapshot = self._follow(topic, self.symbols.required(params))
        self.socket.send(acknowledgement)
        self.socket.send(snapshot)

    def leave(self, params: Fields) -> None:
        topic = self._topic(params)
        self.unsubscribe(HEARTBEAT if topic == "heartbeat" else (DIALECT, topic, self.symbols.required(params).id))

    def _topic(self, params: Fields) -> str:
        return params.required("topic", params.word("topic", self._topics))

    def _follow(self, topic: str, book: Book) -> bytes:
        """Subscribe, and give the snapshot."""
        feed = _FEEDS[topic](self.venue, book)
        return feed.frame("snapshot", feed.first(self.subscribe((DIALECT, topic, book.id), feed.start)))

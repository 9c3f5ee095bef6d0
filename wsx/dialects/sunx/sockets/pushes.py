"""Private pushes. One listener serves all topics of an account, so that they keep their order."""

from typing import NamedTuple

import orjson

from wsx.dialects.common.venue import Venue
from wsx.dialects.sunx.views.accounts import balance_view, closed_view, direction_of, position_view
from wsx.dialects.sunx.views.orders import match_view, order_view, trade_view
from wsx.dialects.sunx.words import Json
from wsx.engine.accounts import Account, Position
from wsx.engine.events import AccountChanged, OrderChanged
from wsx.engine.orders import Side, opposite
from wsx.feeds.private import Change
from wsx.net.topics import Stop, Topic

_EVENTS = {
    "accepted": "create_order",
    "started": "create_order",
    "amended": "create_order",
    "fill": "filled",
    "cancelled": "cancel_order",
    "transfer": "transferred",
    "credit": "transferred",
    "funding": "funding_fee",
    "liquidation": "liquidation",
    "leverage": "set_leverage",
    "position_mode": "set_position_mode",
}
_WEIGHTS = {"create_order": 0, "cancel_order": 0, "liquidation": 2}
"""When several changes share a push, it is named after the last of the weightiest. The others weigh 1."""
_ORDER_TOPICS = ("match_orders", "trade", "orders")


class _Audience(NamedTuple):
    """The topics that hear of one thing, and all of their pushes but the data."""

    topics: list[Topic]
    head: bytes

    def push(self, data: object) -> None:
        payload = _encode(self.head, data)
        for topic in self.topics:
            topic.publish(payload)


_NOBODY = _Audience([], b"")


class Pushes:
    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._feeds: dict[int, AccountFeed] = {}

    def start(self, account: Account, name: str, market: int, topic: Topic) -> Stop:
        """Feed a topic with one market's pushes, or with 0 those of all."""
        if account.id not in self._feeds:
            self._feeds[account.id] = AccountFeed(self._venue, account)
        feed = topic.state = self._feeds[account.id]
        feed.topics[name, market] = topic

        def stop() -> None:
            del feed.topics[name, market]
            if not feed.topics:
                self._feeds.pop(account.id).watch.cancel()

        return stop


class AccountFeed:
    def __init__(self, venue: Venue, account: Account) -> None:
        self._venue, self._exchange, self._account = venue, venue.exchange, account
        self.topics: dict[tuple[str, int], Topic] = {}
        self.watch = venue.feeds.accounts.watch(account.id, self._changed)

    def snapshot(self, name: str, market: int) -> bytes:
        if name == "account":
            return _encode(self._head(name, "", "snapshot"), self._balance())
        held = [position for position in self._account.open_positions() if market in (0, position.desk.market)]
        code = self._exchange.books[market].market.symbol if market else "*"
        return _encode(self._head(name, code, "snapshot"), [position_view(self._exchange, each) for each in held])

    def _changed(self, changes: list[Change]) -> None:
        exchange, market = self._exchange, 0
        matches = trades = orders = _NOBODY
        for change in changes:
            if type(change) is OrderChanged:
                if change.order.market != market:
                    market = change.order.market
                    matches, trades, orders = (self._audience(name, market) for name in _ORDER_TOPICS)
                if matches.topics:
                    matches.push([match_view(exchange, change)])
                if change.fill and trades.topics:
                    trades.push([trade_view(exchange.books[market].market, change.fill)])
                if orders.topics:
                    orders.push(order_view(exchange, change.order))
        if any(name == "positions" for name, _ in self.topics):
            self._push_positions(changes)
        if ("account", 0) in self.topics:
            self._audience("account", 0, _event(changes)).push(self._balance())

    def _push_positions(self, changes: list[Change]) -> None:
        causes: dict[int, list[Change]] = {}
        touched: dict[int, dict[Position, set[Side]]] = {}  # Each with the directions that a fill reduced.
        for change in changes:
            if type(change) is OrderChanged and change.fill is None and change.order.extra is None:
                continue  # A plain order that has not traded is no concern of a position's.
            for position in self._positions_of(change):
                causes.setdefault(position.desk.market, []).append(change)
                reduced = touched.setdefault(position.desk.market, {}).setdefault(position, set())
                if isinstance(change, OrderChanged) and change.fill and change.fill.closed:
                    reduced.add(opposite(change.fill.side))
        for market, positions in touched.items():
            if (audience := self._audience("positions", market, _event(causes[market]))).topics:
                audience.push(self._position_views(positions))

    def _positions_of(self, change: Change) -> list[Position]:
        if isinstance(change, AccountChanged):
            if change.change not in ("funding", "liquidation", "leverage"):
                return []
            return [held for held in self._account.open_positions() if change.market in (0, held.desk.market)]
        position = self._account.desks[change.order.market].positions.get(change.order.position_side)
        affected = position and (change.fill or (change.order.terms.reduce_only and position.lots))
        return [position] if position and affected else []

    def _position_views(self, positions: dict[Position, set[Side]]) -> list[Json]:
        views = []
        for position, reduced in positions.items():
            left = reduced - {direction_of(position)} if position.lots else reduced
            views += [closed_view(self._exchange, position, direction) for direction in sorted(left)]
            if position.lots:
                views.append(position_view(self._exchange, position))
        return views

    def _balance(self) -> Json:
        now = self._venue.now()
        times = {"created_time": str(self._account.created), "updated_time": str(now)}
        return balance_view(self._exchange, self._account, now) | times

    def _audience(self, name: str, market: int, event: str = "") -> _Audience:
        topics = [topic for key in {market, 0} if (topic := self.topics.get((name, key)))]
        if not topics:
            return _NOBODY
        return _Audience(topics, self._head(name, self._exchange.books[market].market.symbol if market else "", event))

    def _head(self, name: str, code: str, event: str) -> bytes:
        envelope = {
            "op": "notify",
            "topic": name,
            "contract_code": code,
            "ts": self._venue.now(),
            "uid": str(self._account.user),
            "account_id": str(self._account.id),
        }
        return orjson.dumps(envelope | {"event": event} if event else envelope)[:-1] + b',"data":'


def _encode(head: bytes, data: object) -> bytes:
    return b"".join((head, orjson.dumps(data), b"}"))


def _event(changes: list[Change]) -> str:
    event, heaviest = "", -1
    for change in changes:
        terms = change.order.extra if type(change) is OrderChanged else None
        name = "liquidation" if terms and terms.source == "liquidation" else _EVENTS[change.change]
        if (weight := _WEIGHTS.get(name, 1)) >= heaviest:
            event, heaviest = name, weight
    return event

"""Private pushes. One listener serves all topics of an account, so that they keep their order."""

from collections.abc import Callable
from functools import partial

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
            return self._encode(name, "", self._balance(), "snapshot")
        held = [position for position in self._account.open_positions() if market in (0, position.desk.market)]
        code = self._exchange.books[market].market.symbol if market else "*"
        return self._encode(name, code, [position_view(self._exchange, position) for position in held], "snapshot")

    def _changed(self, changes: list[Change]) -> None:
        names, exchange = {name for name, _ in self.topics}, self._exchange
        for change in changes:
            if isinstance(change, OrderChanged):
                market = change.order.market
                if "match_orders" in names:
                    self._push("match_orders", market, partial(_listed, match_view, exchange, change))
                if "trade" in names and change.fill:
                    self._push(
                        "trade", market, partial(_listed, trade_view, exchange.books[market].market, change.fill)
                    )
                if "orders" in names:
                    self._push("orders", market, partial(order_view, exchange, change.order))
        if "positions" in names:
            self._push_positions(changes)
        if "account" in names:
            self._push("account", 0, self._balance, _event(changes))

    def _push_positions(self, changes: list[Change]) -> None:
        causes: dict[int, list[Change]] = {}
        touched: dict[int, dict[Position, set[Side]]] = {}  # Each with the directions that a fill reduced.
        for change in changes:
            for position in self._positions_of(change):
                causes.setdefault(position.desk.market, []).append(change)
                reduced = touched.setdefault(position.desk.market, {}).setdefault(position, set())
                if isinstance(change, OrderChanged) and change.fill and change.fill.closed:
                    reduced.add(opposite(change.fill.side))
        for market, positions in touched.items():
            self._push("positions", market, partial(self._position_views, positions), _event(causes[market]))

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

    def _push(self, name: str, market: int, data: Callable[[], object], event: str = "") -> None:
        if topics := [topic for key in {market, 0} if (topic := self.topics.get((name, key)))]:
            payload = self._encode(name, self._exchange.books[market].market.symbol if market else "", data(), event)
            for topic in topics:
                topic.publish(payload)

    def _encode(self, name: str, code: str, data: object, event: str) -> bytes:
        push = {
            "op": "notify",
            "topic": name,
            "contract_code": code,
            "ts": self._venue.now(),
            "uid": str(self._account.user),
            "account_id": str(self._account.id),
            "data": data,
        }
        return orjson.dumps(push | {"event": event} if event else push)


def _listed(view: Callable[..., Json], *arguments: object) -> list[Json]:
    return [view(*arguments)]


def _event(changes: list[Change]) -> str:
    def name(change: Change) -> str:
        forced = isinstance(change, OrderChanged) and change.order.terms.source == "liquidation"
        return "liquidation" if forced else _EVENTS[change.change]

    return max(map(name, reversed(changes)), key=lambda event: _WEIGHTS.get(event, 1))

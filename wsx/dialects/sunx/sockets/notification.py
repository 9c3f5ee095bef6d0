"""`/ws/v1/notification`: subscriptions to an account's orders, trades, positions and balance."""

from functools import partial
from typing import NamedTuple

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.sunx import quotas
from wsx.dialects.sunx.codes import frame_error
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.sockets.base import FIRST_SNAPSHOT_SECONDS, PrivateSocket, echo
from wsx.dialects.sunx.sockets.pushes import Pushes
from wsx.dialects.sunx.words import DIALECT, Json
from wsx.engine.refusals import Reason, Refusal
from wsx.net.socket import Socket

_TOPICS = {name: name for name in ("orders", "trade", "match_orders", "positions", "account")} | {"accounts": "account"}


class _Name(NamedTuple):
    dialect: str
    account: int
    topic: str
    market: int
    """0 for all."""


class NotificationSocket(PrivateSocket):
    def __init__(self, venue: Venue, contracts: Contracts, pushes: Pushes, socket: Socket) -> None:
        super().__init__(venue, contracts, socket)
        self._pushes = pushes

    def request(self, op: str, frame: Fields, cid: Json) -> None:
        if op not in ("sub", "unsub"):
            raise frame.bad("op", "is not an op of this socket", Reason.MALFORMED)
        head = {"op": op} | cid | echo(frame, "topic") | echo(frame, "contract_code") | echo(frame, "account_id")

        def produce() -> bytes:
            self.count(quotas.SUBSCRIBING)
            (self._sub if op == "sub" else self._unsub)(self._name(frame))
            return self.encode(head | {"err-code": 0}, {})

        self.read(produce, lambda refusal: self.encode(head | frame_error(refusal), {}))

    def explain(self, refusal: Refusal) -> Json:
        return frame_error(refusal)

    def _name(self, frame: Fields) -> _Name:
        # The venue's page titles read `orders.$contract_code`, so that spelling is taken too.
        topic, _, code = frame.required("topic", frame.text("topic")).partition(".")
        parts = Fields({"topic": topic, "contract_code": code or frame.get("contract_code")})
        topic = parts.required("topic", parts.choice("topic", _TOPICS))
        every = topic == "account" or parts.get("contract_code") == "*"
        return _Name(DIALECT, self.signed_in().account(frame).id, topic, 0 if every else self.contracts.filter(parts))

    def _covered_by(self, name: _Name) -> list[_Name]:
        names = [held for held in self.subscriptions if isinstance(held, _Name)]
        return [held for held in names if name in (held, held._replace(market=0))]

    def _sub(self, name: _Name) -> None:
        if name in self.subscriptions or name._replace(market=0) in self.subscriptions:
            raise Refused(Reason.ALREADY_EXISTS, f"this socket is already subscribed to {name.topic}")
        narrower = self._covered_by(name)
        self.subscribe(
            name, partial(self._pushes.start, self.venue.exchange.accounts[name.account], name.topic, name.market)
        )
        for held in narrower:  # Or their pushes would come twice.
            self.unsubscribe(held)
        if name.topic in ("positions", "account"):
            self.socket.later(FIRST_SNAPSHOT_SECONDS, partial(self._send_snapshot, name))

    def _unsub(self, name: _Name) -> None:
        if not (names := self._covered_by(name)):
            raise Refused(Reason.ALREADY_CANCELLED, f"this socket is not subscribed to {name.topic}")
        for held in names:
            self.unsubscribe(held)

    def _send_snapshot(self, name: _Name) -> None:
        if topic := self.subscriptions.get(name):
            self.socket.send(topic.state.snapshot(name.topic, name.market))

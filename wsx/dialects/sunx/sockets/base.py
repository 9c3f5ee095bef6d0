"""What SunX's sockets share: framing and the heartbeat, and for the private ones signing in."""

from abc import ABC, abstractmethod
from collections import deque

import orjson
from websockets.frames import CloseCode

from wsx.dialects.common.fields import Fields, Numeral, decode_json
from wsx.dialects.common.session import Session
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.sunx import quotas
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.requests.caller import Caller
from wsx.dialects.sunx.signing import verify
from wsx.dialects.sunx.words import Json
from wsx.engine.refusals import Reason, Refusal
from wsx.net.rates import Quota, Window
from wsx.net.socket import Socket

UNANSWERED_PINGS = 5
FIRST_SNAPSHOT_SECONDS = 0.03
"""A first snapshot waits this long, as some clients start to listen only once they have read the acknowledgement."""

_SIGN_IN_CODES = {Reason.RATE_LIMITED: 2030, Reason.SERVER_ERROR: 1000, Reason.UNAVAILABLE: 1004}


def echo(fields: Fields, name: str) -> Json:
    """A field that a reply repeats as it came, or nothing if it did not come."""
    value = fields.get(name)
    if isinstance(value, dict | list):
        raise fields.bad(name, "must be a string or a number")
    if value is None:
        return {}
    return {name: orjson.Fragment(str(value)) if type(value) in (int, Numeral) else value}


class BeatingSocket(Session, ABC):
    def __init__(self, venue: Venue, contracts: Contracts, socket: Socket, *, gzip: bool = True) -> None:
        super().__init__(venue, socket)
        self.contracts = contracts
        self.published_limits = venue.limits.rate == "venue"
        self._windows: dict[Quota, Window] = {}
        self._pings: deque[str] = deque(maxlen=UNANSWERED_PINGS)
        self._unanswered = 0
        socket.gzip = {"0": False, "1": True}.get(socket.query.get("gzip", ""), gzip)
        socket.every(venue.limits.ping_seconds, self._beat)

    @abstractmethod
    def ping(self, now: int) -> Json: ...

    def ponged(self, stamp: object) -> None:
        if isinstance(stamp, str | int) and str(stamp) in self._pings:
            self._unanswered = 0

    def parse(self, data: bytes) -> Fields:
        return Fields(decode_json(data), number_length=self.venue.limits.number_length)

    def count(self, quota: Quota) -> None:
        """Count a request against one of the venue's limits for a single socket, if those apply."""
        if self.published_limits and not self._windows.setdefault(quota, Window(quota)).take():
            raise Refused(Reason.RATE_LIMITED, f"{quota.name} requests are limited to {quota.limit} in 1 s")

    def _beat(self) -> None:
        if self._unanswered >= UNANSWERED_PINGS:
            self.socket.close(CloseCode.POLICY_VIOLATION, f"{UNANSWERED_PINGS} pings went unanswered")
            return
        self._unanswered += not self.socket.paused
        now = self.venue.now()
        self._pings.append(str(now))
        self.socket.send(orjson.dumps(self.ping(now)))


class PrivateSocket(BeatingSocket):
    """Subclasses define `request`, for every op but those of the heartbeat and of signing in."""

    def __init__(self, venue: Venue, contracts: Contracts, socket: Socket, *, gzip: bool = True) -> None:
        super().__init__(venue, contracts, socket, gzip=gzip)
        self.caller: Caller | None = None
        self.expect_sign_in()

    @abstractmethod
    def request(self, op: str, frame: Fields, cid: Json) -> None:
        """Answer a request, or raise `Refused` if there is no such op."""

    @abstractmethod
    def explain(self, refusal: Refusal) -> Json: ...

    def signed_in(self) -> Caller:
        if self.caller is None:
            raise Refused(Reason.NOT_SIGNED_IN, "sign in first, with the op auth")
        return self.caller

    def ping(self, now: int) -> Json:
        return {"op": "ping", "ts": str(now)}

    def encode(self, message: Json, cid: Json) -> bytes:
        return orjson.dumps(message | {"ts": self.venue.now()} | cid)

    def message(self, data: bytes) -> None:
        cid: Json = {}
        try:
            frame = self.parse(data)
            cid = echo(frame, "cid")
            match op := frame.required("op", frame.text("op")):
                case "pong":
                    self.ponged(frame.get("ts"))
                case "ping":
                    self.reply(orjson.dumps({"op": "pong", "ts": str(self.venue.now())} | echo(frame, "ts") | cid))
                case "auth":
                    self._auth(frame, cid)
                case _:
                    self.request(op, frame, cid)
        except Refused as refused:
            self.venue.note(self.key, refused.refusal)
            self.reply(self.encode({"op": "error"} | self.explain(refused.refusal), cid))

    def _auth(self, frame: Fields, cid: Json) -> None:
        head: Json = {"op": "auth", "type": "api"}
        if self.key is not None:
            self.reply(self.encode(head | {"err-code": 2005, "err-msg": "this socket is already signed in"}, cid))
            return
        try:
            self.caller = self._sign_in(frame)
        except Refused as refused:
            refusal = refused.refusal
            code = 2013 if refusal.field == "type" else _SIGN_IN_CODES.get(refusal.reason, 2003)
            self.reply(self.encode(head | {"err-code": code, "err-msg": refusal.message}, cid))
            self.reply(self.encode({"op": "close"}, {}))
            self.close(CloseCode.POLICY_VIOLATION, "signing in failed")
        else:
            self.reply(self.encode(head | {"err-code": 0, "data": {"user-id": str(self.caller.key.user)}}, cid))

    def _sign_in(self, frame: Fields) -> Caller:
        frame.choice("type", {"api": True})
        socket, host = self.socket, self.socket.header("host")
        paths = [socket.path, "/ws/v1", f"ws://{host}{socket.path}"]
        key = verify(self.venue, frame, "GET", host, paths, {})
        if self.published_limits:
            others = sum(isinstance(other, PrivateSocket) for other in self.venue.sessions.get(key.user, ()))
            if others >= quotas.PRIVATE_SOCKETS:
                raise Refused(Reason.RATE_LIMITED, f"a user may have {quotas.PRIVATE_SOCKETS} private sockets")
        if refusal := self.sign_in(key):
            raise Refused(refusal)
        return Caller(self.venue, self.contracts, key)

"""`/ws/v1/market` and `/ws/v1/index`. Either one serves every public channel."""

from collections.abc import Awaitable, Callable, Hashable
from functools import partial

import orjson

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.session import MAX_SUBSCRIPTIONS
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.sunx import quotas
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.requests.reads import bars
from wsx.dialects.sunx.sockets.base import FIRST_SNAPSHOT_SECONDS, BeatingSocket, echo
from wsx.dialects.sunx.sockets.channels import Channel, find_channel
from wsx.dialects.sunx.views.markets import MOST_BARS
from wsx.dialects.sunx.words import DIALECT, Json
from wsx.engine.refusals import Reason, Refusal
from wsx.net.socket import Socket

_Answer = Callable[[str, Fields, Json], bytes | Awaitable[bytes]]
_CODES = {Reason.RATE_LIMITED: "too-many-requests", Reason.SERVER_ERROR: "error", Reason.UNAVAILABLE: "error"}


class MarketSocket(BeatingSocket):
    def __init__(self, venue: Venue, contracts: Contracts, socket: Socket) -> None:
        super().__init__(venue, contracts, socket)
        self._channels: dict[str, Channel] = {}
        """By name, including those that still wait for their first snapshot."""

    def ping(self, now: int) -> Json:
        return {"ping": now}

    def message(self, data: bytes) -> None:
        id: Json = {}
        try:
            frame = self.parse(data)
            id = echo(frame, "id")
            if frame.has("pong"):
                self.ponged(frame.get("pong"))
            elif frame.has("ping"):
                self.reply(orjson.dumps({"pong": echo(frame, "ping")["ping"]}))
            else:
                answers: dict[str, _Answer] = {"sub": self._sub, "unsub": self._unsub, "req": self._req}
                verb = next(filter(frame.has, answers), None)
                if verb is None:
                    raise Refused(Reason.MISSING_FIELD, "a request needs one of sub, unsub, req, ping and pong")
                self.count(quotas.SUBSCRIBING if verb == "sub" else quotas.SOCKET)
                name = frame.required(verb, frame.text(verb))
                self.read(partial(answers[verb], name, frame, id), partial(self._refusal, id), public=True)
        except Refused as refused:
            self.reply(self._refusal(id, refused.refusal))

    def _sub(self, name: str, frame: Fields, id: Json) -> bytes:
        incremental = bool(frame.choice("data_type", {"incremental": True, "snapshot": False}))
        channel = find_channel(self.venue, self.contracts, name, incremental=incremental)
        self._leave(name)  # Subscribing again starts afresh, with a snapshot.
        if len(self._channels) >= MAX_SUBSCRIPTIONS:
            raise Refused(Reason.TOO_LARGE, f"a socket may have {MAX_SUBSCRIPTIONS} subscriptions")
        self._channels[name] = channel
        if channel.first:
            self.socket.later(FIRST_SNAPSHOT_SECONDS, partial(self._join, channel))
        else:
            self._join(channel)
        return self._ok(id | {"subbed": name} | echo(frame, "data_type"))

    def _unsub(self, name: str, frame: Fields, id: Json) -> bytes:
        if not self._leave(name):
            raise Refused(Reason.BAD_FIELD, f"this socket is not subscribed to {name}")
        return self._ok(id | {"unsubbed": name})

    async def _req(self, name: str, frame: Fields, id: Json) -> bytes:
        channel = find_channel(self.venue, self.contracts, name)
        if channel.bars is None:
            raise frame.bad("req", "is not a topic of bars, which alone can be requested")
        data = await bars(self.venue, channel.market, *channel.bars, frame, MOST_BARS)
        return self._ok(id | {"rep": name, "data": data})

    def _join(self, channel: Channel) -> None:
        if self._channels.get(channel.name) is channel:
            topic = self.subscribe(_shared_name(channel), channel.start)
            if first := channel.first_push(topic):
                self.socket.send(first)

    def _leave(self, name: str) -> bool:
        if channel := self._channels.pop(name, None):
            self.unsubscribe(_shared_name(channel))
        return channel is not None

    def _ok(self, message: Json) -> bytes:
        return orjson.dumps(message | {"status": "ok", "ts": self.venue.now()})

    def _refusal(self, id: Json, refusal: Refusal) -> bytes:
        code = _CODES.get(refusal.reason, "bad-request")
        return orjson.dumps(
            id | {"status": "error", "err-code": code, "err-msg": refusal.message, "ts": self.venue.now()}
        )


def _shared_name(channel: Channel) -> Hashable:
    return DIALECT, channel.name, channel.increments

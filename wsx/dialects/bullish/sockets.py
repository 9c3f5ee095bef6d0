"""What Bullish's sockets share: JSON-RPC commands, the keepalive and the heartbeat. They only push."""

import asyncio
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Awaitable, Hashable
from functools import partial
from time import monotonic

import msgspec
from websockets.frames import CloseCode

from wsx.dialects.bullish.errors import READ_CODES, Code, code_of
from wsx.dialects.bullish.names import DIALECT
from wsx.dialects.common.fields import Fields, decode_json
from wsx.dialects.common.session import Session
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.refusals import Reason, Refusal
from wsx.net.socket import Socket
from wsx.net.topics import Stop, Topic

IDLE_SECONDS = 300.0
HEARTBEAT_SECONDS = 30.0
HEARTBEAT = (DIALECT, "heartbeat")

_METHODS = ("subscribe", "unsubscribe", "keepalivePing")
_BAD_TOPIC = Code(29013, "INVALID_TOPIC_ERROR")


class Stream(Session, ABC):
    """Subclasses define `join` and `leave`, which are given a command's `params`."""

    def __init__(self, venue: Venue, symbols: Symbols, census: Counter[Hashable], socket: Socket) -> None:
        super().__init__(venue, socket)
        self.symbols = symbols
        self._census = census
        self._heard = monotonic()
        socket.later(IDLE_SECONDS, self._check_idle)

    @abstractmethod
    async def join(self, params: Fields, acknowledgement: bytes) -> None:
        """Subscribe, and send the acknowledgement ahead of the first push."""

    @abstractmethod
    def leave(self, params: Fields) -> None: ...

    def message(self, data: bytes) -> None:
        self._heard, id = monotonic(), None
        try:
            command = Fields(decode_json(data, "the frame"), "the frame")
            id = command.get("id") if type(command.get("id")) is int else command.text("id")
            method = command.required("method", command.word("method", _METHODS))
            params = Fields(command.get("params") or {}, "params")
        except Refused as error:
            self.reply(_error(id, error.refusal))
            return
        if method == "keepalivePing":
            self.reply(_result(id, "Keep alive pong"))
        else:
            self.read(partial(self._run, method, params, id), partial(_error, id), public=self.key is None)

    def take_seat(self, who: Hashable, limit: int, whose: str) -> None:
        """Count this socket against the venue's published limit, where that applies."""
        census = self._census
        if self.venue.limits.rate != "venue":
            return
        if census[who] >= limit:
            raise Refused(Reason.RATE_LIMITED, f"{whose} may have {limit} such sockets open")
        census[who] += 1

        def give_up() -> None:
            census[who] -= 1
            if not census[who]:
                del census[who]

        self.socket.on_close.append(give_up)

    def turn_away(self, refusal: Refusal) -> None:
        """This frame, unlike a JSON-RPC error, reaches whoever waits on the socket in ccxt."""
        code = code_of(refusal, READ_CODES)
        data = {"errorCode": code.number or code.status, "errorCodeName": code.name, "message": refusal.message}
        self.socket.send(push("error", "V1TAErrorResponse", data))
        self.socket.close(CloseCode.POLICY_VIOLATION, refusal.message)

    def _run(self, method: str, params: Fields, id: object) -> Awaitable[None] | bytes:
        if method == "subscribe":
            return self.join(params, _result(id, "Successfully subscribed"))
        self.leave(params)
        return _result(id, "Successfully unsubscribed")

    def _check_idle(self) -> None:
        left = self._heard + IDLE_SECONDS - monotonic()
        if left > 0:
            self.socket.later(left, self._check_idle)
        else:
            self.close(CloseCode.NORMAL_CLOSURE, f"no keepalivePing for {IDLE_SECONDS:g} s")


def push(kind: str, data_type: str, data: object, **more: str) -> bytes:
    return msgspec.json.encode({"type": kind, **more, "dataType": data_type, "data": data})


def start_heartbeat(venue: Venue, topic: Topic) -> Stop:
    loop = asyncio.get_running_loop()

    def beat(number: int) -> None:
        topic.state = loop.call_later(HEARTBEAT_SECONDS, beat, number + 1)
        data = [{"sequenceNumber": str(number), "createdAtTimestamp": str(venue.now())}]
        topic.publish(push("update", "V1TAHeartbeat", data))

    topic.state = loop.call_later(HEARTBEAT_SECONDS, beat, 1)
    return lambda: topic.state.cancel()


def _result(id: object, message: str) -> bytes:
    result = {"responseCode": "200", "responseCodeName": "OK", "message": message}
    return msgspec.json.encode({"jsonrpc": "2.0", "id": id, "result": result})


def _error(id: object, refusal: Refusal) -> bytes:
    code = _BAD_TOPIC if refusal.field == "topic" else code_of(refusal, READ_CODES)
    rpc_code = "-32601" if refusal.field == "method" else "-32600" if refusal.reason is Reason.MALFORMED else "-32602"
    error = {
        "code": rpc_code,
        "errorCode": str(code.number or code.status),
        "errorCodeName": code.name,
        "message": refusal.message,
    }
    return msgspec.json.encode({"jsonrpc": "2.0", "id": id, "error": error})

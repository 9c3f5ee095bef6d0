"""`/ws/v1/trade`: order entry."""

import secrets
from functools import partial

from orjson import dumps

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.sunx import quotas
from wsx.dialects.sunx.codes import error
from wsx.dialects.sunx.contracts import Contracts
from wsx.dialects.sunx.requests.acks import SUCCESS, socket_ids
from wsx.dialects.sunx.requests.caller import Caller
from wsx.dialects.sunx.requests.plain import (
    NOT_PLAIN,
    AmendOne,
    Bulk,
    CancelOne,
    PlaceOne,
    PlainReader,
    many_acks,
    one_ack,
)
from wsx.dialects.sunx.requests.reads import READS
from wsx.dialects.sunx.requests.writes import WRITES, Plan, switch
from wsx.dialects.sunx.sockets.base import PrivateSocket
from wsx.dialects.sunx.words import Json
from wsx.engine.commands import Batch, EndSessions, OpenSession, Outcome
from wsx.engine.instructions import Instruction
from wsx.engine.orders import Terms
from wsx.engine.refusals import Reason, Refusal
from wsx.net.socket import Socket

_SINGLE = frozenset((PlaceOne, CancelOne, AmendOne))


class TradeSocket(PrivateSocket):
    def __init__(self, venue: Venue, contracts: Contracts, plain: PlainReader, socket: Socket, *, gzip: bool) -> None:
        super().__init__(venue, contracts, socket, gzip=gzip)
        self._read_plain = plain.read
        self._core = venue.exchange.core
        self._size = 0
        """Of the frame that is being read."""
        self._account = 0
        """The user's default. While it is 0, every frame is read in the general way."""
        self._session = ""
        self._terms: Terms | None = None

    def message(self, data: bytes) -> None:
        account, key = self._account, self.key
        if account and key is not None:
            try:
                request, instructions = self._read_plain(data, account, self._terms)
            except NOT_PLAIN:
                pass
            else:
                on_failure = request.data.on_failure if type(request) is Bulk else "continue"
                batch = Batch(key.user, instructions, on_failure, "operator" in key.permissions)
                listed = None if type(request) in _SINGLE else instructions
                self.trade(batch, self._render_plain, (request.cid, listed), len(data))
                return
        self._size = len(data)
        super().message(data)
        if not account and self.key and not self.published_limits:
            self._account = next(iter(self.venue.exchange.users[self.key.user].accounts), 0)

    def request(self, op: str, frame: Fields, cid: Json) -> None:
        if op in READS:
            self.read(partial(self._answer_read, op, frame, cid), partial(self._refusal, cid), quota=quotas.READING)
        elif op in WRITES or op == "cancel_on_disconnect":
            self._write(op, frame.get("data"), cid)
        else:
            raise frame.bad("op", "is not an op of this socket", Reason.MALFORMED)

    def explain(self, refusal: Refusal) -> Json:
        return error(refusal)

    def closed(self) -> None:
        super().closed()
        if self._session:
            self.venue.node.execute(EndSessions(self._session))
            self._session = ""

    async def _answer_read(self, op: str, frame: Fields, cid: Json) -> bytes:
        caller = self.signed_in()
        self.count(quotas.SOCKET)
        return self.encode(SUCCESS | {"data": await READS[op](caller, caller.fields(frame.get("data")))}, cid)

    def _write(self, op: str, data: object, cid: Json) -> None:
        try:
            caller = self.signed_in()
            self.count(quotas.SOCKET)
            if op in WRITES:
                plan = WRITES[op](caller, data)
                self.trade(plan.batch(caller), self._render, (plan, cid), self._size, quotas.TRADING)
            else:
                self._cancel_on_disconnect(caller, switch(caller.fields(data)), cid)
        except Refused as refused:
            self.reply(self._refusal(cid, self.caller.turn_away(refused.refusal) if self.caller else refused.refusal))

    def _cancel_on_disconnect(self, caller: Caller, on: bool, cid: Json) -> None:
        """Orders name the session as they are read, so the switch decides for those that follow it."""
        plan = Plan([], lambda results, spell: {"on_off": str(int(on))})
        if refusal := self.venue.admit(self.key, "trade", quotas.TRADING):
            self.reply(self._refusal(cid, refusal))
        elif on:
            self._session = caller.session = self._session or secrets.token_hex(8)
            self._terms = Terms(session=self._session)
            self.submit(OpenSession(self._session, caller.key.user, self.venue.node.name), self._render, (plan, cid))
        else:
            caller.session, self._terms = "", None
            self.reply(self._render([], (plan, cid)))

    def _render(self, outcome: Outcome, context: tuple[Plan, Json]) -> bytes:
        plan, cid = context
        if isinstance(outcome, Refusal):
            return self._refusal(cid, outcome)
        try:
            return self.encode(SUCCESS | {"data": plan.report(outcome, socket_ids)}, cid)
        except Refused as refused:
            return self._refusal(cid, refused.refusal)

    def _render_plain(self, outcome: Outcome, context: tuple[str | None, list[Instruction] | None]) -> bytes:
        """The context is the cid, and the instructions if the reply is a list of items."""
        cid, listed = context
        if type(outcome) is list:
            if listed is not None:
                data = many_acks(outcome, listed)
            elif type(result := outcome[0]) is Refusal:
                return self._render_plain(result, context)
            else:
                data = one_ack(result)
            if cid is None:
                return f'{{"code":200,"message":"Success","data":{data},"ts":{self._core.now}}}'.encode()
            head = f'{{"code":200,"message":"Success","data":{data},"ts":{self._core.now},"cid":'
            return head.encode() + dumps(cid) + b"}"
        assert isinstance(outcome, Refusal)
        return self._refusal({} if cid is None else {"cid": cid}, outcome)

    def _refusal(self, cid: Json, refusal: Refusal) -> bytes:
        return self.encode(error(refusal), cid)

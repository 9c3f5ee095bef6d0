"""The calls on the WebSocket, at /WSGateway."""

from collections.abc import Awaitable, Callable
from functools import partial

from websockets.frames import CloseCode

from wsx.dialects.alphapoint import access, public, reads, replies, streams, trading
from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.frames import Frame, Pusher, read_request
from wsx.dialects.alphapoint.params import Params, decode_payload
from wsx.dialects.alphapoint.replies import Json
from wsx.dialects.common.session import Session
from wsx.dialects.common.venue import Refused
from wsx.engine.commands import Outcome, Permission
from wsx.engine.refusals import Reason, Refusal
from wsx.net.socket import Socket
from wsx.node.clock import wall_clock


class Gateway(Session):
    """Market data needs no sign-in, so a socket may stay anonymous for as long as it likes."""

    def __init__(self, catalog: Catalog, pusher: Pusher, socket: Socket) -> None:
        super().__init__(catalog.venue, socket)
        self._catalog = catalog
        self._pusher = pusher
        self._streams = streams.Streams(catalog, pusher, self)
        self._pass: access.Pass | None = None
        self._by_token = False
        self._permissions: tuple[Permission, ...] = ()
        self._expiry_due = False
        pusher.add(socket)

    def closed(self) -> None:
        super().closed()
        self._pusher.remove(self.socket)

    def message(self, data: bytes) -> None:
        if (frame := read_request(data)) is None:
            return  # As the venue does.
        catalog, key, name = self._catalog, self.key, frame.n.lower()
        if key and name in trading.CALLS:
            plan = trading.plan(catalog, key, trading.CALLS[name], partial(decode_payload, frame.o))
            self.trade(plan.batch, self._render, (frame, plan), len(data))
        elif key and name in reads.CALLS:
            self._read(frame, partial(reads.CALLS[name], catalog, key), public=False)
        elif key and name in streams.PRIVATE_CALLS:
            self._read(frame, partial(streams.PRIVATE_CALLS[name], self._streams, key), public=False)
        elif name in public.CALLS:
            self._read(frame, partial(public.CALLS[name], catalog))
        elif name in streams.PUBLIC_CALLS:
            self._read(frame, partial(streams.PUBLIC_CALLS[name], self._streams))
        elif name in access.SIGN_IN_CALLS:
            self._read(frame, self._sign_in)
        elif key and name == "logout":
            self._read(frame, self._log_out)
        else:
            self.reply(frame.no_such_call())

    def has_access(self) -> bool:
        if self.key is None or self._pass is None or (claims := self._pass.claims) is None:
            return True
        tokens = self.venue.tokens
        unchanged = tokens.key_of(claims) is not None and self.key.permissions == self._permissions
        return unchanged and (not self._by_token or tokens.is_live(claims))

    def _read(self, frame: Frame, answer: Callable[[Params], Awaitable[object]], *, public: bool = True) -> None:
        async def produce() -> bytes:
            if not public and self.key is None:
                raise Refused(Reason.NOT_SIGNED_IN, "access has been revoked")
            return frame.reply(await answer(Params(self.venue, decode_payload(frame.o)).checked()))

        def refuse(refusal: Refusal) -> bytes | None:
            return None if self._hung_up(refusal) else frame.reply(replies.refused(refusal))

        self.read(produce, refuse, public=public)

    def _render(self, outcome: Outcome, context: tuple[Frame, trading.Plan]) -> bytes | None:
        frame, plan = context
        return None if self._hung_up(outcome) else frame.reply(plan.answer(outcome))

    def _hung_up(self, outcome: Outcome) -> bool:
        """The protocol has no reply for "perhaps", and every client already takes a lost connection to mean it."""
        if isinstance(outcome, Refusal) and outcome.reason is Reason.OUTCOME_UNKNOWN:
            self.socket.close(CloseCode.INTERNAL_ERROR, outcome.message)
            return True
        return False

    async def _sign_in(self, credentials: Params) -> Json:
        try:
            shown = access.identify(self.venue, credentials)
        except Refused as error:
            return access.turned_away(error.refusal)
        before = self.key
        if refusal := self.sign_in(shown.key):
            return access.turned_away(refusal) | replies.refused(refusal)
        if shown.key is not before:
            self._streams.leave_private()
        self._pass = access.with_token(self.venue, shown)
        self._by_token, self._permissions = bool(shown.token), shown.key.permissions
        if not self._expiry_due:
            self._check_expiry()
        return access.welcome(self.venue, self._pass)

    def _check_expiry(self) -> None:
        self.recheck()
        claims = self._pass.claims if self.key and self._pass and self._by_token else None
        self._expiry_due = claims is not None
        if claims is not None:
            self.socket.later(min(claims["exp"] - wall_clock() // 1000, 60), self._check_expiry)

    async def _log_out(self, params: Params) -> Json:
        if (shown := self._pass) is None:
            return replies.SUCCESS
        self.venue.admit_log_out(shown.key)
        self._streams.leave_private()
        self.sign_out()
        self._pass = None
        return await access.revoke(self.venue, shown)

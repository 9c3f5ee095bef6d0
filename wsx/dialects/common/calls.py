"""A dialect's side of one HTTP request. Limits and faults apply here."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

import orjson
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from wsx.dialects.common.venue import FAULT_REFUSALS, REFUSABLE, Refused, Venue, refusal_of
from wsx.engine.accounts import Key
from wsx.engine.commands import Batch, Command, Permission
from wsx.engine.instructions import Result
from wsx.engine.refusals import Reason, Refusal
from wsx.net.bodies import TooLarge, Unreadable, read_body
from wsx.net.rates import Quota

logger = logging.getLogger(__name__)

SILENCE_SECONDS = 60
"""How long a request whose reply a fault has lost is left hanging, if the client does not give up first."""


class Call:
    """A handler lets its request in with one of `public`, `read` and `trade`. Each raises `Refused`."""

    def __init__(self, venue: Venue, request: Request) -> None:
        self.venue = venue
        self.request = request
        self.key: Key | None = None
        self.headers: dict[str, str] = {}
        """Added to the response, whether it is a success or a refusal."""
        self.silenced = False
        self._body: bytes | None = None

    @property
    def address(self) -> str:
        return self.request.client.host if self.request.client else ""

    async def body(self) -> bytes:
        if self._body is None:
            try:
                self._body = await read_body(self.request, self.venue.limits.message_bytes)
            except TooLarge as error:
                raise Refused(Reason.TOO_LARGE, str(error)) from None
            except Unreadable as error:
                raise Refused(Reason.MALFORMED, str(error)) from None
        return self._body

    async def public(self, quota: Quota | None = None) -> None:
        await self._enter(self.venue.count(quota, self.address), None)

    async def read(self, key: Key, quota: Quota | None = None) -> None:
        self.key = key
        await self._enter(self.venue.admit(key, "read", quota), None)

    def sign_in(self, key: Key) -> None:
        """Call this too, once a request for a token has shown its key, so that faults on signing in can strike it."""
        if self.venue.faults.armed and (fault := self.venue.faults.for_request(key.user, ["sign_in"])):
            raise Refused(FAULT_REFUSALS[fault.kind]) if fault.kind in FAULT_REFUSALS else _Dropped

    async def trade(
        self, key: Key, command: Command, quota: Quota | None = None, need: Permission = "trade"
    ) -> list[Result]:
        """Check, log and apply a command. A refusal of the whole is raised; an instruction's own is in the list."""
        self.key = key
        refusal = self.venue.admit(key, need, quota)
        if refusal is None and isinstance(command, Batch):
            refusal = self.venue.size_refusal(command)
        await self._enter(refusal, command)
        outcome = await self.venue.node.execute(command)
        if isinstance(outcome, Refusal):
            raise Refused(outcome)
        return outcome

    async def _enter(self, refusal: Refusal | None, command: Command | None) -> None:
        venue = self.venue
        if (
            refusal is None
            and venue.faults.armed
            and (fault := venue.fault(self.key.user if self.key else None, command))
        ):
            refusal = FAULT_REFUSALS.get(fault.kind)
            self.silenced = fault.kind in ("lose_ack", "lose_request")
            if fault.kind == "delay":
                await asyncio.sleep(fault.delay)
            elif fault.kind in ("disconnect", "lose_request"):
                raise _Dropped
        if refusal is not None:
            venue.note(self.key, refusal)
            raise Refused(refusal)


class _Dropped(Exception):
    pass


Handler = Callable[[Call], Awaitable[Response]]


def endpoint(
    venue: Venue, handler: Handler, refuse: Callable[[Refusal], Response]
) -> Callable[[Request], Awaitable[Response]]:
    """A Starlette endpoint that answers each `Refused` in the venue's own shape."""

    async def answer(request: Request) -> Response:
        call, response = Call(venue, request), None
        try:
            response = await handler(call)
        except REFUSABLE as error:
            response = refuse(refusal_of(error))
        except (_Dropped, ClientDisconnect):
            pass
        except Exception:
            logger.exception("an internal error in %s %r", request.method, request.url.path)
            response = refuse(Refusal(Reason.SERVER_ERROR, "internal error"))
        if response is None or call.silenced:
            return await _hang_up(request, SILENCE_SECONDS if call.silenced else 0)
        response.headers.update(call.headers)
        return response

    return answer


def json_response(content: object, status: int = 200) -> Response:
    return Response(orjson.dumps(content), status, media_type="application/json")


async def _hang_up(request: Request, after: float) -> Response:
    with suppress(TimeoutError):
        async with asyncio.timeout(after):
            await _until_gone(request)
    request.state.transport.abort()
    await _until_gone(request)
    return Response()  # Nobody is there to get it.


async def _until_gone(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass

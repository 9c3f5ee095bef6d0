"""A dialect's side of one WebSocket. Replies keep the order of their requests, and limits and faults apply here."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Hashable
from functools import partial
from typing import Any

from websockets.frames import CloseCode

from wsx.dialects.common.venue import FAULT_REFUSALS, REFUSABLE, Refused, Venue, refusal_of
from wsx.engine.accounts import Key
from wsx.engine.commands import Batch, Command, Outcome
from wsx.engine.refusals import Reason, Refusal
from wsx.net.faults import Fault
from wsx.net.rates import Quota
from wsx.net.socket import Socket
from wsx.net.topics import Stop, Topic

logger = logging.getLogger(__name__)

MAX_SUBSCRIPTIONS = 1000

Render = Callable[[Outcome, Any], bytes | None]
"""Makes the reply from a command's outcome and the context that was given with it."""
Produce = Callable[[], Awaitable[bytes | None] | bytes | None]
"""Makes the reply to a read, or sends it itself. It may raise `Refused`."""
Refuse = Callable[[Refusal], bytes | None]


class Session:
    """Subclasses define `message`, and answer each request through one of `trade`, `read` and `reply`."""

    def __init__(self, venue: Venue, socket: Socket) -> None:
        self.venue = venue
        self.socket = socket
        self.key: Key | None = None
        self.subscriptions: dict[Hashable, Topic] = {}
        self._in_flight = 0
        self._full = False
        self._task: asyncio.Task[None] | None = None

    def closed(self) -> None:
        for name in list(self.subscriptions):
            self.unsubscribe(name)
        self.sign_out()

    # Signing in.

    def expect_sign_in(self) -> None:
        """Close the socket unless it signs in soon."""
        seconds = self.venue.limits.sign_in_seconds

        def check() -> None:
            if self.key is None:
                self.socket.close(CloseCode.POLICY_VIOLATION, f"not signed in within {seconds:g} s (sign_in_seconds)")

        self.socket.later(seconds, check)

    def sign_in(self, key: Key) -> Refusal | None:
        limit = self.venue.limits.connections_per_user
        if len(self.venue.sessions.get(key.user, set()) - {self}) >= limit:
            return Refusal(Reason.RATE_LIMITED, f"a user may have {limit} sockets signed in (connections_per_user)")
        if self.venue.faults.armed and (fault := self.venue.faults.for_request(key.user, ["sign_in"])):
            if fault.kind == "disconnect":
                self.socket.abort()
            return FAULT_REFUSALS.get(fault.kind, FAULT_REFUSALS["outage"])
        self.sign_out()
        self.key = key
        self.venue.sessions.setdefault(key.user, set()).add(self)
        return None

    def sign_out(self) -> None:
        """Leave private topics first: this does not."""
        if self.key is not None:
            self.venue.sessions[self.key.user].discard(self)
            self.key = None

    def has_access(self) -> bool:
        """Asked whenever a key or a memo changes. Extend it where a token or a delegation can end too."""
        return self.key is None or not self.key.revoked_by

    def recheck(self) -> None:
        if not self.has_access():
            for name in list(self.subscriptions):
                self.unsubscribe(name)
            self.sign_out()
            self.close(CloseCode.POLICY_VIOLATION, "access has been revoked")

    def close(self, code: int = CloseCode.NORMAL_CLOSURE, reason: str = "") -> None:
        """Read no more, and close once the replies that are due have been sent."""
        self.socket.pause()
        self._in_turn(partial(self.socket.close, code, reason))

    # Answering.

    def trade(self, batch: Batch, render: Render, context: object, size: int = 0, quota: Quota | None = None) -> None:
        """Check, log and apply a batch. Whatever comes of it, `render` is given it in turn.

        `size` is the request's length in bytes: a large one counts as several against the limit on commands in flight.
        """
        venue, key = self.venue, self.key
        refusal = venue.admit(key, "trade", quota)
        if refusal is None and len(batch.instructions) > 1:
            refusal = venue.size_refusal(batch)
        if refusal is not None:
            self._refuse(refusal, render, context, size)
        elif venue.faults.armed and (fault := venue.fault(batch.user, batch)):
            self._suffer(
                fault,
                partial(self.submit, batch, _silence if fault.kind == "lose_ack" else render, context, size),
                partial(self._refuse, render=render, context=context, size=size),
            )
        else:
            self.submit(batch, render, context, size)

    def submit(self, command: Command, render: Render, context: object = None, size: int = 0) -> None:
        """Log and apply a command with no check at all."""
        weight = 1 + (size >> 10)
        self._in_flight += weight
        if self._in_flight >= self.venue.limits.in_flight:
            self._hold_back()
        self.venue.node.submit(command, self._answer, (render, context, weight))

    def read(self, produce: Produce, refuse: Refuse, *, public: bool = False, quota: Quota | None = None) -> None:
        """Answer a request that changes nothing. It sees this socket's earlier commands, and later ones wait for it."""
        venue, key = self.venue, self.key

        def refused(refusal: Refusal) -> None:
            if (payload := refuse(refusal)) is not None:
                self.reply(payload)

        def proceed(lose_reply: bool = False) -> None:
            if not lose_reply:
                self.socket.pause()
                self._in_turn(partial(self._produce, produce, refuse))

        if refusal := venue.count(quota, self.socket.address) if public else venue.admit(key, "read", quota):
            refused(refusal)
        elif venue.faults.armed and (fault := venue.fault(key.user if key else None, None)):
            self._suffer(fault, partial(proceed, fault.kind == "lose_ack"), refused)
        else:
            proceed()

    def reply(self, payload: bytes) -> None:
        """Send an answer that is ready, behind those that are not."""
        self._in_turn(partial(self.socket.send, payload), len(payload))

    # Pushes.

    def subscribe(self, name: Hashable, start: Callable[[Topic], Stop]) -> Topic:
        """Join a topic. Sockets that give the same name share its pushes, so name the dialect, and the account."""
        if name not in self.subscriptions:
            if len(self.subscriptions) >= MAX_SUBSCRIPTIONS:
                raise Refused(Reason.TOO_LARGE, f"a socket may have {MAX_SUBSCRIPTIONS} subscriptions")
            user = self.key.user if self.key else None
            self.subscriptions[name] = self.venue.topics.join(name, self.socket, user, start)
        return self.subscriptions[name]

    def unsubscribe(self, name: Hashable) -> bool:
        if self.subscriptions.pop(name, None) is None:
            return False
        self.venue.topics.leave(name, self.socket)
        return True

    # Keeping order.

    def _answer(self, outcome: Outcome, ticket: tuple[Render, object, int]) -> None:
        render, context, weight = ticket
        self._in_flight -= weight
        if self._full and self._in_flight <= self.venue.limits.in_flight // 2:
            self._full = False
            self.socket.resume()
        try:
            payload = render(outcome, context)
        except Exception:
            self._fail()
            return
        if payload is not None:
            self.socket.send(payload)

    def _in_turn(self, action: Callable[[], object], size: int = 0) -> None:
        """`size` is how many bytes the action holds on to while it waits."""
        if not self._in_flight:
            action()
            return
        weight = 1 + (size >> 10)
        self._in_flight += weight
        if self._in_flight >= self.venue.limits.in_flight:
            self._hold_back()
        self.venue.node.in_turn([], self._answer, (_act, action, weight))

    def _hold_back(self) -> None:
        if not self._full:
            self._full = True
            self.socket.pause()

    def _refuse(self, refusal: Refusal, render: Render, context: object, size: int) -> None:
        self.venue.note(self.key, refusal)
        self._in_turn(lambda: self._send(render(refusal, context)), size)

    def _produce(self, produce: Produce, refuse: Refuse) -> None:
        reply: bytes | Awaitable[bytes | None] | None = None
        try:
            if self.socket.is_open:
                reply = produce()
        except REFUSABLE as error:
            reply = refuse(refusal_of(error))
        except Exception:
            self._fail()
        if reply is None or isinstance(reply, bytes):
            self._send(reply)
            self.socket.resume()
        else:
            self._task = asyncio.create_task(self._await(reply, refuse))

    async def _await(self, reply: Awaitable[bytes | None], refuse: Refuse) -> None:
        try:
            self._send(await reply)
        except REFUSABLE as error:
            self._send(refuse(refusal_of(error)))
        except Exception:
            self._fail()
        if not self.socket.is_open:
            self.closed()  # It may have subscribed, or signed in, after the socket closed.
        self.socket.resume()

    def _suffer(self, fault: Fault, proceed: Callable[[], None], refuse: Callable[[Refusal], None]) -> None:
        if fault.kind in FAULT_REFUSALS:
            refuse(FAULT_REFUSALS[fault.kind])
        elif fault.kind == "disconnect":
            self.socket.abort()
        elif fault.kind == "lose_ack":
            proceed()
        elif fault.kind == "delay":
            self.socket.pause()
            self.socket.later(fault.delay, partial(self._after_delay, proceed))

    def _after_delay(self, proceed: Callable[[], None]) -> None:
        proceed()
        self.socket.resume()

    def _send(self, payload: bytes | None) -> None:
        if payload is not None:
            self.socket.send(payload)

    def _fail(self) -> None:
        logger.exception("closing a socket on %s after an internal error", self.socket.path)
        self.socket.close(CloseCode.INTERNAL_ERROR, "internal error")


def _act(outcome: Outcome, action: Callable[[], object]) -> None:
    action()


def _silence(outcome: Outcome, context: object) -> None:
    pass

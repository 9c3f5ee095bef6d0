"""The way of every command: submit, log, apply, answer, publish.

A command is applied only once it is durable, so nobody can see a state that a crash would take back. Commands that
arrive while one group is being synced share the next sync.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from wsx.engine.commands import Batch, Command, Outcome
from wsx.engine.exchange import Exchange
from wsx.engine.refusals import Reason, Refusal
from wsx.feeds.hub import Feeds
from wsx.log.interface import Log, LogError, Record
from wsx.node import records
from wsx.node.clock import Clock, wall_clock

logger = logging.getLogger(__name__)

Done = Callable[[Outcome, Any], None]
"""Called with a command's outcome and the context that was submitted with it."""

_Entry = tuple[Command | None, Done, Any, Outcome | None]
"""A command and whom to answer; or no command, and an outcome that only waits its turn."""


class Node:
    def __init__(
        self, exchange: Exchange, log: Log, feeds: Feeds, clock: Clock = wall_clock, skip: records.Skips = ()
    ) -> None:
        self.exchange = exchange
        self.log = log
        self.feeds = feeds
        self.clock = clock
        self.name = ""
        """Tells this node from the others on a shared log."""
        self.leads = True
        """Whether this is the one node that does what must be done only once, such as running the house market."""
        self.position = 0
        """Of the last record applied."""
        self.instructions = 0
        """How many have been applied since this node started. Any other command counts as one."""
        self.after_record: list[Callable[[], None]] = []
        self.after_command: list[Callable[[Command], None]] = []
        """Told of each command that is not a batch, before the events of its record are published."""
        self.after_loss: list[Callable[[Command], None]] = []
        """Told of each command that the log did not take, or may not have."""
        self.failure: LogError | None = None
        self.failed = asyncio.Event()
        self._skip = skip
        self._loop = asyncio.get_running_loop()
        self._pending: list[_Entry] = []
        self._writing: deque[list[_Entry]] = deque()
        self._flush_due = False
        self._waiting_for_history: asyncio.Task[None] | None = None

    async def open(self, after: int) -> None:
        """Replay the log from just past position `after`, which the exchange has already reached."""
        self.position = after
        await self.log.open(after, self)
        if self.failure:
            raise self.failure

    @property
    def problem(self) -> str:
        """Why commands are being refused, or nothing."""
        if self.failure:
            return str(self.failure)
        return self.log.problem or (self.feeds.problem if self.feeds.behind else "")

    # Submitting.

    def submit(self, command: Command, done: Done, context: object = None) -> None:
        """Log and apply a command. `done` is called later, in the order of submission, before any event is pushed."""
        self._pending.append((command, done, context, None))
        if not self._flush_due:
            self._flush_soon()

    def in_turn(self, outcome: Outcome, done: Done, context: object = None) -> None:
        """Call `done` once every command submitted so far has been answered."""
        group = self._pending or (self._writing[-1] if self._writing else None)
        if group is None:
            done(outcome, context)
        else:
            group.append((None, done, context, outcome))

    def execute(self, command: Command) -> "asyncio.Future[Outcome]":
        future: asyncio.Future[Outcome] = self._loop.create_future()
        self.submit(command, _resolve, future)
        return future

    async def drain(self) -> None:
        """Wait until every command submitted so far has been answered, and its events published."""
        future: asyncio.Future[Outcome] = self._loop.create_future()
        self.in_turn([], _resolve, future)
        await future

    def refuse_waiting(self) -> None:
        """The log has a problem: refuse what is waiting now, before the problem can pass."""
        self._flush()

    # Writing.

    def _flush_soon(self) -> None:
        self._flush_due = True
        if len(self._writing) < self.log.depth:
            self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        problem = self.problem
        if not self._pending or len(self._writing) >= self.log.depth or (self._waiting_for_history and not problem):
            return
        if self.feeds.behind and not problem:
            self._waiting_for_history = self._loop.create_task(self._wait_for_history())
            return
        if problem and self._writing:
            return  # The refusals wait their turn.
        group, self._pending, self._flush_due = self._pending, [], False
        self._writing.append(group)
        if problem:
            self.lost(group, problem, certain=True)
        else:
            self.log.append(self._payload(group), self.clock(), group)

    def _payload(self, group: list[_Entry]) -> bytes:
        """Encode a group. If it is too large its later half goes back; a command that cannot be stored is refused."""
        while True:
            try:
                payload = records.encode([entry[0] for entry in group if entry[0] is not None])
                if len(payload) <= self.log.max_payload:
                    return payload
                refusal = Refusal(Reason.TOO_LARGE, f"the command is over the log's {self.log.max_payload} bytes")
            except UnicodeError:
                refusal = Refusal(Reason.MALFORMED, "the request holds text that is not valid Unicode")
            except Exception as error:  # Raised from here, it would leave every later command waiting for ever.
                refusal = Refusal(Reason.SERVER_ERROR, "internal error")
                if len(group) == 1:
                    logger.error("a command could not be encoded", exc_info=error)
            if len(group) == 1:
                group[0] = (None, group[0][1], group[0][2], refusal)
            else:
                half = len(group) // 2
                self._pending[:0], group[half:] = group[half:], []
                self._flush_soon()

    async def _wait_for_history(self) -> None:
        while self.feeds.behind and not self.feeds.problem:
            caught_up = asyncio.ensure_future(self.feeds.caught_up())
            await asyncio.wait([caught_up], timeout=0.1)
            caught_up.cancel()
        self._waiting_for_history = None
        self._flush()

    # What the log says.

    def committed(self, record: Record, ticket: object | None) -> None:
        if self.failure:
            if ticket is not None:
                self.lost(ticket, str(self.failure), certain=False)
            return
        if ticket is not None:
            group = self._writing[0]
        else:
            group = [(command, _ignore, None, None) for command in self._read(record)]
        apply, time, first = self.exchange.apply, record.time, self.exchange.sequence
        for answered, (command, done, context, outcome) in enumerate(group):
            if command is not None:
                index = self.exchange.sequence - first
                try:
                    outcome = apply(command, time)
                except Exception as error:
                    logger.error("the exchange could not apply a command", exc_info=error)
                    self.fail(records.apply_error(record, index, command, error))
                    if ticket is not None:
                        del group[:answered]
                        self.lost(group, "the exchange has stopped", certain=False)
                    return
                if type(command) is Batch:
                    self.instructions += len(command.instructions)
                else:
                    self._announce(command)
            try:
                done(outcome, context)  # type: ignore[arg-type]  # Either the entry had an outcome, or it has now.
            except Exception:
                logger.exception("an answer could not be made")
        if ticket is not None:
            self._next_group()
        if not self.failure:
            self.position = record.position
            self.feeds.publish(self.exchange.take_events(), record.position)
            for observer in self.after_record:
                observer()

    def lost(self, ticket: object, why: str, *, certain: bool) -> None:
        if certain:
            refusal = Refusal(Reason.UNAVAILABLE, f"not carried out: {why}")
        else:
            refusal = Refusal(
                Reason.OUTCOME_UNKNOWN, f"the outcome is unknown, so look before you send it again: {why}"
            )
        for command, done, context, outcome in self._writing[0]:
            if command is not None:
                _tell(self.after_loss, command)
            try:
                done(refusal if outcome is None else outcome, context)
            except Exception:
                logger.exception("an answer could not be made")
        self._next_group()

    def _next_group(self) -> None:
        self._writing.popleft()
        if self._pending:
            self._flush_soon()

    def _read(self, record: Record) -> list[Command]:
        try:
            return records.commands_of(record, self._skip)
        except LogError as error:
            self.fail(error)
            return []

    def _announce(self, command: Command) -> None:
        self.instructions += 1
        _tell(self.after_command, command)

    def fail(self, error: LogError) -> None:
        """The state can no longer be trusted, so nothing more is applied, published or saved."""
        self.failure = self.failure or error
        self.failed.set()


def _tell(observers: list[Callable[[Command], None]], command: Command) -> None:
    """They are told in the middle of a group, whose rest must be applied and answered whatever they do."""
    for observer in observers:
        try:
            observer(command)
        except Exception:
            logger.exception("an observer of commands failed")


def _resolve(outcome: Outcome, future: "asyncio.Future[Outcome]") -> None:
    if not future.done():
        future.set_result(outcome)


def _ignore(outcome: Outcome, context: object) -> None:
    pass

"""What a node needs from a log. The log orders opaque payloads; it knows nothing of commands."""

from typing import Protocol

from msgspec import Struct


class LogError(Exception):
    """The log cannot be read or written. The message is fit to show an operator."""


class Record(Struct, frozen=True, gc=False):
    """One group of commands."""

    position: int
    """Rises with each record, from 1."""
    time: int
    """Epoch milliseconds."""
    payload: bytes


class Listener(Protocol):
    """Called on the event loop, never from within `append`. Each append gets exactly one call, in append order."""

    def committed(self, record: Record, ticket: object | None) -> None:
        """The next record is durable. `ticket` is what `append` was given, or None unless this node just wrote it."""

    def lost(self, ticket: object, why: str, *, certain: bool) -> None:
        """An append failed. Unless that is `certain`, the record may yet turn up, without its ticket."""


class Log(Protocol):
    problem: str
    """Why appends would fail just now, or nothing."""

    depth: int
    """How many appends may usefully be under way at once. Commands that arrive meanwhile join the next group."""

    max_payload: int
    """The largest payload in bytes."""

    async def open(self, after: int, listener: Listener) -> None:
        """Give the listener every stored record past position `after`, then go on giving it new ones."""

    def append(self, payload: bytes, now: int, ticket: object) -> None:
        """Start storing a record. `now` is this node's clock, which a shared log replaces with its own."""

    async def trim(self, position: int) -> None:
        """Records up to and including `position` are no longer needed by this node."""

    async def close(self) -> None:
        """Finish the appends under way, then let go of the storage."""

"""A log record's payload is a group of commands. It is JSON because amounts can pass 2^63."""

from collections.abc import Collection

import msgspec

from wsx.engine.commands import Command, Tick
from wsx.engine.exchange import Diverged
from wsx.log.interface import LogError, Record

Skips = Collection[tuple[int, int]]
"""Commands to pass over, by their record's position and their index in it."""

encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(list[Command]).decode


def commands_of(record: Record, skip: Skips = ()) -> list[Command]:
    if not skip or all(position != record.position for position, _ in skip):
        try:
            return _decode(record.payload)
        except msgspec.DecodeError:
            pass
    return _one_by_one(record, skip)


def _one_by_one(record: Record, skip: Skips) -> list[Command]:
    """A command that is skipped need not be readable, and one that is unreadable is named."""
    try:
        pieces = msgspec.json.decode(record.payload, type=list[msgspec.Raw])
    except msgspec.DecodeError as error:
        raise LogError(f"record {record.position} is not one that this version of wsx can read: {error}") from None
    commands: list[Command] = []
    for index, piece in enumerate(pieces):
        try:
            commands += [Tick()] if (record.position, index) in skip else _decode(b"[%b]" % bytes(piece))
        except msgspec.DecodeError as error:
            raise LogError(
                f"command {index} of record {record.position} is not one that this version of wsx can read ({error});"
                f" upgrade wsx, or to start without it, add --skip {record.position}:{index}"
            ) from None
    return commands


def apply_error(record: Record, index: int, command: Command, error: Exception) -> LogError:
    """What to tell the operator when a command could not be applied."""
    where = f"command {index} ({type(command).__name__}) of record {record.position}"
    if isinstance(error, Diverged):
        return LogError(f"stopped at {where}: {error}")
    if isinstance(command, Tick):  # As a skipped command is. The next would only fire the same timer.
        return LogError(f"a timer that was due at {where} raised {error!r}; --skip cannot pass over a timer")
    return LogError(f"{where} raised {error!r}; to start without it, add --skip {record.position}:{index}")

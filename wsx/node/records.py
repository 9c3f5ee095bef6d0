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
    try:
        commands = _decode(record.payload)
    except msgspec.DecodeError as error:
        raise LogError(f"record {record.position} is not one that this version of wsx can read: {error}") from None
    for position, index in skip:
        if position == record.position and index < len(commands):
            commands[index] = Tick()
    return commands


def apply_error(record: Record, index: int, command: Command, error: Exception) -> LogError:
    """What to tell the operator when a command could not be applied."""
    where = f"command {index} ({type(command).__name__}) of record {record.position}"
    if isinstance(error, Diverged):
        return LogError(f"stopped at {where}: {error}")
    return LogError(f"{where} raised {error!r}; to start without it, add --skip {record.position}:{index}")

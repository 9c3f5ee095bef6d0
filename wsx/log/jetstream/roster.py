"""Who may write to the stream. Every node works this out from the stream alone, and so gets the same answer.

A node joins, and the position of that message is its epoch. Its groups are numbered from 1, and only the next number
of a live epoch counts, so a retry can be sent at any time and arrive at any time. An epoch ends when its node leaves or
falls silent. The oldest live epoch leads: to lose the lead is to lose the epoch, and with it every late command.
"""

import struct
from enum import IntEnum

from msgspec import Struct

from wsx.log.interface import LogError

_MAGIC = b"wsx"
_FORMAT = 1
_HEADER = struct.Struct("<3sBBQQ")
# While the stream is down nobody can be heard, so a long gap between two messages counts as no more than this.
_LONGEST_STEP_MS = 1000


class Kind(IntEnum):
    JOIN = 1
    """`epoch` is a random number by which the node knows its own message; `number` is how many ms it may be silent."""
    GROUP = 2
    PULSE = 3
    """The node is alive, and has given up on its groups up to `number`."""
    LEAVE = 4


class Message(Struct, frozen=True, gc=False):
    kind: int
    epoch: int
    number: int = 0
    payload: bytes = b""

    def encode(self) -> bytes:
        return _HEADER.pack(_MAGIC, _FORMAT, self.kind, self.epoch, self.number) + self.payload


def decode(data: bytes) -> Message | None:
    """None for what some other program published."""
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        return None
    _, version, kind, epoch, number = _HEADER.unpack_from(data)
    if version > _FORMAT:
        raise LogError(f"a newer wsx has written to the stream in format {version}: upgrade this node")
    return Message(kind, epoch, number, data[_HEADER.size :])


class Member(Struct):
    nonce: int
    silence_ms: int
    heard: int
    number: int = 0


class Roster(Struct):
    """Stored in each snapshot, under these field names."""

    stream: str = ""
    """Tells the stream from another of the same name."""
    position: int = 0
    time: int = 0
    """The latest of the stream's timestamps, in epoch milliseconds."""
    stamp: int = 0
    """The last message's own timestamp."""
    uptime: int = 0
    """The milliseconds for which the stream has been seen to work."""
    members: dict[int, Member] = {}
    """By epoch."""

    def advance(self, time: int, message: Message | None) -> bool:
        """Take the stream's next message, and say whether it counts."""
        self.position += 1
        # A new stream leader's clock may be behind. Silence is still measured, or a dead leader would lead on.
        self.uptime += min(max(time - self.stamp, 0), _LONGEST_STEP_MS)
        self.stamp = time
        self.time = max(self.time, time)
        counts = message is not None and self._take(message)
        for epoch in [epoch for epoch, each in self.members.items() if self.uptime - each.heard > each.silence_ms]:
            del self.members[epoch]
        return counts

    def _take(self, message: Message) -> bool:
        if message.kind == Kind.JOIN:
            if any(member.nonce == message.epoch for member in self.members.values()):
                return False
            self.members[self.position] = Member(message.epoch, message.number, self.uptime)
            return True
        if (member := self.members.get(message.epoch)) is None:
            return False
        member.heard = self.uptime
        if message.kind == Kind.GROUP and message.number == member.number + 1:
            member.number += 1
        elif message.kind == Kind.PULSE:
            member.number = max(member.number, message.number)
        elif message.kind == Kind.LEAVE:
            del self.members[message.epoch]
        else:
            return False
        return True

"""Nodes compare digests through the log, so that one whose state differs stops and the others go on.

If each node simply logged its own digest to be checked, the one that is wrong would stop all that are right. So the
leader logs a mark, every node logs its digest at that mark as a vote, and the leader logs the winner to be checked.
"""

import asyncio
from collections import Counter

from wsx.engine.commands import CheckDigest, Command, MarkDigest, Remember
from wsx.log.jetstream.log import JetStreamLog
from wsx.node.node import Node

_VOTE = "cluster/digest/{node}"
_VOTE_LIFETIME_MS = 60_000
_POLL_SECONDS = 0.01
_POLLS = 200


def winner(votes: list[int | None]) -> int | None:
    """The digest that more than half have; or, once all have voted, the commonest, with a tie to the first voter."""
    counts = Counter(vote for vote in votes if vote is not None).most_common(1)
    return counts[0][0] if counts and (2 * counts[0][1] > len(votes) or None not in votes) else None


class Digests:
    def __init__(self, node: Node, log: JetStreamLog) -> None:
        self._node = node
        self._log = log
        node.after_command.append(self._vote)

    async def compare(self) -> bool:
        """Hold a vote, as the leader. Says whether every node took part, and this one was found right."""
        match await self._node.execute(MarkDigest()):
            case [int(sequence), int(ours)]:
                voters = sorted(self._log.roster.members)
            case _:
                return False
        for _ in range(_POLLS):
            await asyncio.sleep(_POLL_SECONDS)
            votes = [self._vote_of(epoch, sequence) for epoch in voters if epoch in self._log.roster.members]
            if None not in votes:
                break
        if (digest := winner(votes)) is None:
            return False
        await self._node.execute(CheckDigest(sequence, digest))
        return digest == ours and None not in votes

    def _vote(self, command: Command) -> None:
        if isinstance(command, MarkDigest):
            exchange = self._node.exchange
            vote = f"{exchange.sequence} {exchange.digest}"
            self._node.execute(Remember(_VOTE.format(node=self._log.epoch), vote, _VOTE_LIFETIME_MS))

    def _vote_of(self, epoch: int, sequence: int) -> int | None:
        mark, _, digest = self._node.exchange.memos.get(_VOTE.format(node=epoch), "").partition(" ")
        return int(digest) if mark == str(sequence) else None

"""Sees to it that cancel-on-disconnect happens, even if the log was out of order when the socket went."""

import asyncio

from wsx.engine.commands import Command, EndSessions
from wsx.node.node import Node

_RETRY = 0.25


class SessionEnder:
    """The socket that asked for its session to end is gone, so nobody else would ask again."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._owed: dict[str, EndSessions] = {}
        self._handle: asyncio.TimerHandle | None = None
        node.after_loss.append(self._note)

    def stop(self) -> None:
        self._node.after_loss.remove(self._note)
        if self._handle:
            self._handle.cancel()

    def _note(self, command: Command) -> None:
        if isinstance(command, EndSessions) and command.session:
            self._owed[command.session] = command
            self._handle = self._handle or asyncio.get_running_loop().call_later(_RETRY, self._retry)

    def _retry(self) -> None:
        owed, self._owed, self._handle = self._owed, {}, None
        for command in owed.values():
            self._node.execute(command)

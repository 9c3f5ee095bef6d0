"""Reads the stream in order over one connection.

The stream's leader republishes each message once it is stored. That is quick, but nothing is sent twice, so whatever
is missed is fetched by position. There is no JetStream consumer, whose own placement and election could stall a node
that the stream itself is ready to serve.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import msgspec
from nats.aio.client import Client
from nats.aio.msg import Msg

from wsx.log.interface import LogError
from wsx.log.jetstream.connection import Servers

_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)
_FETCH_MESSAGES = 1000
_FETCH_BYTES = 4 << 20
_FETCH_SECONDS = 0.3
_EARLY_MESSAGES = 64


class Follower:
    def __init__(self, servers: Servers, client: Client, after: int, take: Callable[[int, bytes], None]) -> None:
        """`take` is given the time and the data of each message past `after`, and must not raise."""
        self.position = after
        self.caught_up = asyncio.Event()
        self._stopped = False
        self._servers = servers
        self._client = client
        self._take = take
        self._early: dict[int, Msg] = {}
        self._behind = asyncio.Event()

    async def run(self) -> None:
        await self._client.subscribe(self._servers.stored_subject, cb=self._on_stored, pending_bytes_limit=32 << 20)
        while not self._stopped:
            self._behind.clear()
            before = self.position
            with suppress(TimeoutError):
                if await self._fetch():
                    self.caught_up.set()
            if self.caught_up.is_set() and not self._early:
                await self._behind.wait()
            elif self.position == before:  # The replica that answered may be a little behind the leader.
                await asyncio.sleep(0.01)

    def stop(self) -> None:
        """Deliver nothing more, whatever is still on its way."""
        self._stopped = True

    async def _on_stored(self, message: Msg) -> None:
        if message.headers and (position := int(message.headers.get("Nats-Sequence", 0))) > self.position:
            self._early[position] = message
            self._deliver()
            if self._early:
                self._behind.set()
                if len(self._early) > _EARLY_MESSAGES:
                    del self._early[min(self._early)]

    def _deliver(self) -> None:
        while not self._stopped and (message := self._early.pop(self.position + 1, None)):
            assert message.headers
            self.position += 1
            stored = datetime.fromisoformat(message.headers["Nats-Time-Stamp"])
            self._take((stored - _EPOCH) // _MILLISECOND, message.data)

    async def _fetch(self) -> bool:
        """Ask for the next run of messages, and say whether it reached the end of the stream."""
        first = self.position + 1
        request = {
            "seq": first,
            "next_by_subj": self._servers.append_subject,
            "batch": _FETCH_MESSAGES,
            "max_bytes": _FETCH_BYTES,
        }
        replies = await self._client.subscribe(self._client.new_inbox())
        try:
            subject = f"$JS.API.DIRECT.GET.{self._servers.settings.stream}"
            await self._client.publish(subject, msgspec.json.encode(request), reply=replies.subject)
            while True:
                message = await replies.next_msg(_FETCH_SECONDS)
                headers = message.headers or {}
                if "Status" in headers:
                    return headers["Status"] == "404" or headers.get("Nats-Num-Pending") == "0"
                position = int(headers["Nats-Sequence"])
                if int(headers["Nats-Last-Sequence"]) <= self.position < position - 1:
                    raise LogError(
                        f"{self._servers.name} no longer holds records {self.position + 1} to {position - 1}: "
                        "start this node again, and it will fetch a snapshot"
                    )
                await self._on_stored(message)
        finally:
            if not self._client.is_closed:
                await replies.unsubscribe()

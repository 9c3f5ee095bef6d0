"""Reaching the NATS servers, and making sure of the stream."""

import asyncio
import logging
import re
import secrets
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import cycle
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import nats.errors
from nats.aio.client import Client, RawCredentials
from nats.js.api import DiscardPolicy, RePublish, StorageType, StreamConfig, StreamInfo
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from wsx.config.model import Cluster
from wsx.config.text import TextError, decode
from wsx.log.interface import LogError
from wsx.log.stamps import explaining

T = TypeVar("T")

TROUBLE = (OSError, nats.errors.Error)
"""What a call raises when a server is down, slow or unwilling. Timeouts are among them."""
IDENTITY = "wsx.stream"

_OLDEST_SERVER = (2, 11)  # The first that reads a run of messages without a consumer.
_ANSWER_SECONDS = 1
_INVALID_STREAM = {10052, 10065, 10074}  # Its settings, subjects that overlap another's, replicas on a lone server.

logger = logging.getLogger(__name__)


def describe(error: BaseException) -> str:
    if isinstance(error, APIError) and error.description:
        return error.description
    if isinstance(error, ServiceUnavailableError | nats.errors.NoRespondersError):
        return "JetStream is not enabled, or has no leader"
    return "no answer" if isinstance(error, TimeoutError) else str(error).removeprefix("nats: ")


async def cancel(tasks: Sequence[asyncio.Task[None]]) -> None:
    """End tasks that use nats-py, which can swallow a cancellation."""
    try:
        while running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=0.02)
    except asyncio.CancelledError:
        await cancel(tasks)
        raise
    await asyncio.gather(*tasks, return_exceptions=True)


def shown(url: str) -> str:
    """Without the password or token."""
    scheme, separator, rest = url.partition("://")
    return scheme + separator + rest.rpartition("@")[2] if separator else url.rpartition("@")[2]


class Servers:
    """Connects only to the addresses given, and never reconnects by itself: the log knows best when to move on."""

    def __init__(self, urls: Sequence[str], settings: Cluster, folder: Path = Path()) -> None:
        """The files that the settings name are looked for from `folder`."""
        self.urls = [_checked(url) for url in urls]
        self.settings = settings
        self.name = f"the stream {settings.stream} at {', '.join(map(shown, urls))}"
        self.append_subject = f"wsx.{settings.stream}.append"
        self.stored_subject = f"wsx.{settings.stream}.stored"
        self._tls = _tls_context(
            *(name and folder / name for name in (settings.tls_ca, settings.tls_cert, settings.tls_key))
        )
        self._closing: set[asyncio.Task[None]] = set()
        self._credentials = _read_credentials(folder / settings.credentials_file) if settings.credentials_file else None

    @asynccontextmanager
    async def connect(self, url: str) -> AsyncIterator[Client]:
        errors: list[Exception] = []

        async def note(error: Exception) -> None:
            errors[:] = [error]
            logger.debug("%s: %s", shown(url), describe(error))

        client, settings = Client(), self.settings
        try:
            try:
                await client.connect(
                    url,
                    name="wsx",
                    error_cb=note,
                    allow_reconnect=False,
                    max_reconnect_attempts=1,
                    reconnect_time_wait=0,
                    connect_timeout=_ANSWER_SECONDS,
                    tls=self._tls,
                    user=settings.user or None,
                    password=settings.password or None,
                    token=settings.token or None,
                    user_credentials=self._credentials,
                )
            except nats.errors.NoServersError as error:
                raise (errors[0] if errors else error) from None
            yield client
        finally:
            # In the background, because saying goodbye to a server that has stopped reading takes until the timeout.
            closing = asyncio.create_task(_close(client))
            self._closing.add(closing)
            closing.add_done_callback(self._closing.discard)

    async def closed(self) -> None:
        await asyncio.gather(*self._closing)

    async def persist(self, work: Callable[[Client], Awaitable[T]]) -> T:
        """Do `work` on a connection of its own, trying each server in turn for `connect_seconds`."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + self.settings.connect_seconds
        urls, failures = cycle(self.urls), 0
        while True:
            try:
                async with self.connect(next(urls)) as client:
                    return await work(client)
            except TROUBLE as error:
                failures += 1
                message = f"cannot use {self.name}: {describe(error)}"
                if _is_lasting(error) or (clock() >= deadline and failures >= len(self.urls)):
                    raise LogError(message) from None
                if failures == len(self.urls):
                    logger.warning("%s; trying for up to %g s", message, self.settings.connect_seconds)
            await asyncio.sleep(0.1)

    async def stream(self, client: Client, *, create: bool) -> StreamInfo:
        version = client.connected_server_version
        if (version.major, version.minor) < _OLDEST_SERVER:
            raise LogError(f"{self.name} is on NATS {version.major}.{version.minor}, and wsx needs 2.11 or later")
        jetstream = client.jetstream(timeout=2 * _ANSWER_SECONDS)
        try:
            info = await jetstream.stream_info(self.settings.stream)
        except NotFoundError:
            if not create:
                raise LogError(f"{self.name} does not exist, but this node's data folder comes from it") from None
            # Of nodes that start together, one succeeds, and the others find its stream at their next try.
            info = await jetstream.add_stream(self._new_stream())
        self._check(info.config)
        return info

    def _new_stream(self) -> StreamConfig:
        return StreamConfig(
            name=self.settings.stream,
            subjects=[self.append_subject],
            republish=RePublish(src=self.append_subject, dest=self.stored_subject),
            allow_direct=True,
            storage=StorageType.FILE,
            num_replicas=self.settings.replicas,
            discard=DiscardPolicy.NEW,
            deny_delete=True,
            metadata={IDENTITY: secrets.token_hex(16)},
        )

    def _check(self, found: StreamConfig) -> None:
        if IDENTITY not in (found.metadata or {}):
            raise LogError(f"{self.name} was not made by wsx: choose another name in cluster.stream")
        if found.max_age or found.discard != DiscardPolicy.NEW or not found.allow_direct or not found.republish:
            raise LogError(f"{self.name} must keep its settings: no max age, discard new, direct get and republish")
        if found.num_replicas != self.settings.replicas:
            logger.warning(
                "%s has %s replicas; cluster.replicas = %d counts only when a stream is made",
                *(self.name, found.num_replicas, self.settings.replicas),
            )


async def _close(client: Client) -> None:
    with suppress(*TROUBLE):
        await asyncio.wait_for(client.close(), _ANSWER_SECONDS)


def _is_lasting(error: Exception) -> bool:
    if isinstance(error, APIError):
        return error.err_code in _INVALID_STREAM
    return isinstance(error, ssl.SSLError) or "authorization" in str(error).lower()


def _checked(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("nats", "tls") and parts.hostname and parts.port != 0 and not parts.path.strip("/"):
            return url.rstrip("/")
    raise LogError(f"expected a log such as nats://HOST:4222 or tls://HOST:4222, got {shown(url)!r}")


def _read_credentials(file: Path) -> RawCredentials:
    """Checked and tidied here, because nats-py loops for ever on a file without a JWT, and keeps carriage returns."""
    with explaining(f"read cluster.credentials_file {file}"), suppress(TextError):
        text = decode(file.read_bytes())
        jwt = re.search(r"BEGIN NATS USER JWT-+\s+([\w.-]+)", text)
        seed = re.search(r"BEGIN USER NKEY SEED-+\s+(SU[A-Z2-7]{56})", text)
        if jwt and seed:
            return RawCredentials(f"BEGIN NATS USER JWT\n{jwt[1]}\nBEGIN USER NKEY SEED\n{seed[1]}\n")
    raise LogError(f"cluster.credentials_file: expected a NATS user's JWT and seed in {file}")


def _tls_context(authority: Path | str, certificate: Path | str, key: Path | str) -> ssl.SSLContext | None:
    files = [str(file) for file in (authority, certificate, key) if file]
    if not files:
        return None
    try:
        context = ssl.create_default_context(cafile=authority or None)
        if certificate:
            context.load_cert_chain(certificate, key or None, password="")  # An encrypted key fails, and asks nobody.
    except OSError as error:
        raise LogError(f"cannot load the cluster's TLS files ({', '.join(files)}): {error.strerror}") from None
    return context

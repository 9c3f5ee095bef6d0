"""Snapshots and their histories in JetStream's object store, for nodes that cannot start from their own."""

import asyncio
import os
from contextlib import suppress
from io import BufferedReader, BufferedWriter
from pathlib import Path

from nats.aio.client import Client
from nats.js.api import ObjectMeta, ObjectMetaOptions
from nats.js.errors import NotFoundError
from nats.js.object_store import OBJ_STREAM_TEMPLATE, ObjectStore

from wsx.log.jetstream.connection import Servers, cancel
from wsx.log.stamps import explaining

_KEPT = 2
_CHUNK_BYTES = 256 << 10
_SILENCE_SECONDS = 5


class Archive:
    """The objects are STREAM/POSITION.history and, once that is whole, STREAM/POSITION.snapshot.

    Each transfer has a connection of its own, so that no order waits behind it.
    """

    def __init__(self, servers: Servers, stream: str) -> None:
        self._servers = servers
        self._prefix = f"{stream}/"
        self._bucket = f"{servers.settings.stream}-snapshots"
        self._bucket_stream = OBJ_STREAM_TEMPLATE.format(bucket=self._bucket)

    async def positions(self) -> list[int]:
        """Oldest first."""
        return sorted(await self._servers.persist(self._list))

    async def publish(self, position: int, snapshot: BufferedReader, history: BufferedReader) -> None:
        async def upload(client: Client) -> None:
            store = await self._store_to_write(client)
            began = (await client.jetstream().stream_info(self._bucket_stream)).state.last_seq + 1
            options = ObjectMetaOptions(max_chunk_size=min(_CHUNK_BYTES, client.max_payload))
            for kind, file in (("history", history), ("snapshot", snapshot)):
                file.seek(0)
                await store.put(self._name(position, kind), file, ObjectMeta(description=str(began), options=options))

        await self._servers.persist(upload)

    async def trim(self) -> None:
        """Drop all but the newest two snapshots, and the records that the older of those covers."""

        async def purge(client: Client) -> None:
            kept = dict(sorted((await self._list(client)).items())[-_KEPT:])
            if len(kept) == _KEPT:
                # By sequence and not by name, which also clears away the chunks of uploads that never finished.
                await client.jetstream().purge_stream(self._bucket_stream, seq=min(kept.values()))
                await client.jetstream().purge_stream(self._servers.settings.stream, seq=min(kept) + 1)

        await self._servers.persist(purge)

    async def fetch(self, position: int, snapshot: Path, history: Path) -> None:
        """Write the two files, checked against their SHA-256 and synced."""

        async def download(client: Client) -> None:
            store = await client.jetstream().object_store(self._bucket)
            for kind, file in (("history", history_file), ("snapshot", snapshot_file)):
                file.seek(0)
                await _get(store, self._name(position, kind), file)
                file.truncate()
                await asyncio.to_thread(os.fsync, file.fileno())

        with (
            explaining(f"fetch a snapshot into {history.parent}"),
            open(snapshot, "wb", opener=_private) as snapshot_file,
            open(history, "wb", opener=_private) as history_file,
        ):
            await self._servers.persist(download)

    def _name(self, position: int, kind: str) -> str:
        return f"{self._prefix}{position}.{kind}"

    async def _list(self, client: Client) -> dict[int, int]:
        """Each snapshot's position, and where in the bucket's own stream its upload began."""
        try:
            async with asyncio.timeout(_SILENCE_SECONDS):
                objects = await (await client.jetstream().object_store(self._bucket)).list(ignore_deletes=True)
        except NotFoundError:
            return {}
        return {
            int(Path(each.name).stem): int(each.description or 0)
            for each in objects
            if each.name.startswith(self._prefix) and each.name.endswith(".snapshot")
        }

    async def _store_to_write(self, client: Client) -> ObjectStore:
        jetstream = client.jetstream()
        with suppress(NotFoundError):
            return await jetstream.object_store(self._bucket)
        replicas = (await jetstream.stream_info(self._servers.settings.stream)).config.num_replicas
        return await jetstream.create_object_store(self._bucket, replicas=replicas)


async def _get(store: ObjectStore, name: str, file: BufferedWriter) -> None:
    """The library would wait for ever on a server that has gone."""

    async def get() -> None:
        await store.get(name, writeinto=file)

    task, written = asyncio.create_task(get()), -1
    try:
        while not task.done():
            if written == file.tell():
                raise TimeoutError
            written = file.tell()
            await asyncio.wait([task], timeout=_SILENCE_SECONDS)
        task.result()
    finally:
        await cancel([task])


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)

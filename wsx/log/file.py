"""The log of a single node: segment files, one sync for each record.

A quick disk is written from the event loop, because handing the work to a thread and back costs about as much as the
sync. Each time the disk proves slow, a thread takes over for a while, and the loop carries on during its syncs.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from wsx.log.disk import LOCAL_DISK, Disk
from wsx.log.interface import Listener, Record
from wsx.log.segments import LogReader, segment_path
from wsx.log.stamps import explain, explaining
from wsx.log.writer import SegmentWriter

logger = logging.getLogger(__name__)

_QUICK_SECONDS = 0.001
_BACK_OFF = 20  # Seconds in a thread for each second too long, so a slow disk holds the loop for 5% of the time.
_RETRY_SECONDS = 0.5
_REPLAY_BYTES_PER_TURN = 1 << 20


class FileLog:
    depth = 1  # A second record could only queue behind the first, while its commands could have joined the third.
    max_payload = 1 << 30

    _listener: Listener
    _loop: asyncio.AbstractEventLoop
    _writer: SegmentWriter

    def __init__(self, directory: Path, *, disk: Disk = LOCAL_DISK, segment_bytes: int = 16 << 20) -> None:
        self.problem = "the log is not open"
        self._directory = directory
        self._disk = disk
        self._segment_bytes = segment_bytes
        self._is_open = False
        self._waiting: deque[tuple[bytes, int, object]] = deque()
        self._busy = False  # The writer is in use, or is about to be.
        self._idle = asyncio.Event()
        self._slow_until = 0.0
        self._preparing: asyncio.Future[OSError | None] | None = None
        self._prepare_failed = False
        self._retry: asyncio.TimerHandle | None = None

    async def open(self, after: int, listener: Listener) -> None:
        self._listener = listener
        self._loop = asyncio.get_running_loop()
        reader = LogReader(self._directory, after, disk=self._disk)
        replayed, last = 0, None
        for record in reader:
            if last is not None:
                listener.committed(last, None)
            last = record  # A kill may have left the very last unsynced, so it waits until the writer has synced it.
            replayed += len(record.payload)
            if replayed >= _REPLAY_BYTES_PER_TURN:  # Let a signal stop a long recovery.
                replayed = 0
                await asyncio.sleep(0)
        tail = reader.tail
        self._writer = SegmentWriter(self._directory, self._disk, self._segment_bytes, tail)
        try:
            with explaining(f"write the log in {self._directory}"):
                self._writer.start()
        except BaseException:
            self._writer.close()
            raise
        if tail.torn_bytes:
            path = segment_path(self._directory, tail.segment)
            logger.warning(
                "cut an unfinished write of %d bytes off %s at offset %d", tail.torn_bytes, path, tail.offset
            )
        self._is_open = True
        self.problem = ""
        if last is not None:
            listener.committed(last, None)

    def append(self, payload: bytes, now: int, ticket: object) -> None:
        self._waiting.append((payload, now, ticket))
        if not self._busy:
            self._next()

    async def trim(self, position: int) -> None:
        with explaining(f"remove old segments from {self._directory}"):
            await self._disk.in_background(partial(self._writer.trim, position))

    async def close(self) -> None:
        while self._busy or self._preparing is not None:
            self._idle.clear()
            await self._idle.wait()
        if not self._is_open:
            return
        self._is_open = False
        self.problem = "the log is closed"
        if self._retry is not None:
            self._retry.cancel()
        try:
            if error := _attempt(self._writer.finish):  # Every record is safe all the same, as after a kill.
                logger.warning("%s", explain(f"mark a clean stop in {self._directory}", error))
        finally:
            self._writer.close()

    def _next(self) -> None:
        """Start on the oldest waiting record, if there is one."""
        self._busy = bool(self._waiting)
        if not self._busy:
            self._idle.set()
            return
        if self.problem:
            self._loop.call_soon(self._refuse)
            return
        payload, now, _ = self._waiting[0]
        record = Record(self._writer.position + 1, now, payload)
        fits = self._writer.fits(len(payload))
        if fits and self._disk.seconds() >= self._slow_until:
            self._loop.call_soon(self._write_here, record)
        elif not fits and self._preparing is not None:
            self._preparing.add_done_callback(lambda _: self._next())
        else:
            written = self._disk.in_background(partial(_attempt, self._writer.write, record))
            written.add_done_callback(lambda _: self._written(record, written.result()))

    def _write_here(self, record: Record) -> None:
        began = self._disk.seconds()
        error = _attempt(self._writer.write, record)
        ended = self._disk.seconds()
        self._slow_until = ended + _BACK_OFF * (ended - began - _QUICK_SECONDS)
        self._written(record, error)

    def _written(self, record: Record, error: OSError | None) -> None:
        _, _, ticket = self._waiting.popleft()
        if error is not None:
            self.problem = explain("write the log", error)
            logger.error("%s (in %s); commands are refused until it can be written", self.problem, self._directory)
            self._retry_later(len(record.payload))
            self._next()
            self._listener.lost(ticket, self.problem, certain=not self._writer.torn_bytes)
            return
        if not self._writer.wants_spare():
            self._prepare_failed = False
        elif self._preparing is None and not self._prepare_failed:
            self._preparing = self._disk.in_background(partial(_attempt, self._writer.prepare))
            self._preparing.add_done_callback(self._prepared)
        self._next()
        self._listener.committed(record, ticket)

    def _refuse(self) -> None:
        _, _, ticket = self._waiting.popleft()
        self._next()
        self._listener.lost(ticket, self.problem, certain=True)

    def _prepared(self, outcome: asyncio.Future[OSError | None]) -> None:
        self._preparing = None
        self._idle.set()
        if error := outcome.result():  # The write that needs the segment will try again.
            self._prepare_failed = True
            logger.warning("%s", explain(f"prepare the next segment in {self._directory}", error))

    def _retry_later(self, payload_bytes: int) -> None:
        self._retry = self._loop.call_later(_RETRY_SECONDS, self._try_again, payload_bytes)

    def _try_again(self, payload_bytes: int) -> None:
        if self._busy or self._preparing is not None:
            self._retry_later(payload_bytes)
            return

        def tried(outcome: asyncio.Future[OSError | None]) -> None:
            if outcome.result() is None:
                self.problem = ""
                logger.warning("the log in %s can be written again", self._directory)
            else:
                self._retry_later(payload_bytes)
            self._next()

        self._busy = True
        self._disk.in_background(partial(_attempt, self._writer.make_room, payload_bytes)).add_done_callback(tried)


def _attempt(work: Callable[..., None], *arguments: object) -> OSError | None:
    try:
        work(*arguments)
    except OSError as error:
        return error
    return None

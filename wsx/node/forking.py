"""Writing a snapshot from a child process, which sees the state as it was at the fork while the server goes on."""

import gc
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn

from wsx.log.interface import LogError
from wsx.log.snapshots import Snapshots

_WRITTEN = b"written"


class Child:
    def __init__(self, pid: int, report: int) -> None:
        self._pid, self._report = pid, report

    def wait(self) -> None:
        """Block until it has ended. Raises `LogError` unless the snapshot is written and synced."""
        with open(self._report, "rb") as pipe:
            report = pipe.read()
        with suppress(ChildProcessError):  # Whoever started the server may have set SIGCHLD to be ignored.
            os.waitpid(self._pid, 0)
        if report != _WRITTEN:
            raise LogError(report.decode(errors="replace") or "its writer was killed")


def start(snapshots: Snapshots, position: int, pieces: Iterator[bytes]) -> Child | None:
    """The pieces must be made as they are taken. Gives None if the system cannot fork, or will not just now."""
    if not hasattr(os, "fork"):
        return None
    parent = os.getpid()
    heard, told = os.pipe()
    try:
        with warnings.catch_warnings():
            # It warns of other threads' locks; the child takes none.
            warnings.simplefilter("ignore", DeprecationWarning)
            pid = os.fork()
        if not pid:
            _write_and_exit(snapshots, position, _while_wanted(pieces, parent), told)
    except OSError:
        os.close(heard)
        return None
    finally:
        os.close(told)
    return Child(pid, heard)


def _while_wanted(pieces: Iterator[bytes], parent: int) -> Iterator[bytes]:
    for piece in pieces:
        if os.getppid() != parent:
            os._exit(1)
        yield piece


def _write_and_exit(snapshots: Snapshots, position: int, pieces: Iterator[bytes], report: int) -> NoReturn:
    try:
        gc.disable()
        signal.set_wakeup_fd(-1)
        for stop in (signal.SIGINT, signal.SIGTERM):  # The server finishes the snapshot before it stops.
            signal.signal(stop, signal.SIG_IGN)
        os.closerange(3, report)  # Or the port and the sockets would outlive a killed server.
        os.closerange(report + 1, os.sysconf("SC_OPEN_MAX"))
        os.nice(5)
        snapshots.write(position, pieces)
        os.write(report, _WRITTEN)
    except BaseException as error:
        os.write(report, (str(error) or repr(error)).encode(errors="replace"))
    finally:
        os._exit(0)

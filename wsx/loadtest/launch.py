"""Runs a server in a process of its own, so that it and the load do not share a core."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from wsx.loadtest.scripts import LoadError

_STOP_SECONDS = 60
_READY = " listening on "


@dataclass(frozen=True)
class Launched:
    url: str
    pid: int


@contextmanager
def launch(arguments: Sequence[str]) -> Iterator[Launched]:
    """Run Python with these arguments, from when it prints its ready line to the end of the block."""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            _, ready, url = process.stdout.readline().partition(_READY)
            if not ready:
                raise LoadError("the server did not start")
            yield Launched(url.strip(), process.pid)
        finally:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def serving(config: str, scratch: Path | None = None) -> Iterator[Launched]:
    """A durable `wsx serve` with this TOML text, on a free port and in a temporary folder under `scratch`."""
    with tempfile.TemporaryDirectory(prefix="wsx-load-", dir=scratch) as folder:
        file, data = Path(folder, "venue.toml"), Path(folder, "data")
        file.write_text(config, encoding="utf-8")
        with launch(["-m", "wsx", "serve", "--config", str(file), "--data", str(data), "--port", "0"]) as server:
            yield server

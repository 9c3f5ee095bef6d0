"""What several subcommands need."""

import asyncio
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from wsx.config import Config, ConfigError, demo, load

T = TypeVar("T")

DEFAULT_DATA = Path("wsx-data")


def run(main: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine, on uvloop where that is installed."""
    try:
        import uvloop
    except ImportError:
        return asyncio.run(main)
    return uvloop.run(main)


@contextmanager
def reported(*kinds: type[Exception]) -> Iterator[None]:
    """End the command with one line on standard error if one of these is raised."""
    try:
        yield
    except kinds as error:
        raise click.ClickException(str(error)) from None


def read_config(path: Path | None) -> Config:
    """The file given with --config, or else the demo venue."""
    with reported(ConfigError):
        return load(path) if path else demo()

"""`wsx init`: write a configuration to start from."""

import os
import shlex
from pathlib import Path

import click

from wsx.cli.common import DEFAULT_DATA
from wsx.config import starter


@click.command()
@click.argument("file", type=click.Path(path_type=Path), default="wsx.toml")
def init(file: Path) -> None:
    """Write a configuration with fresh random secrets.

    FILE is wsx.toml unless given. Only its owner may read it, and an existing file is never overwritten.
    """
    try:
        with open(file, "x", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            stream.write(starter())
    except FileExistsError:
        raise click.ClickException(f"{file} already exists; move it away, or give another name") from None
    except OSError as error:
        raise click.ClickException(f"{file}: cannot be written: {error.strerror}") from None
    click.echo(f"Wrote {file}. Start the venue with: wsx serve --config {shlex.quote(str(file))}")
    if DEFAULT_DATA.exists():
        click.echo(f"./{DEFAULT_DATA} already holds a venue, whose balances would stay. Add --data DIR to start anew.")

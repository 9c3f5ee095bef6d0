"""`wsx backup`: copy a data folder, even while its server runs."""

from pathlib import Path

import click

from wsx.admin.access import TOKEN_FILE
from wsx.cli.common import reported
from wsx.cli.verify import report
from wsx.log.interface import LogError
from wsx.node.backup import back_up


@click.command()
@click.argument("source", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("target", metavar="COPY", type=click.Path(path_type=Path))
def backup(source: Path, target: Path) -> None:
    """Copy a data folder, running or not, and verify the copy.

    COPY is a new or empty folder. It holds all that was acknowledged before this began. To restore it, serve it:
    `wsx serve --data COPY`.
    """
    with reported(LogError):
        back_up(source, target, also=(TOKEN_FILE,))
    report(target)

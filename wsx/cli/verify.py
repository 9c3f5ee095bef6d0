"""`wsx verify`: check a data folder offline."""

from pathlib import Path

import click
from rich.console import Console

from wsx.cli.common import DEFAULT_DATA, reported
from wsx.log.interface import LogError
from wsx.node import verification

_PROGRESS_EVERY = 1000


@click.command()
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default=DEFAULT_DATA)
def verify(folder: Path) -> None:
    """Replay a stopped venue's data folder, and check it.

    The log, the snapshots and the history must be undamaged and agree, and money must be conserved. Nothing is
    changed. The exit status is 1 if anything is wrong.
    """
    report(folder)


def report(folder: Path) -> None:
    with reported(LogError), Console(stderr=True).status("Reading the snapshots") as status:

        def progress(position: int) -> None:
            if not position % _PROGRESS_EVERY:
                status.update(f"Replaying record {position:,}")

        found = verification.verify(folder, progress)
    for note in found.notes:
        click.echo(f"note: {note}")
    if found.problems:
        raise click.ClickException("\n  ".join([f"{folder} is not sound:", *found.problems]))
    facts = {
        "last record": found.position,
        "records replayed": found.replayed,
        "digests matched": found.digests,
        "snapshots": found.snapshots,
        "history up to record": found.history_position,
        "open orders": found.open_orders,
        "digest": f"{found.digest:016x}",
    }
    click.echo("\n".join([f"{folder} is sound", *(f"  {name:<22}{value}" for name, value in facts.items())]))

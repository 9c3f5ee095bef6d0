"""The `wsx` command."""

from importlib import import_module

import click

from wsx import __version__

SUBCOMMANDS = [
    "serve",
    "init",
    "token",
    "admin",
    "backup",
    "verify",
    "load",
    "replay",
]
"""Each is the function of that name in the module of that name, which is imported only when it is asked for."""


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return SUBCOMMANDS

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return getattr(import_module(f"wsx.cli.{name}"), name) if name in SUBCOMMANDS else None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, message="wsx %(version)s")
def main() -> None:
    """An exchange that you run yourself. Start with `wsx serve`."""

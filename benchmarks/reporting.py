"""The options and output that every benchmark has."""

import argparse
import json
import os
import platform
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

Row = dict[str, str | int | float]


def make_parser(description: str | None) -> argparse.ArgumentParser:
    class Formatter(argparse.RawDescriptionHelpFormatter, argparse.ArgumentDefaultsHelpFormatter):
        pass

    parser = argparse.ArgumentParser(description=description, formatter_class=Formatter)
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")
    return parser


def publish(options: argparse.Namespace, tables: dict[str, list[Row]], **details: object) -> None:
    """Print the tables. The JSON file also gets the machine, the options and the details."""
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    console = Console(width=120)
    for title, rows in tables.items():
        columns = (Column(name, justify="left" if isinstance(cell, str) else "right") for name, cell in rows[0].items())
        table = Table(*columns, title=title, title_justify="left", box=box.SIMPLE_HEAD)
        for row in rows:
            table.add_row(*map(_format, row.values()))
        console.print(table)
    console.print(machine, highlight=False)
    if options.json:
        settings = {name: value for name, value in vars(options).items() if not isinstance(value, Path)}
        figures = {"machine": machine, "options": settings, "tables": tables, **details}
        options.json.write_text(json.dumps(figures, indent=2) + "\n")


def _format(cell: str | int | float) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:,.0f}" if isinstance(cell, int) or cell >= 100 else f"{cell:#.3g}"

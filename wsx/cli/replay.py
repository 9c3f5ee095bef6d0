"""`wsx replay`: match a file of order flow and print the fills."""

import sys

import click

from wsx.replay.book import ReplayBook
from wsx.replay.rows import FlowError, read_rows


@click.command()
@click.argument("file")
def replay(file: str) -> None:
    """Match a file of order flow and print the fills.

    FILE is CSV with the columns action,id,side,price,qty, plain or compressed with gzip or xz; - is standard input.
    The actions are limit, ioc, cancel, replace and reduce, and all numbers are whole. The fills go to standard output
    as CSV with the columns taker_id,maker_id,price,qty.
    """
    try:
        stream = click.open_file(file, "rb")
    except OSError as error:
        raise click.ClickException(f"{file}: cannot be read: {error.strerror}") from None
    book = ReplayBook()
    try:
        with stream:
            rows = read_rows(stream)
            sys.stdout.write("taker_id,maker_id,price,qty\n")
            for row in rows:
                for taker, maker, price, lots in book.apply(row):
                    sys.stdout.write(f"{taker},{maker},{price},{lots}\n")
    except FlowError as error:
        raise click.ClickException(f"{file}: {error}") from None
    sys.stdout.flush()  # Here, click ends quietly if the reader has gone.

"""Outside order flow with known right answers."""

import csv
import gzip

import pytest
from click.testing import CliRunner

from tests.shared_files import shared_file
from wsx.cli import main
from wsx.replay.book import MARKET, ReplayBook
from wsx.replay.rows import read_rows


@pytest.mark.parametrize(
    ("flow", "fills", "count"),
    [
        ("bitstamp_btcusd.replay.csv.gz", "bitstamp_btcusd.fills.csv.gz", 284),
        ("consensus_normal.replay.csv.xz", "consensus_normal.fills.csv.gz", 62_474),
    ],
)
def test_replay_gives_exactly_the_recorded_fills(flow, fills, count):
    with gzip.open(shared_file(f"data/{fills}"), "rt") as recorded:
        expected = recorded.read().splitlines()
    result = CliRunner().invoke(main, ["replay", str(shared_file(f"data/{flow}"))])
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.splitlines() == expected
    assert len(expected) == 1 + count


def test_the_top_of_the_book_follows_bitstamps():
    with gzip.open(shared_file("data/bitstamp_btcusd.top.csv.gz"), "rt") as recorded:
        expected = [tuple(map(int, row.values())) for row in csv.DictReader(recorded)]
    replay, changes, last = ReplayBook(), [], None
    book = replay.exchange.books[MARKET.id]
    with shared_file("data/bitstamp_btcusd.replay.csv.gz").open("rb") as flow:
        for number, row in enumerate(read_rows(flow), 1):
            replay.apply(row)
            levels = (book.side("buy").best, book.side("sell").best)
            top = [figure for level in levels for figure in ((level.price, level.shown) if level else (0, 0))]
            if top != last:
                changes.append((number, *top))
                last = top
    assert changes == expected
    assert sum(len(account.orders) for account in replay.exchange.accounts.values()) == 6494

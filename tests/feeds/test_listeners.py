import pytest

from tests.feeds.venue import ANN, BOB, BTC, CAT, ETH
from wsx.engine.commands import Batch, Transfer
from wsx.engine.instructions import BlockTrade, Cancel, Place


def test_an_account_hears_its_own_changes_one_list_for_each_record(venue):
    heard = []
    venue.feeds.accounts.watch(ANN, heard.append)
    venue.feeds.accounts.watch(BOB, lambda changes: None)
    venue.apply(Batch(ANN, [Place(ANN, BTC, "sell", 1, 100), Place(ANN, BTC, "sell", 1, 101)]))
    venue.place(BOB, "buy", 1, 100)
    venue.apply(Transfer(ANN, "USDT", 5))
    assert [[change.change for change in changes] for changes in heard] == [["accepted"] * 2, ["fill"], ["transfer"]]


def test_watchers_are_counted_and_a_second_cancel_does_nothing(venue):
    first, second = (venue.feeds.accounts.watch(ANN, print) for _ in range(2))
    first.cancel()
    first.cancel()
    assert venue.exchange.accounts[ANN].watchers == 1
    second.cancel()
    assert venue.exchange.accounts[ANN].watchers == 0


def test_a_rejection_goes_to_its_sender_and_not_to_the_account_that_was_named(venue):
    ann, bob = [], []
    venue.feeds.accounts.watch_rejections(ANN, ann.append)
    venue.feeds.accounts.watch_rejections(BOB, bob.append)
    venue.apply(Batch(ANN, [Cancel(ANN, 404), Cancel(0, 405), Cancel(BOB, 406)]))
    assert [rejection.instruction.order for rejection in ann] == [404, 405]
    assert bob == []


def test_only_the_latest_rejections_are_kept(venue):
    for order in range(1, 1101):
        venue.apply(Batch(ANN, [Cancel(ANN, order)]))
    assert [found.instruction.order for found in venue.feeds.accounts.rejections(5000)] == list(range(1100, 100, -1))
    assert venue.feeds.accounts.rejections(user=BOB) == []


def test_trades_come_grouped_by_taker_and_block_trades_stay_private(venue):
    heard = []
    venue.feeds.tape.watch(BTC, heard.append)
    for price in 100, 101, 102:
        venue.place(ANN, "sell", 1, price)
    venue.apply(Batch(BOB, [Place(BOB, BTC, "buy", 2, 101), Place(BOB, BTC, "buy", 1, 102)]))
    (block,) = venue.apply(Batch(ANN, [BlockTrade(ANN, CAT, BTC, "buy", 1, 100)], operator=True))
    venue.trade(1, 50, ETH)

    assert [order.filled for order in block] == [1, 1]
    assert [[(trade.side, trade.price) for trade in trades] for trades in heard] == [
        [("buy", 100), ("buy", 101)],
        [("buy", 102)],
    ]
    assert [trade.price for trade in venue.feeds.tape.recent(BTC)] == [102, 101, 100]


@pytest.mark.tracebacks
def test_a_listener_that_raises_is_logged_and_the_others_still_hear(venue, caplog):
    heard = []
    for listener in (lambda item: 1 / 0), heard.append:
        venue.feeds.tape.watch(BTC, listener)
        venue.feeds.books.watch_best(BTC, listener)
    venue.trade(1, 100)
    assert len(heard) == 3
    assert caplog.text.count("ZeroDivisionError") == 3


def test_a_listener_may_cancel_itself_and_others(venue):
    heard = []

    def cancel_all(best):
        for subscription in subscriptions:
            subscription.cancel()

    books = venue.feeds.books
    subscriptions = [
        books.watch_best(BTC, cancel_all),
        books.watch_best(BTC, heard.append),
        books.watch_depth(BTC, 5, heard.append, interval=0),
    ]
    venue.trade(1, 100)
    assert heard == []

    books.watch_best(BTC, heard.append)
    venue.place(ANN, "buy", 1, 100)
    assert len(heard) == 1

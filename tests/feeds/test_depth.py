import asyncio
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.feeds.venue import ANN, BOB, BTC, ETH, Venue, at_once
from wsx.engine.orders import Terms
from wsx.feeds.depth import NO_LEVEL, Best

orders = st.tuples(
    st.sampled_from([ANN, BOB]),
    st.sampled_from(["buy", "sell"]),
    st.integers(3, 9),
    st.integers(90, 110),
    st.sampled_from([None, None, 0, 2]),
)


def shown_by_the_engine(venue, side, limit, bucket):
    lots, counts = Counter(), Counter()
    for order in venue.exchange.open_orders(ANN) + venue.exchange.open_orders(BOB):
        if order.side == side and order.shown:
            price = order.price // bucket * bucket if side == "buy" else -(-order.price // bucket) * bucket
            lots[price] += order.shown
            counts[price] += 1
    return [(price, lots[price], counts[price]) for price in sorted(lots, reverse=side == "buy")[:limit]]


class LocalBook:
    def __init__(self, depth):
        self.version = depth.version
        self.bids = {level[0]: level for level in depth.bids}
        self.asks = {level[0]: level for level in depth.asks}

    def update(self, depth):
        assert depth.version == self.version + 1
        assert depth.bid_changes or depth.ask_changes
        self.version = depth.version
        for sign, side, changes in (1, self.bids, depth.bid_changes), (-1, self.asks, depth.ask_changes):
            for level in changes:
                assert (sign * level[0] in depth.added) == (level[0] not in side)
                if level[1]:
                    side[level[0]] = level
                else:
                    del side[level[0]]


@settings(max_examples=120, deadline=None)
@given(
    st.lists(orders | st.integers(0, 50), min_size=10, max_size=60), st.integers(1, 6), st.sampled_from([1, 1, 2, 7])
)
def test_a_book_rebuilt_from_the_changes_equals_the_engines(steps, limit, bucket):
    venue = at_once(Venue().start())
    books, heard = [], []
    subscription = venue.feeds.books.watch_depth(BTC, limit, heard.append, bucket=bucket)
    for step in steps:
        books.append(LocalBook(subscription.latest))  # Somebody joins before every step.
        if isinstance(step, tuple):
            venue.place(*step[:4], terms=Terms(display=step[4]))
        elif resting := venue.exchange.open_orders(ANN) + venue.exchange.open_orders(BOB):
            venue.cancel(resting[step % len(resting)])
        for book in books:
            for depth in heard:
                book.update(depth)
            assert sorted(book.bids.values(), reverse=True) == shown_by_the_engine(venue, "buy", limit, bucket)
            assert sorted(book.asks.values()) == shown_by_the_engine(venue, "sell", limit, bucket)
        heard.clear()
    venue.feeds.abandon()


def test_a_bucket_is_whole_however_many_levels_it_spans(venue):
    for price in range(1001, 1151):
        venue.place(ANN, "sell", 1, price)
    assert venue.feeds.books.depth(BTC, 1, bucket=100).asks == [(1100, 100, 100)]


def test_the_best_prices_are_sent_only_when_they_change(venue):
    heard = []
    venue.feeds.books.watch_best(BTC, heard.append)
    best = venue.place(ANN, "buy", 2, 100)
    venue.place(ANN, "buy", 5, 99)
    venue.place(ANN, "buy", 5, 200, ETH)
    venue.cancel(best)
    assert heard == [Best(BTC, (100, 2, 1), NO_LEVEL), Best(BTC, (99, 5, 1), NO_LEVEL)]


async def test_changes_within_an_interval_come_as_one_and_the_last_is_not_lost(start):
    venue = await start(threads=True)
    heard = asyncio.Queue()
    subscription = venue.feeds.books.watch_depth(BTC, 5, heard.put_nowait, interval=20)
    venue.place(ANN, "buy", 1, 100)
    await heard.get()

    venue.place(ANN, "buy", 1, 99)
    venue.place(ANN, "buy", 1, 101)
    assert subscription.latest.bids == [(100, 1, 1)]

    depth = await heard.get()
    assert (depth.version, depth.bid_changes) == (3, [(101, 1, 1), (99, 1, 1)])

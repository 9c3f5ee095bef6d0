"""The engine against the naive matcher: the same trades, queues, positions and money after every step."""

import os
from fractions import Fraction

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.engine.naive import Naive, Order
from wsx.engine import commands
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import Amend, Cancel, Place
from wsx.engine.markets import Market
from wsx.engine.orders import PLAIN, Link, Terms, Trigger
from wsx.engine.units import ONE

EFFORT = int(os.environ.get("WSX_EFFORT", "1"))
OWNERS, WEALTH = (1, 2, 3), 10**6
MAKER_FEE, TAKER_FEE = -ONE // 7000, ONE // 3000


def opened(spot):
    exchange = Exchange()
    market = Market(1, "A-B", "spot" if spot else "perpetual", "A", "B", ONE, ONE, MAKER_FEE, TAKER_FEE)
    exchange.apply(commands.AddMarket(market), 1)
    for owner in OWNERS:
        exchange.apply(commands.AddUser(owner, str(owner)), 1)
        exchange.apply(commands.AddAccount(owner, owner), 1)
        for asset in "AB":
            exchange.apply(commands.Transfer(owner, asset, WEALTH * ONE), 1)
    return exchange, Naive(spot, Fraction(MAKER_FEE, ONE), Fraction(TAKER_FEE, ONE))


def new_order(random, name, spot):
    sign = random.choice((1, -1))
    order = Order(name, random.choice(OWNERS), sign, random.randint(1, 9), 100 - sign * random.randint(-2, 3))
    order.self_trade = random.choice(("cancel_taker", "cancel_maker", "cancel_both", "allow", "allow"))
    style = random.choice(("limit", "limit", "display", "display", "post", "ioc", "fok", "market"))
    if style == "display":
        order.display = random.randint(0, 3)
    elif style == "market":
        order.price, order.tif = None, random.choice(("ioc", "fok"))
    elif style in ("ioc", "fok"):
        order.tif = style
    order.post_only = style == "post"
    order.reduce_only = not spot and random.random() < 0.25
    order.stop = random.randint(97, 103) if random.random() < 0.2 else None
    order.group = random.choice("xy") if random.random() < 0.2 else None
    return order


def as_place(order):
    terms = Terms(
        reduce_only=order.reduce_only,
        trim=order.reduce_only,
        display=order.display,
        trigger=order.stop and Trigger(order.stop),
        link=order.group and Link(order.group, "oco"),
    )
    side = "buy" if order.sign > 0 else "sell"
    return Place(
        order.owner, 1, side, order.lots, order.price, order.name, order.tif, order.post_only, None, order.self_trade,
        None if terms == PLAIN else terms,
    )  # fmt: skip


def step(random, naive, name):
    """Do something to the naive matcher, and return the same as an instruction."""
    action = random.choice(("place",) * 6 + ("cancel", "amend", "amend")) if naive.book else "place"
    if action == "place":
        order = new_order(random, name, naive.spot)
        place = as_place(order)
        naive.place(order)
        return place
    order = random.choice(naive.book + naive.stops if action == "cancel" else naive.book)
    if action == "cancel":
        naive.cancel(order.name)
        return Cancel(order.owner, order.name)
    price, lots = random.choice((order.price, random.randint(97, 103))), random.randint(1, 9)
    naive.amend(order.name, price, lots)
    return Amend(order.owner, order.name, price=price, open=lots)


@settings(
    max_examples=120 * EFFORT,
    derandomize=EFFORT == 1,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.booleans(), st.integers(1, 200), st.randoms(use_true_random=True))
def test_the_engine_agrees_with_the_naive_matcher(spot, steps, random):
    exchange, naive = opened(spot)
    book = exchange.books[1]
    for number in range(steps):
        instruction = step(random, naive, f"o{number}")
        exchange.apply(commands.Batch(instruction.account, [instruction]), 1)

        fills = exchange.take_events().fills
        pairs = zip(fills[::2], fills[1::2], strict=True)
        assert [(maker.client_id, taker.client_id, maker.price, maker.lots) for maker, taker in pairs] == naive.trades
        naive.trades.clear()
        for side in (book.bids, book.asks):
            ours = [(o.client_id, o.price, o.open, o.shown) for level in side.best_first() for o in level.orders()]
            assert ours == [(o.name, o.price, o.lots, o.shown) for o in naive.queue(side.sign)]
        assert {order.client_id for order in book.waiting.values()} == {order.name for order in naive.stops}
        for owner in OWNERS:
            wallets = exchange.accounts[owner].wallets
            positions = wallets["B"].positions
            held = wallets["A"].balance // ONE - WEALTH if spot else sum(position.lots for position in positions)
            cash = wallets["B"].balance - sum(position.cost for position in positions)
            assert (held, Fraction(cash, ONE) - WEALTH) == (naive.positions[owner], naive.cash[owner])

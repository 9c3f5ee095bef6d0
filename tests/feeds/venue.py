"""A real exchange and its feeds, joined as the node joins them, with time under the test's control."""

from wsx.engine.commands import AddAccount, AddMarket, AddUser, Batch, Tick, Transfer
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import Cancel, Place
from wsx.engine.markets import Market
from wsx.engine.refusals import Refusal
from wsx.engine.units import ONE
from wsx.feeds.hub import Feeds
from wsx.feeds.retention import Retention

MONDAY = 1_767_571_200_000  # 2026-01-05 00:00 UTC
BTC, ETH = 1, 2
ANN, BOB, CAT = 1, 2, 3
DEFAULTS = Retention()


class Venue:
    def __init__(self, path=None, retention=DEFAULTS, threads=False):
        self.exchange = Exchange()
        self.now = MONDAY
        self.log = []
        self.feeds = Feeds(self.exchange, path, retention, threads=threads, clock=lambda: self.now)
        self.history = self.feeds.history

    async def start(self, log=()):
        """Replay a log, or with none set up two markets and three funded traders."""
        await self.feeds.open()
        for command, self.now in log:
            self.apply(command)
        if not log:
            for id, base in (BTC, "BTC"), (ETH, "ETH"):
                market = Market(id, f"{base}-USDT", "perpetual", base, "USDT", ONE, ONE, price_band=0)
                self.apply(AddMarket(market))
            for id in ANN, BOB, CAT:
                self.apply(AddUser(id, f"user{id}"))
                self.apply(AddAccount(id, id))
                self.apply(Transfer(id, "USDT", 10**12 * ONE))
        return self

    def apply(self, command):
        self.log.append((command, self.now))
        outcome = self.exchange.apply(command, self.now)
        self.feeds.publish(self.exchange.take_events(), len(self.log))
        assert not isinstance(outcome, Refusal), outcome
        return outcome

    def wait(self, milliseconds):
        self.now += milliseconds
        self.apply(Tick())

    def place(self, account, side, lots, at, market=BTC, **more):
        return self.apply(Batch(account, [Place(account, market, side, lots, at, **more)]))[0]

    def cancel(self, order):
        return self.apply(Batch(order.account, [Cancel(order.account, order.id)]))[0]

    def trade(self, lots, at, market=BTC):
        """Ann sells to Bob, who takes."""
        self.place(ANN, "sell", lots, at, market)
        return self.place(BOB, "buy", lots, at, market)

    def quote_and_cancel(self, count, account=ANN):
        for first in range(0, count, 200):
            quotes = [Place(account, BTC, "buy", 1, 1, tif="ioc")] * min(200, count - first)
            self.apply(Batch(account, quotes))


def ids(records):
    return [record.id for record in records]


def at_once(coroutine):
    """The result of a coroutine that must not suspend."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        return stop.value
    raise AssertionError("it waited for something")

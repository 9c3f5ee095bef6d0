"""A venue for tests that read like trades.

Ticks and lots are 1 and there are no fees, unless a test says otherwise. Every command passes through `Checked`, so
each scenario also proves the invariants, and that a restart after any step changes nothing.
"""

from decimal import Decimal

from msgspec.structs import replace

from tests.engine.invariants import Checked
from wsx.engine import commands, margin
from wsx.engine.instructions import Amend, Cancel, Place, Replace
from wsx.engine.markets import Market
from wsx.engine.orders import Terms
from wsx.engine.refusals import Refusal
from wsx.engine.units import ONE, format_units, to_units

PERP, OTHER, SPOT = 1, 2, 3
MIDNIGHT = 1_767_225_600_000
HOUR = 3_600_000


def units(amount):
    return to_units(str(amount))


def money(amount):
    return Decimal(format_units(amount))


def refused(result):
    """The reason, or None for a success."""
    return result.reason if isinstance(result, Refusal) else None


class Venue:
    def __init__(self, **settings):
        self._checked = Checked()
        self.exchange, self.now = self._checked.exchange, MIDNIGHT
        self.names, self.fills = {}, []
        settings = {"tick": ONE, "lot": ONE} | settings
        self.run(commands.AddMarket(Market(PERP, "BTC-USDT", "perpetual", "BTC", "USDT", **settings)))
        self.run(commands.AddMarket(Market(OTHER, "ETH-USDT", "perpetual", "ETH", "USDT", **settings)))
        self.run(commands.AddMarket(Market(SPOT, "SOL-USDT", "spot", "SOL", "USDT", **settings)))

    def run(self, command):
        outcome = self._checked.apply(command, self.now)
        self._checked.restart_twin()
        self.fills += self.events.fills
        return outcome

    def trader(self, name, usdt=1_000_000, *, sol=0, mode="one-way", leverage=10, user=None):
        user = user or self.run(commands.AddUser(0, name))[0]
        [account] = self.run(commands.AddAccount(0, user, mode, leverage))
        self.run(commands.Transfer(account, "USDT", units(usdt)))
        self.run(commands.Transfer(account, "SOL", units(sol)))
        self.names[account] = name
        return Trader(self, user, account)

    def wait(self, milliseconds):
        self.now += milliseconds
        self.fills += self._checked.pass_time(self.now).fills

    def index(self, price, market=PERP):
        assert self.run(commands.SetIndex(market, price)) == []

    def state(self, state, market=PERP):
        assert self.run(commands.SetMarketState(market, state)) == []

    def update(self, market=PERP, **settings):
        return self.run(commands.UpdateMarket(replace(self.exchange.books[market].market, **settings)))

    def print(self, price, market=PERP):
        """Two bystanders trade one lot, and so set the last price."""
        if "left" not in self.names.values():
            self._left, self._right = self.trader("left", 10**9, sol=100), self.trader("right", 10**9)
        self._left.sell(1, at=price, market=market)
        assert (
            self._right.buy(1, at=price, market=market).value == price * self.exchange.books[market].prices.tick_value
        )

    def trades(self):
        """(lots, price, maker, taker) for each trade since the last call, leaving out the bystanders'."""
        fills, self.fills = self.fills, []
        found = [
            (maker.lots, maker.price, self.names.get(maker.account, "insurance"), self.names[taker.account])
            for maker, taker in zip(fills[::2], fills[1::2], strict=True)
        ]
        return [trade for trade in found if trade[2:] != ("left", "right")]

    def bids(self, market=PERP):
        return [(lots, price) for price, lots, _ in self.exchange.books[market].bids.depth()]

    def asks(self, market=PERP):
        return [(lots, price) for price, lots, _ in self.exchange.books[market].asks.depth()]

    @property
    def events(self):
        return self._checked.events

    @property
    def fees(self):
        return Trader(self, commands.VENUE, commands.FEES)

    @property
    def insurance(self):
        return Trader(self, commands.VENUE, commands.INSURANCE)


class Trader:
    def __init__(self, venue, user, account):
        self.venue, self.user, self.id = venue, user, account
        self.account = venue.exchange.accounts[account]

    def bid(self, lots, at=None, **options):
        """The instruction for a buy. Options are the fields of `Place` and of `Terms`."""
        return self._place("buy", lots, at, **options)

    def ask(self, lots, at=None, **options):
        return self._place("sell", lots, at, **options)

    def buy(self, lots, at=None, **options):
        return self.send(self.bid(lots, at, **options))

    def sell(self, lots, at=None, **options):
        return self.send(self.ask(lots, at, **options))

    def amend(self, order, **changes):
        return self.send(Amend(self.id, order.id, **changes))

    def cancel(self, order):
        return self.send(Cancel(self.id, order.id))

    def replace(self, order, new):
        return self.send(Replace(order.id, new))

    def send(self, instruction, **options):
        return self.batch(instruction, **options)[0]

    def batch(self, *instructions, **options):
        return self.venue.run(commands.Batch(self.user, list(instructions), **options))

    def find(self, order):
        """The order as it stands now."""
        return self.venue.exchange.find_order(self.id, order.id)

    def fate(self, order):
        """Why it was cancelled, or else its state."""
        return self.find(order).cause or self.find(order).state

    def orders(self):
        return self.venue.exchange.open_orders(self.id)

    def position(self, side="both", market=PERP):
        return self.venue.exchange.books[market].desk(self.account).positions[side]

    @property
    def lots(self):
        return self.position().lots

    @property
    def wallet(self):
        return self.account.wallet("USDT")

    def balance(self, asset="USDT"):
        return money(self.account.wallet(asset).balance)

    def held(self, asset="USDT"):
        return money(self.account.wallet(asset).held)

    def available(self):
        return money(margin.available(self.wallet))

    def _place(self, side, lots, at, market=PERP, **options):
        fields = {name: options.pop(name) for name in Place.__struct_fields__ if name in options}
        return Place(self.id, market, side, lots, at, terms=Terms(**options) if options else None, **fields)

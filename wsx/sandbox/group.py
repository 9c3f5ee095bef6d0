"""The house's commands for markets that share one index, worked out from the exchange as it stands."""

from collections.abc import Iterator
from random import Random

from wsx.config import HouseConfig
from wsx.engine import margin
from wsx.engine.book import Book
from wsx.engine.commands import Batch, Command, Remember, SetIndex, Transfer
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import Instruction
from wsx.engine.orders import Side
from wsx.engine.units import MAX_AMOUNT, MAX_STEPS
from wsx.sandbox import ladder
from wsx.sandbox.paths import Script, walk

# These ids and names are stored in logs and snapshots: never change them. Each user has an account of the same id.
MAKER, TAKER = 900_000_001, 900_000_002
HOUSE_USERS = {MAKER: "house-maker", TAKER: "house-taker"}
_DEPOSIT = "house/deposit/{account}/{market}/{asset}/{deposited}"
_PLAYING = "house/playing/{market}"

_BUSIEST_STEP = 10_000
"""A longer step has no more trades than one of this many milliseconds, as the ladder is refilled only between steps."""


class Group:
    """Prices are in units here, since the markets' ticks may differ. The first market leads."""

    def __init__(self, exchange: Exchange, entries: list[HouseConfig], script: Script | None) -> None:
        books = {book.market.symbol.upper(): book for book in exchange.books.values()}
        self.members = [(entry, books[entry.market]) for entry in entries]
        self.set_last: Book | None = None
        """The market whose index somebody else has just set."""
        self.played: int | None = None
        """How far into the script this node has come."""
        self._exchange = exchange
        self._entry, self._leader = self.members[0]
        self._script = script
        self._playing = _PLAYING.format(market=self._leader.id)
        # With the stored index in the seed, a restart does not walk the same way again. The walk has a generator of
        # its own, so that what bots do to the orders never changes the prices.
        seed = f"{self._entry.seed} {self._entry.market} {self._leader.prices.index}"
        self._walk, self._flow = Random(f"walk {seed}"), Random(f"flow {seed}")

    def preparations(self, now: int) -> Iterator[Command]:
        if self._script and self._started() is None:
            yield Remember(self._playing, f"{now} {self._script.fingerprint}")

    def price(self) -> int:
        """The leader's index, unless somebody has just set a follower's apart from it."""
        other, self.set_last = self.set_last, None
        price = self._leader.prices.index * self._leader.market.tick
        if other and other.prices.index not in (0, _ticks(other, price)):
            return other.prices.index * other.market.tick
        return price or (self._script.prices[0] if self._script else self._entry.price)

    def path(self, now: int, elapsed: int) -> list[int]:
        """The prices that a step passes through: at least one."""
        price, leader = self.price(), self._leader
        if self._script is None:
            if elapsed:
                price = walk(_ticks(leader, price), self._entry.volatility, elapsed, self._walk) * leader.market.tick
            return [price]
        started = self._started()
        played, self.played = self.played, 0 if started is None else now - started
        if played is None:
            return [self._script.at(self.played)]
        return self._script.between(played, self.played) or [price]

    def move(self, price: int, *, forced: bool = False) -> Iterator[Command]:
        """Take the index and the quotes to a price. Unless that is `forced`, an index that changes meanwhile stays.

        The side that gives way is requoted before the index moves, so that the stops and liquidations which it sets
        off trade at the new prices. The other side must come after: until then, the price band may forbid it.
        """
        resting = self._exchange.accounts[MAKER].orders.values()
        for entry, book in self.members:
            old, index = book.prices.index, _ticks(book, price)
            own = [order for order in resting if order.market == book.id]
            quoted = index if book.state == "open" else 0
            cancels, places = ladder.requote(entry, book.market, quoted, MAKER, own, self._flow)
            giving_way: Side = "buy" if index < old else "sell"
            before: list[Instruction] = [*cancels, *(place for place in places if place.side == giving_way)]
            after: list[Instruction] = [place for place in places if place.side != giving_way]
            yield from self._deposits(entry, book, max(old, index))
            if before:
                yield Batch(MAKER, before)
            if index != old or forced:
                yield SetIndex(book.id, index, replaces=0 if forced else old)
            if after:
                yield Batch(MAKER, after)

    def trades(self, price: int, elapsed: int) -> Iterator[Command]:
        orders: list[Instruction] = []
        for entry, book in self.members:
            count = int(entry.trades_per_minute * min(elapsed, _BUSIEST_STEP) / 60_000 + self._flow.random())
            if entry.trades_per_minute and not book.prices.last:
                count = max(count, 1)  # So that the first ticker a bot reads has a last price.
            limit = 5 * ladder.usual_lots(entry, book.market)
            for _ in range(count if book.state == "open" else 0):
                # It leans against its position, which therefore stays small.
                side: Side = "sell" if self._flow.randrange(-limit, limit) < self._held(TAKER, book) else "buy"
                orders.append(ladder.take(entry, book.market, _ticks(book, price), TAKER, side, self._flow))
        if orders:
            yield Batch(TAKER, orders)

    def _deposits(self, entry: HouseConfig, book: Book, index: int) -> Iterator[Command]:
        """Keep both users so far from their margins that neither is ever liquidated, or short of funds."""
        market = book.market
        for account in HOUSE_USERS:
            lots = 100 * (entry.levels + 1) * ladder.usual_lots(entry, market) + 10 * abs(self._held(account, book))
            needs = {market.quote: lots * index * market.tick_value}
            if book.spot:
                needs[market.base] = lots * market.lot
            for asset, need in needs.items():
                wallet = self._exchange.accounts[account].wallets.get(asset)
                free, deposited = (margin.spendable(wallet), wallet.deposited) if wallet else (0, 0)
                if free < need:
                    reference = _DEPOSIT.format(account=account, market=book.id, asset=asset, deposited=deposited)
                    yield Transfer(account, asset, min(10 ** len(str(2 * need - free)), MAX_AMOUNT), reference)

    def _held(self, account: int, book: Book) -> int:
        desk = self._exchange.accounts[account].desks.get(book.id)
        return desk.positions["both"].lots if desk and not book.spot else 0

    def _started(self) -> int | None:
        """When the script began to play, unless that was another script."""
        started, _, fingerprint = self._exchange.memos.get(self._playing, "").partition(" ")
        return int(started) if self._script and fingerprint == self._script.fingerprint else None


def _ticks(book: Book, price: int) -> int:
    """The nearest price that a market can have."""
    return min(max(1, (2 * price + book.market.tick) // (2 * book.market.tick)), MAX_STEPS)

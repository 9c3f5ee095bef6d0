"""The house: two ordinary users, one who quotes a ladder around an index and one who trades with whoever is best.

It acts only through logged commands, and works each one out from the exchange as it stands. So it carries on after a
restart or on another node, and its next step clears away any order that came late.
"""

import asyncio
import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from wsx.config import Config, ConfigError, HouseConfig
from wsx.engine.book import Book
from wsx.engine.commands import AddAccount, AddUser, Batch, Command, SetIndex, SetMarketState
from wsx.engine.instructions import CancelAll
from wsx.engine.refusals import Refusal
from wsx.node.node import Node
from wsx.sandbox.group import HOUSE_USERS, MAKER, Group
from wsx.sandbox.paths import Script
from wsx.sandbox.price_files import read_prices

logger = logging.getLogger(__name__)

STEP = 1000
"""Milliseconds between the house's steps."""


class House:
    def __init__(self, config: Config, node: Node) -> None:
        self.markets: dict[int, Group] = {}
        self.stepped = node.clock()
        """When it last took a step."""
        self._config = config
        self._node, self._exchange = node, node.exchange
        self._groups: list[Group] = []
        self._turn = asyncio.Lock()
        self._own: list[Command] = []
        self._behind = False
        self._stepping: asyncio.Task[None] | None = None
        self._following: asyncio.Task[None] | None = None

    async def start(self, *, timed: bool) -> None:
        """Put up the first quotes. Unless it is `timed`, the caller takes the later steps. Raises `ConfigError`."""
        for entry in self._config.house:
            if not entry.follows:
                self._add(entry, *(other for other in self._config.house if other.follows == entry.market))
        self._node.after_command.append(self._notice)
        await self.step(0)
        if timed and self._groups:
            self._stepping = asyncio.create_task(self._keep_stepping())

    async def stop(self) -> None:
        """Its quotes stay where they are."""
        with suppress(ValueError):
            self._node.after_command.remove(self._notice)
        tasks = [task for task in (self._stepping, self._following) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def step(self, elapsed: int) -> None:
        """Move each index by `elapsed` milliseconds' worth, requote, and perhaps trade."""
        async with self._turn:
            self.stepped = now = self._node.clock()
            if self._node.leads and not self._node.problem:
                await self._run(self._preparations(now))
            if not self._may_act():
                for group in self._groups:
                    group.played = None
                return
            paths = {group: group.path(now, elapsed) for group in self._groups}
            for turn in range(max(map(len, paths.values()), default=0)):
                if not self._may_act():
                    return
                commands: list[Command] = []
                for group, prices in paths.items():
                    if turn < len(prices):
                        commands += group.move(prices[turn])
                    if turn == len(prices) - 1:
                        commands += group.trades(prices[turn], elapsed)
                await self._run(commands)

    async def set_price(self, book: Book, ticks: int) -> Refusal | None:
        """Move one of its markets, and those that share the index, with their quotes. Any node may."""
        async with self._turn:
            if MAKER not in self._exchange.accounts:
                return await self._run([SetIndex(book.id, ticks)])
            return await self._run(self.markets[book.id].move(ticks * book.market.tick, forced=True))

    async def settle(self) -> None:
        """Wait until it has followed what others did to its markets."""
        while self._following and not self._following.done():
            await asyncio.wait([self._following])

    def _add(self, leader: HouseConfig, *followers: HouseConfig) -> None:
        exchange, source = self._exchange, self._config.source
        for user, name in HOUSE_USERS.items():
            account = exchange.accounts.get(user)
            if exchange.users.get(user) is not exchange.directory.names.get(name) or (account and account.user != user):
                raise ConfigError(f"{source}: the house needs the name {name} and the id {user}, and one is taken")
        script = None
        if leader.prices_file:
            points = read_prices(Path(source).parent / leader.prices_file, leader.decimal_mark, leader.date_order)
            script = Script(points, leader.speed, leader.repeat)
        group = Group(exchange, [leader, *followers], script)
        self.markets.update({book.id: group for _, book in group.members})
        self._groups.append(group)

    def _may_act(self) -> bool:
        return self._node.leads and not self._node.problem and HOUSE_USERS.keys() <= self._exchange.accounts.keys()

    def _preparations(self, now: int) -> Iterator[Command]:
        exchange = self._exchange
        for user, name in HOUSE_USERS.items() if self._groups else ():
            if user not in exchange.users:
                yield AddUser(user, name)
            if user not in exchange.accounts:
                yield AddAccount(user, user)
        if MAKER in exchange.accounts and exchange.users[exchange.accounts[MAKER].user].name == HOUSE_USERS[MAKER]:
            quoted = {order.market for order in exchange.accounts[MAKER].orders.values()}
            for market in sorted(quoted - self.markets.keys()):  # These have left its configuration.
                yield Batch(MAKER, [CancelAll(MAKER, market)])
                yield SetIndex(market, 0)
        for group in self._groups:
            yield from group.preparations(now)

    async def _keep_stepping(self) -> None:
        while True:
            await asyncio.sleep(STEP / 1000)
            try:
                await self.step(STEP)
            except Exception:
                logger.exception("the house could not take a step")

    def _notice(self, command: Command) -> None:
        if isinstance(command, SetIndex | SetMarketState) and (group := self.markets.get(command.market)):
            if any(command is own for own in self._own) or not self._node.leads:
                return
            if isinstance(command, SetIndex):
                group.set_last = self._exchange.books[command.market]
            self._behind = True
            if not self._following or self._following.done():
                self._following = asyncio.create_task(self._follow())

    async def _follow(self) -> None:
        while self._behind:
            async with self._turn:
                self._behind = False
                if self._may_act():
                    await self._run(command for group in self._groups for command in group.move(group.price()))

    async def _run(self, commands: Iterable[Command]) -> Refusal | None:
        """Submit commands together, so that they share a record. Gives the first refusal of an index."""
        self._own = list(commands)
        outcomes = await asyncio.gather(*map(self._node.execute, self._own))
        answered = zip(self._own, outcomes, strict=True)
        return next((said for sent, said in answered if isinstance(sent, SetIndex) and isinstance(said, Refusal)), None)

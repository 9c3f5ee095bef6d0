"""Setting the scene on a running `Server`, through logged commands and no dialect."""

import asyncio

from msgspec.structs import replace

from wsx import config
from wsx.engine.commands import AddAccount, AddUser, Batch, SetIndex, SetKey, Transfer
from wsx.engine.instructions import Place
from wsx.engine.refusals import Refusal
from wsx.engine.units import to_steps, to_units


def quiet_demo(venue=None, **limits):
    """The demo venue with empty books and no index, or the given one, with some limits changed."""
    venue = venue or replace(config.demo(), house=[])
    return replace(venue, limits=replace(venue.limits, **limits))


def ws_url(server, path):
    return server.url.replace("http", "ws", 1) + path


def market(server, symbol):
    return next(book.market for book in server.node.exchange.books.values() if book.market.symbol == symbol)


async def run(server, command):
    """Apply a command that must succeed, and return its results."""
    outcome = await server.node.execute(command)
    assert not isinstance(outcome, Refusal), outcome
    assert not any(isinstance(result, Refusal) for result in outcome), outcome
    return outcome


async def add_user(server, name, permissions=("read", "trade"), *, address="", **balances):
    """A user with the key NAME-key, the secret NAME-secret and one account. Returns the two ids."""
    [user] = await run(server, AddUser(0, name, address))
    [account] = await run(server, AddAccount(0, user))
    await run(server, SetKey(f"{name}-key", user, tuple(permissions), f"{name}-secret"))
    for asset, amount in balances.items():
        await run(server, Transfer(account, asset, to_units(str(amount))))
    return user, account


async def place(server, account, symbol, side, size, price=None, **fields):
    """An order for `size` of the base asset. Returns it as it stood after entry."""
    spec = market(server, symbol)
    ticks = None if price is None else to_steps(str(price), spec.tick)
    order = Place(account, spec.id, side, to_steps(str(size), spec.lot), ticks, **fields)
    [placed] = await run(server, Batch(server.node.exchange.accounts[account].user, [order]))
    return placed


async def set_index(server, symbol, price):
    spec = market(server, symbol)
    await run(server, SetIndex(spec.id, to_steps(str(price), spec.tick)))


async def until(condition, seconds=20):
    """Wait for `condition()` to be true, and return its value."""
    async with asyncio.timeout(seconds):
        while not (value := condition()):
            await asyncio.sleep(0.005)
    return value

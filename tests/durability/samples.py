"""Data folders as released versions of wsx left them, each with what a later version must find in it.

    python -m tests.durability.samples

writes this version's two samples, and its stored shapes, to `stored/VERSION/`. Run it for a release that changes
anything stored. What a released version wrote is never made again, nor removed.
"""

import asyncio
import io
import json
import shutil
import tarfile
import tempfile
from pathlib import Path

import msgspec

from tests.durability import shapes
from tests.engine.flow import MARKETS, Flow
from wsx import __version__
from wsx.config import parse
from wsx.engine import commands
from wsx.engine.commands import Batch, Nonces
from wsx.engine.instructions import CancelAfter, Place
from wsx.engine.orders import Exit, Link, Peg, Terms, Trigger
from wsx.engine.refusals import Refusal
from wsx.engine.units import ONE
from wsx.feeds.periods import MINUTE
from wsx.feeds.query import Query
from wsx.node.verification import verify
from wsx.sandbox.clock import ManualClock
from wsx.server import Server

STORED = Path(__file__).with_name("stored")
VERSIONS = sorted(path.name for path in STORED.glob("*/"))
CONFIG = """
[[markets]]
id = 9
symbol = "XRP-USDT"
kind = "perpetual"
base = "XRP"
quote = "USDT"
tick = "0.1"
lot = "1"

[[users]]
id = 9
name = "configured"
keys = [{ key = "sample-key", secret = "only-for-these-samples" }]
accounts = [{ id = 91, balances = { USDT = "1e12" } }]
"""
_EVERYTHING = Query(newest_first=False, limit=1 << 30)
_HOUR = 60 * MINUTE
_ORDER = "id account market side type price lots open client_id tif post_only position_side self_trade created updated"
_FIELDS = {
    "order": f"{_ORDER} extra tag state cause hold filled value fee profit tip",
    "fill": "trade time market account order other_order side maker price lots fee profit closed left client_id kind",
    "entry": "id time account asset amount kind market",
    "trade": "id time market price lots side maker_order taker_order",
    "funding": "market time rate price",
    "candle": "start open high low close lots value trades",
    "user": "id name address accounts",
    "key": "id user permissions secret public_key origin revoked_by",
    "wallet": "asset balance credit deposited held",
    "position": "side lots cost profit fee funding",
}
"""Named here, so that a field which a later version adds changes no description."""


def unpack(name, folder, version=None):
    """The data folder of a sample, by default the newest. Beside it are `venue.toml` and `expected.json`."""
    with tarfile.open(STORED / (version or VERSIONS[-1]) / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "data"


def _rows(kind, records):
    return [[getattr(record, name) for name in _FIELDS[kind].split()] for record in records]


async def describe(node):
    """All that a user could see of a venue, as JSON."""
    exchange, history, charts = node.exchange, node.feeds.history, node.feeds.charts
    accounts, described = list(exchange.accounts), {}
    for id, account in exchange.accounts.items():
        wallets = [wallet for _, wallet in sorted(account.wallets.items()) if wallet.balance or wallet.credit]
        described[f"account {id}"] = {
            "settings": [account.user, account.position_mode, account.leverage, account.cancel_at],
            "wallets": _rows("wallet", wallets),
            "positions": sorted([p.desk.market, *_rows("position", [p])[0]] for p in account.open_positions()),
            "orders": _rows("order", exchange.open_orders(id)),
        }
    for id, book in exchange.books.items():
        levels = [level for side in (book.bids, book.asks) for level in side.best_first()]
        described[f"market {id}"] = {
            "state": [book.market.symbol, book.state, book.prices.last, book.prices.index, book.funding_rate],
            "queues": [[level.price, [order.id for order in level.orders()]] for level in levels],
            "trades": _rows("trade", await history.trades(id, _EVERYTHING)),
            "fundings": _rows("funding", await history.fundings(id, _EVERYTHING)),
            "candles": _rows("candle", await charts.candles(id, MINUTE, until=exchange.now)),
        }
    described |= {
        "next ids": [exchange.core.next_order, exchange.core.next_trade, exchange.core.next_entry],
        "digest": exchange.digest,
        "users": _rows("user", exchange.users.values()),
        "keys": _rows("key", exchange.keys.values()),
        "memos": exchange.memos,
        "ended orders": _rows("order", await history.orders(accounts, _EVERYTHING)),
        "fills": _rows("fill", await history.fills(accounts, _EVERYTHING)),
        "entries": _rows("entry", await history.entries(accounts, _EVERYTHING)),
    }
    return json.loads(msgspec.json.encode(described))


async def play_on(node, clock):
    """Stir the waiting orders: the market falls and rises, and the timers come due."""
    for price, side in ((900, "sell"), (1100, "buy")):
        await node.execute(commands.SetIndex(9, price))
        await node.execute(Batch(1, [Place(11, 9, side, 30, price, tif="ioc")]))
    clock.now += 3 * _HOUR
    await node.execute(commands.Tick())
    return await describe(node)


def _every_order_type(now, name):
    """One of each, live. They are in a market of their own, where the random flow cannot end them."""

    def buy(price, lots=2, *, tif="gtc", post_only=False, **terms):
        return Place(91, 9, "buy", lots, price, "", tif, post_only, terms=Terms(**terms) if terms else None)

    def sell(price, lots=1, **terms):
        return Place(91, 9, "sell", lots, price, terms=Terms(**terms))

    return [
        Place(91, 9, "buy", 2, 990, name, tag="echoed"),
        buy(990, post_only=True),
        buy(990, 9, display=3),
        buy(990, display=0),
        buy(800, tif="gtd", expires_at=now + _HOUR),
        buy(800, tif="day"),
        buy(None, peg=Peg("same", offset=-1)),
        buy(None, trigger=Trigger(1050)),
        buy(1060, trigger=Trigger(1050, watch="mark", protect=True)),
        buy(None, trigger=Trigger(950, "touch", "index"), peg=Peg("trigger", offset=1)),
        buy(None, trigger=Trigger(trail=40)),
        buy(None, trigger=Trigger(trail_rate=ONE // 20)),
        buy(None, trigger=Trigger(1050), cap=1200),
        buy(985, take_profit=Exit(1080, price=1080), stop_loss=Exit(850, "mark")),
        buy(984, link=Link(f"{name} pair", "oco")),
        sell(1090, link=Link(f"{name} pair", "oco")),
        buy(983, link=Link(f"{name} family", "primary")),
        sell(1091, link=Link(f"{name} family", "member")),
        buy(982),
        sell(1092, parent=-1, on_first_fill=True),
        buy(700, cancelled_by=-2),
        buy(701, link=Link("#twap", "slice")),
        buy(701, link=Link("#twap", "slice"), delay=_HOUR),
        sell(1093, reduce_only=True),
        sell(None, 0, trigger=Trigger(920), reduce_only=True, close_position=True),
        buy(702, alias=f"{name} alias"),
    ]


async def _fill(server, clock):
    node, flow = server.node, Flow(1)

    async def run(command):
        outcome = await node.execute(command)
        refusals = [each for each in (outcome if isinstance(outcome, list) else [outcome]) if isinstance(each, Refusal)]
        assert not refusals, refusals

    async def trade(records):
        for _ in range(records):
            await asyncio.gather(*(node.execute(flow.command(node.exchange)) for _ in range(4)))
            clock.now = flow.now

    for command in flow.setup():
        await run(command)
    await run(commands.SetKey("made-by-the-operator", 1, ("read",), "only-for-these-samples"))
    await run(commands.SetKey("revoked", 1, ("read", "trade"), "only-for-these-samples"))
    await run(commands.RevokeKey("revoked"))
    await trade(60)
    await run(commands.Transfer(11, "USDT", 10**6 * ONE, "a reference"))
    await run(commands.SetIndex(9, 1000))
    await run(Batch(1, [Place(11, 9, "sell", 5, 1000)]))
    await run(Batch(9, [Place(91, 9, "buy", 5, 1000), *_every_order_type(clock.now, "first")]))
    await server.checkpoints.save()  # So every type is in a snapshot, and then in the log after it.

    await trade(25)
    await run(commands.EndSessions())  # A start would, and so change what there is to find.
    await run(commands.SetMarketState(MARKETS[2].id, "auction"))
    await run(commands.SetLimits(server.config.limits.open_orders))
    await run(Batch(9, [CancelAfter(91, 2 * _HOUR)], nonces=Nonces("sample", [7], "rising")))
    await run(Batch(1, [Place(11, MARKETS[2].id, "buy", 1, 500, tif="opening", terms=Terms(allow_borrow=True))]))
    again = _every_order_type(clock.now, "second")
    await run(Batch(9, again))
    await node.execute(commands.CheckDigest(*await node.execute(commands.MarkDigest())))
    assert len(node.exchange.accounts[91].orders) == 2 * len(again)


async def _make(scratch):
    clock = ManualClock(Flow(1).now)
    server = Server(parse(CONFIG), data=scratch / "stopped", clock=clock)
    await server.start()
    await _fill(server, clock)
    expected = {"time": clock.now, "at the start": await describe(server.node)}
    # Nothing is being written, so a copy of the files is what kill -9 would leave.
    shutil.copytree(scratch / "stopped", scratch / "killed")
    await server.stop()
    assert verify(shutil.copytree(scratch / "killed", scratch / "probe")).history_position < server.node.position

    server = Server(parse(CONFIG), data=scratch / "probe", clock=clock)
    await server.start()
    expected["after playing on"] = await play_on(server.node, clock)
    await server.stop()
    return expected


def _pack(path, data, expected):
    files = {f"data/{file.relative_to(data)}": file.read_bytes() for file in sorted(data.rglob("*")) if file.is_file()}
    files |= {"venue.toml": CONFIG.encode(), "expected.json": json.dumps(expected).encode()}
    with tarfile.open(path, "w:xz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def main():
    folder = STORED / __version__
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        expected = asyncio.run(_make(Path(scratch)))
        for name in ("stopped", "killed"):
            _pack(folder / f"{name}.tar.xz", Path(scratch, name), expected)
    (folder / "shapes.json").write_text(shapes.as_text(shapes.current()))
    print(f"wrote {folder}")


if __name__ == "__main__":
    main()

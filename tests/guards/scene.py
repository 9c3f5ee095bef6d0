"""A venue in which users have something to lose."""

import json
import re
import time

from tests.guards import ops
from tests.guards.doors import Doors, Who
from tests.venues import add_user, place, quiet_demo, run
from wsx.engine import snapshot
from wsx.engine.commands import Batch, SetKey
from wsx.engine.instructions import CancelAfter, CancelAll
from wsx.engine.orders import Terms, Trigger
from wsx.sandbox.clock import ManualClock
from wsx.server import Server

SECRETS = re.compile(r"(?<![\w.])(54321|98765\d|98766\d|victoria)(?![\w-])|-secret")
"""The victim's price, balance and name, none of which a request holds, and anybody's secret."""
BROKEN = re.compile(r"\A5\d\d |internal error|^closed (1011|1006)", re.IGNORECASE | re.MULTILINE)


class Scene:
    """Time stands still here, so the state changes only by request."""

    async def start(self, **limits):
        await self.serve(None, int(time.time() * 1000), **limits)
        self.victim = await self.add("victoria", USDT=987_660)
        self.stranger = await self.add("mallory", USDT=100_000)
        return self

    async def serve(self, venue, now, **limits):
        self.clock = ManualClock(now)
        self.server = Server(quiet_demo(venue, **{"rate": "off", "ping_seconds": 3600.0} | limits), clock=self.clock)
        await self.server.start()
        self.exchange = self.server.node.exchange
        self.doors = Doors(self.server.url, self.server.admin.token)

    async def stop(self):
        await self.doors.close()
        await self.server.stop()

    async def add(self, name, **balances):
        address = f"0x{len(self.exchange.users):040x}"
        user, _ = await add_user(self.server, name, address=address, **balances)
        return Who(f"{name}-key", f"{name}-secret", user, address)

    async def key(self, who, *permissions):
        """Another key of the same user."""
        key = f"key{len(self.exchange.keys)}"
        await run(self.server, SetKey(key, who.user, permissions, f"{key}-secret"))
        return who._replace(key=key, secret=f"{key}-secret")

    async def furnish(self, who):
        """Leave a user with a new trade, a position, one resting order, one stop, and a bid to close against."""
        server, account = self.server, self.exchange.users[who.user].accounts[0]
        await run(server, Batch(2, [CancelAll(2)]))
        await run(server, Batch(who.user, [CancelAll(account), CancelAfter(account, 0)]))
        await place(server, 2, "BTC-USDT", "sell", "0.001", 60_000)
        await place(server, account, "BTC-USDT", "buy", "0.001", 60_000)
        trade = self.exchange.core.next_trade - 1
        await place(server, 2, "BTC-USDT", "buy", "0.1", 59_999)
        price, client_id = 54_321 if who.user == self.victim.user else 50_000, str(7000 + who.user)
        order = await place(server, account, "BTC-USDT", "buy", "0.002", price, client_id=client_id)
        stop = await place(server, account, "BTC-USDT", "buy", "0.002", price, terms=Terms(trigger=Trigger(800_000)))
        return ops.Ids(who.user, account, who.address, order.id, stop.id, client_id, trade)

    def state(self):
        """All that a refusal must leave alone. It may be logged, and may use up its nonce."""
        head, *orders = snapshot.dump(self.exchange)
        facts = json.loads(head)
        for name in ("now", "sequence", "digest", "nonces"):
            del facts[name]
        return facts, orders, len(self.server.venue.faults.armed)

    async def ask(self, who, requests):
        """Send each through its own door, which stays open. Gives each request with its door and its reply."""
        doors, answered = {}, []
        for op in requests:
            door = doors[op.door] = doors.get(op.door) or await self.doors.open(op.door, who)
            answered.append((op, door, await door.send(op)))
        return answered

    async def listen(self, who, requests):
        """Make those that are subscriptions, and give the doors on which their pushes will come."""
        answered = await self.ask(who, [op for op in requests if re.match("(?i)sub($|scribe)", op.name)])
        return list(dict.fromkeys(door for _, door, _ in answered))

"""Seeded, realistic traffic in which every feature of the engine meets the others.

    flow = Flow(seed)
    for command in flow.setup():
        exchange.apply(command, flow.now)
    while more:
        exchange.apply(flow.command(exchange), flow.now)

`command` only reads the exchange, to name orders that exist and sizes that fit. It may be given one that lags behind.
"""

from random import Random

from msgspec.structs import replace

from wsx.engine import commands
from wsx.engine.commands import Batch, Nonces
from wsx.engine.instructions import (
    Amend,
    BlockTrade,
    Cancel,
    CancelAfter,
    CancelAll,
    ClosePositions,
    Place,
    Replace,
    SetLeverage,
    SetPositionMode,
)
from wsx.engine.markets import Market
from wsx.engine.orders import Exit, Link, Peg, Terms, Trigger, opposite
from wsx.engine.refusals import Reason, Refusal
from wsx.engine.units import ONE, to_units

START = 1_767_225_600_000
CENTRE = 1000
FEES = {"maker_fee": to_units("0.0002"), "taker_fee": to_units("0.0005")}
RISK = {"max_leverage": 50, "maintenance_rate": ONE // 100, "funding_interval": 60_000}
MARKETS = (
    Market(1, "BTC-USDT", "perpetual", "BTC", "USDT", ONE // 10, ONE // 10, **FEES, **RISK),
    Market(2, "ETH-USDT", "perpetual", "ETH", "USDT", ONE // 10, ONE // 10, -33_333, 77_777, 1, 90, 300, **RISK),
    Market(3, "BTC-USDC", "spot", "BTC", "USDC", ONE // 10, ONE // 10, 333_333_333, 777_777_777),
    Market(4, "SOL-USDT", "spot", "SOL", "USDT", ONE // 10, ONE // 10, **FEES, min_lots=2),
)
# Account: user, position mode, leverage and how much of each quote asset it starts with.
ACCOUNTS = {
    11: (1, "one-way", 10, 100_000),
    12: (1, "hedge", 20, 300),
    21: (2, "hedge", 5, 100_000),
    31: (3, "one-way", 50, 30),
    41: (4, "one-way", 25, 100),
}
WATCHES = ("last", "last", "mark", "index", "bid", "ask", "mid")
KINDS = {"orders": 50, "changes": 25, "family": 10, "settings": 3, "index": 6, "market": 2, "money": 2, "other": 2}
"""The methods that make a command, and how often each is used."""


class Flow:
    def __init__(self, seed):
        self.random = Random(seed)
        self.now = START
        self.centres = {market.id: CENTRE for market in MARKETS}
        self.exchange = None

    def setup(self):
        made = [commands.AddMarket(market) for market in MARKETS]
        for user in sorted({user for user, *_ in ACCOUNTS.values()}):
            made += [commands.AddUser(user, f"trader{user}"), commands.OpenSession(f"s{user}", user, "a")]
        for account, (user, mode, leverage, wealth) in ACCOUNTS.items():
            made.append(commands.AddAccount(account, user, mode, leverage))
            for asset, price in (("USDT", 1), ("USDC", 1), ("BTC", 100), ("SOL", 100)):
                made.append(commands.Transfer(account, asset, wealth * ONE // price))
                made.append(commands.SetCredit(account, asset, 200 * ONE // price))
        return [*made, commands.SetIndex(1, CENTRE), commands.SetLimits(40)]

    def command(self, exchange, kind=None):
        """The next command. Apply it at `now`, which this moves on."""
        self.exchange = exchange
        self.now += self.pick(0, 0, 1, 20, 100) if self.chance(0.98) else self.pick(2_000, 30_000)
        return getattr(self, kind or self.random.choices(list(KINDS), list(KINDS.values()))[0])()

    # Commands.

    def orders(self):
        account = self.pick(*ACCOUNTS)
        return self.batch(account, [self.place(account) for _ in range(self.pick(1, 1, 1, 2, 4))])

    def changes(self):
        account = self.pick(*ACCOUNTS)
        makers = (self.amend, self.amend, self.cancel, self.cancel, self.replace, self.place)
        return self.batch(account, [self.pick(*makers)(account) for _ in range(self.pick(1, 1, 1, 3))], "stop")

    def family(self):
        """Orders that belong together: a TWAP, a chain, a bracket, alternatives, or a primary and its followers."""
        account = self.pick(*ACCOUNTS)
        first = self.place(account, plain=True)
        kind, count = self.pick("twap", "chain", "bracket", "oco", "primary"), self.random.randint(2, 4)
        if kind == "twap":
            terms = [Terms(link=Link("#twap", "slice"), delay=step * 300) for step in range(count)]
        elif kind == "chain":
            terms = [Terms(link=Link("#chain", "slice"), parent=-1 if step else 0) for step in range(count)]
        elif kind == "bracket":
            return self.batch(account, [first, *self.bracket(first)])
        else:
            role = "oco" if kind == "oco" else "member"
            others = [self.place(account, self.pick(first.market, None)) for _ in range(count - 1)]
            linked = [replace(o, terms=replace(o.terms or Terms(), link=Link("#g", role))) for o in others]
            return self.batch(account, [replace(first, terms=Terms(link=Link("#g", kind))), *linked])
        return self.batch(account, [replace(first, client_id="", terms=each) for each in terms])

    def settings(self):
        account, market = self.pick(*ACCOUNTS), self.pick(0, *self.centres)
        other, where = self.pick(*ACCOUNTS), self.market_id()
        instruction = self.pick(
            CancelAll(self.pick(account, 0), market, self.pick(None, "buy")),
            CancelAfter(account, self.pick(0, 500, 5_000)),
            ClosePositions(account, market),
            SetLeverage(account, self.pick(1, 3, 20, 50, 100), market),
            SetPositionMode(account, self.pick("one-way", "hedge")),
            BlockTrade(account, other, where, self.pick("buy", "sell"), self.lots(), self.near(where)),
            Refusal(Reason.MALFORMED, "unreadable"),
        )
        return Batch(ACCOUNTS[account][0], [instruction], operator=self.chance(0.6))

    def index(self):
        market = self.market_id()
        jump = self.random.randint(-6, 6) if self.chance(0.8) else self.random.randint(-60, 60)
        self.centres[market] += jump + (CENTRE - self.centres[market]) // 10
        return commands.SetIndex(market, self.centres[market] if self.chance(0.95) else 0)

    def market(self):
        closed = [book.id for book in self.exchange.books.values() if book.state != "open"]
        if closed and self.chance(0.8):
            return commands.SetMarketState(self.pick(*closed), "open")
        market = self.pick(*MARKETS)
        changed = replace(
            market,
            taker_fee=market.taker_fee * self.pick(1, 30),
            max_leverage=self.pick(10, 50),
            price_band=self.pick(0, ONE // 100, ONE // 20),
            funding_interval=self.pick(0, 5_000, 60_000),
        )
        return self.pick(
            commands.SetMarketState(market.id, self.pick("auction", "auction", "halted")),
            commands.SetMarketState(market.id, "auction"),
            commands.UpdateMarket(changed),
            commands.SetFundingRate(market.id, self.pick(None, ONE // 300, -ONE // 700)),
        )

    def money(self):
        amount = self.pick(30, 30, 30, 100, -20) * ONE
        asset = self.pick("USDT", "USDT", "USDT", "USDC", "BTC", "SOL")
        return commands.Transfer(self.pick(*ACCOUNTS), asset, amount if asset[0] == "U" else amount // 100)

    def other(self):
        user = self.pick(1, 2, 3, 4)
        return self.pick(
            commands.Tick(),
            commands.MarkDigest(),
            commands.OpenSession(f"s{user}", user, self.pick("a", "b")),
            commands.OpenSession(f"s{user}", user, "a"),
            self.pick(commands.EndSessions(f"s{user}"), commands.EndSessions(node="b")),
            commands.Remember(f"memo{user}", "text", self.pick(0, 1_000), self.chance(0.5)),
            commands.Forget(f"memo{user}"),
        )

    def batch(self, account, instructions, strictest="all_or_none"):
        user = ACCOUNTS[account][0] if self.chance(0.98) else self.pick(1, 2, 3, 4)
        nonces = Nonces(f"n{user}", [self.now // 500], self.pick("rising", "unused")) if self.chance(0.03) else None
        return Batch(user, instructions, self.pick("continue", "continue", "stop", strictest), nonces=nonces)

    # Instructions.

    def place(self, account, market=None, plain=False):
        market, side = market or self.market_id(), self.pick("buy", "sell")
        order = Place(account, market, side, self.lots(), self.limit(market, side), self.client_id())
        order.self_trade = self.pick("cancel_taker", "cancel_maker", "cancel_both", "allow", "allow")
        if plain or self.chance(0.3):
            return order
        terms = {}
        self._pricing(order, terms)
        self._closing(order, terms)
        self._extras(order, terms)
        order.terms = Terms(**terms) if terms else None
        return order

    def _pricing(self, order, terms):
        style = self.pick("limit", "limit", "timed", "immediate", "post", "display", "display", "peg", "market")
        book = self.exchange.books.get(order.market)
        if book and book.state == "auction" and self.chance(0.3):
            order.tif = "opening"
        elif style == "timed":
            order.tif = self.pick("gtd", "gtd", "day")
            if order.tif == "gtd":
                terms["expires_at"] = self.now + self.pick(100, 1_000, 10_000)
        elif style == "immediate":
            order.tif, order.price = self.pick("ioc", "fok", "fok"), self.near(order.market, 12)
        elif style == "post":
            order.post_only = True
        elif style == "display":
            terms["display"] = self.pick(0, 1, 2, 5)
        elif style == "peg":
            order.price = None
            terms["peg"] = Peg(self.pick("same", "opposite"), self.pick(1, 1, 5), self.random.randint(-2, 2))
        elif style == "market":
            order.price, order.tif = None, self.pick("ioc", "gtc", "fok")
            if self.chance(0.3):
                terms["cap"] = self.near(order.market)
            if self.chance(0.3):
                order.lots, terms["budget"] = 0, self.random.randint(5, 200) * ONE

    def _closing(self, order, terms):
        account = self.exchange.accounts.get(order.account)
        positions = [p for p in account.open_positions() if p.desk.market == order.market] if account else []
        if MARKETS[order.market - 1].kind == "spot":
            terms["allow_borrow"] = self.chance(0.5)
        elif positions and self.chance(0.5):
            position = self.pick(*positions)
            order.side, order.position_side = "sell" if position.lots > 0 else "buy", position.side
            order.price = order.price and self.limit(order.market, order.side)
            terms.update(reduce_only=True, trim=self.chance(0.5))
            if self.chance(0.2):
                order.lots, terms["close_position"] = 0, True

    def _extras(self, order, terms):
        if self.chance(0.25):
            terms["trigger"] = self.trigger(order.market)
            if order.price and self.chance(0.2):
                order.price, terms["peg"] = None, Peg("trigger", offset=self.random.randint(-3, 3))
        if self.chance(0.15):
            terms["link"] = Link(self.pick("a", "b"), self.pick("oco", "oco", "oco", "member", "primary", "slice"))
        if self.chance(0.1):
            terms["cancelled_by"] = self.ref(order.account)
        if self.chance(0.08):
            terms.update(parent=self.ref(order.account), on_first_fill=self.chance(0.5))
        if self.chance(0.05):
            terms["delay"] = self.pick(50, 1_000)
        if self.chance(0.05):
            terms["session"] = f"s{ACCOUNTS[order.account][0]}"
        if self.chance(0.05):
            terms["alias"] = self.client_id()
        if "reduce_only" not in terms and self.chance(0.2):
            entry, sign = order.price or self.centres[order.market], 1 if order.side == "buy" else -1
            terms.update(take_profit=self.exit(entry, sign), stop_loss=self.exit(entry, -sign))

    def bracket(self, first):
        side, perpetual = opposite(first.side), MARKETS[first.market - 1].kind == "perpetual"
        for back, kind in enumerate(("touch", "stop"), 1):
            away = self.random.randint(2, 9) * (1 if (kind == "touch") == (side == "sell") else -1)
            terms = Terms(
                perpetual, trigger=Trigger(first.price + away, kind), link=Link("#exit", "oco"), parent=-back,
                on_first_fill=True,
            )  # fmt: skip
            yield Place(first.account, first.market, side, first.lots, None, terms=terms)

    def trigger(self, market):
        trigger = Trigger(0, self.pick("stop", "touch"), self.pick(*WATCHES), protect=self.chance(0.2))
        distance = self.random.randint(1, 15)
        return replace(
            trigger,
            **self.pick({"price": self.near(market, 12)}, {"trail": distance}, {"trail_rate": distance * 10**9}),
        )

    def exit(self, entry, sign):
        price = entry + sign * self.random.randint(1, 12)
        plan = Exit(price, self.pick("last", "mark"), protect=self.chance(0.2))
        return self.pick(None, plan, plan, replace(plan, price=price), replace(plan, peg=Peg("opposite", 5)))

    def amend(self, account):
        order = self.order(account)
        market, side = (order.market, order.side) if order else (1, "buy")
        choices = [
            {"price": self.limit(market, side)},
            {"price": self.near(market)},
            {"lots": self.lots()},
            {"open": self.lots()},
            {"client_id": self.client_id(), "tag": "amended"},
            {"post_only": self.chance(0.5)},
            {"expires_at": self.pick(0, self.now + 700)},
        ]
        if order and order.terms.trigger:
            choices += [{"trigger_price": self.near(market, 12)}, {"trail": 4}, {"trail_rate": ONE // 200}]
        if order and order.terms.peg:
            choices.append({"peg_offset": self.random.randint(-4, 4)})
        only_if = (self.pick("unfilled", "resting", "smaller", "no_self_trade"),) if self.chance(0.2) else ()
        fields = self.pick(*choices) | (self.pick(*choices) if self.chance(0.3) else {})
        return Amend(account, order.id if order else self.ref(account), only_if=only_if, **fields)

    def cancel(self, account):
        return Cancel(self.pick(account, 0), self.ref(account))

    def replace(self, account):
        order = self.order(account)
        return Replace(order.id if order else -1, self.place(account, order and order.market))

    # Values.

    def order(self, account):
        found = self.exchange.accounts.get(account)
        return self.pick(*found.orders.values()) if found and found.orders else None

    def ref(self, account):
        """Mostly an open order of the account; at times a stranger's, an ended one or an earlier instruction's."""
        order = self.order(account if self.chance(0.9) else self.pick(*ACCOUNTS))
        if order and self.chance(0.85):
            return self.pick(order.id, order.client_id or order.id)
        return self.pick(-1, -2, "c1", max(1, self.exchange.core.next_order - 3))

    def market_id(self):
        return self.pick(1, 1, 1, 2, 2, 3, 4)

    def limit(self, market, side):
        return self.centres[market] + self.random.randint(-5, 9) * (-1 if side == "buy" else 1)

    def near(self, market, reach=6):
        return self.centres[market] + self.random.randint(-reach, reach)

    def lots(self):
        return self.random.randint(1, 12) if self.chance(0.9) else self.random.randint(20, 100)

    def client_id(self):
        return f"c{self.random.randint(1, 30)}" if self.chance(0.3) else ""

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, probability):
        return self.random.random() < probability

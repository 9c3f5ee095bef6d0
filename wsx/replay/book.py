"""One book of the real exchange, with nothing in the way of matching: no fees, bands, limits or want of funds.

The files name no owners, so all buys belong to one user and all sells to another, and nobody meets their own order.
"""

from wsx.engine.commands import RULES, AddAccount, AddMarket, AddUser, Batch, Command, SetLimits, SetRules, Transfer
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import Amend, Cancel, Instruction, Place, Replace
from wsx.engine.markets import Market
from wsx.engine.orders import Order, TimeInForce
from wsx.engine.refusals import Refusal
from wsx.engine.units import MAX_AMOUNT, ONE
from wsx.replay.rows import FlowError, Row

_STEP = ONE // 10**6
"""The tick and the lot. A lot at one tick costs one unit, so a deposit covers a million of the largest orders."""
MARKET = Market(1, "BASE-QUOTE", "spot", "BASE", "QUOTE", _STEP, _STEP, price_band=0, funding_interval=0)
_OWNERS = {"buy": 1, "sell": 2}
"""The user of each side, whose account has the same id."""
_MOST_ORDERS = 10**12

Trade = tuple[str, str, int, int]
"""The taker's id, the maker's id, the price and the size."""


class ReplayBook:
    def __init__(self) -> None:
        self.exchange = Exchange()
        commands: list[Command] = [SetRules(RULES), SetLimits(_MOST_ORDERS), AddMarket(MARKET)]
        for side, owner in _OWNERS.items():
            asset = MARKET.quote if side == "buy" else MARKET.base
            commands += [AddUser(owner, side), AddAccount(owner, owner), Transfer(owner, asset, MAX_AMOUNT)]
        for command in commands:
            outcome = self.exchange.apply(command, 0)
            assert not isinstance(outcome, Refusal), outcome
        self._buys, self._sells = (self.exchange.accounts[owner].client_ids for owner in _OWNERS.values())

    def apply(self, row: Row) -> list[Trade]:
        resting = self._buys.get(row.id) or self._sells.get(row.id)
        if row.action == "limit" or row.action == "ioc":
            if resting:
                raise FlowError(f"line {row.line}: id: order {row.id} is already resting")
            assert row.side
            owner = _OWNERS[row.side]
            tif: TimeInForce = "gtc" if row.action == "limit" else "ioc"
            instruction: Instruction = Place(owner, MARKET.id, row.side, row.qty, row.price, row.id, tif)
        elif resting:
            owner, instruction = resting.account, _change(row, resting)
        else:
            return []
        outcome = self.exchange.apply(Batch(owner, [instruction]), 0)
        if isinstance(result := outcome if isinstance(outcome, Refusal) else outcome[0], Refusal):
            raise FlowError(f"line {row.line}: {result.message}")
        fills = self.exchange.take_events().fills
        return [(row.id, maker.client_id, maker.price, maker.lots) for maker in fills[::2]] if fills else []


def _change(row: Row, order: Order) -> Instruction:
    if row.action == "replace":
        if row.side not in (None, order.side):
            raise FlowError(f"line {row.line}: side: order {row.id} is a {order.side}, and cannot change sides")
        return Replace(order.id, Place(order.account, MARKET.id, order.side, row.qty, row.price, row.id))
    if row.action == "reduce" and row.qty < order.open:
        return Amend(order.account, order.id, open=order.open - row.qty)
    return Cancel(order.account, order.id)

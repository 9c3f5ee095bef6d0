"""The orders that the house wants in one market. Nothing here changes anything."""

from collections.abc import Iterable
from random import Random

from wsx.config import HouseConfig
from wsx.engine.instructions import Cancel, Place
from wsx.engine.markets import Market
from wsx.engine.orders import Order, Side
from wsx.engine.units import MAX_STEPS, ONE, divide_up

USUAL_LOTS = 100


def ladder(entry: HouseConfig, index: int, side: Side) -> list[int]:
    """The prices of one side, best first.

    Only the best is measured from the index. The others lie on a round grid, so a small move leaves them where they
    are: they keep their places in the queue, and the log stays small.
    """
    half = max(1, divide_up(index * entry.spread, 2 * ONE))
    gap = max(1, index * entry.level_gap // ONE)
    gap = round(gap, 1 - len(str(gap)))
    if side == "buy":
        best, second, gap = index - half, (index - half - 1) // gap * gap, -gap
    else:
        best, second = index + half, ((index + half) // gap + 1) * gap
    prices = [best, *(second + level * gap for level in range(entry.levels - 1))]
    return [price for price in prices[: entry.levels] if 0 < price <= MAX_STEPS]


def usual_lots(entry: HouseConfig, market: Market) -> int:
    return divide_up(entry.size, market.lot) or USUAL_LOTS


def requote(
    entry: HouseConfig, market: Market, index: int, account: int, resting: Iterable[Order], random: Random
) -> tuple[list[Cancel], list[Place]]:
    """What turns the resting orders into the ladder around `index`. With no index, they all go."""
    sides: tuple[Side, ...] = ("buy", "sell") if index else ()
    missing = dict.fromkeys((side, price) for side in sides for price in ladder(entry, index, side))
    usual, cancels = usual_lots(entry, market), []
    for order in resting:
        if (order.side, order.price) in missing and 4 * order.open >= order.lots:
            del missing[order.side, order.price]
        else:
            cancels.append(Cancel(account, order.id))
    return cancels, [
        Place(account, market.id, side, _allowed(market, random.randint(usual // 2, usual + usual // 2)), price)
        for side, price in missing
    ]


def take(entry: HouseConfig, market: Market, index: int, account: int, side: Side, random: Random) -> Place:
    """A passer-by's order: usually a small part of a level, and never priced beyond the third."""
    reach = ladder(entry, index, "sell" if side == "buy" else "buy")[:3] or [index]
    usual = usual_lots(entry, market)
    lots = random.randint(0, random.randint(0, usual))
    return Place(account, market.id, side, _allowed(market, lots), reach[-1], tif="ioc")


def _allowed(market: Market, lots: int) -> int:
    return min(max(lots, market.min_lots), market.max_lots or MAX_STEPS)

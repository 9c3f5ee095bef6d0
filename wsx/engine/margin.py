"""What positions and wallets are worth at the mark price. Amounts are in units of the quote asset."""

from wsx.engine.accounts import Position, Wallet
from wsx.engine.units import ONE, divide_up


def worth(position: Position) -> int:
    """Negative when short."""
    prices = position.desk.prices
    return position.lots * prices.mark * prices.tick_value


def unrealised(position: Position) -> int:
    return worth(position) - position.cost


def initial_margin(position: Position) -> int:
    return divide_up(abs(worth(position)), position.desk.leverage)


def maintenance_margin(position: Position) -> int:
    return divide_up(abs(worth(position)) * position.desk.prices.market.maintenance_rate, ONE)


def entry_price(position: Position) -> int:
    """The average opening price, in units rather than ticks."""
    return position.cost * ONE // (position.lots * position.desk.prices.market.lot) if position.lots else 0


def equity(wallet: Wallet) -> int:
    return wallet.balance + sum(map(unrealised, wallet.positions))


def used(wallet: Wallet) -> int:
    """The margin of its positions, and what its orders hold."""
    return wallet.held + sum(initial_margin(position) - _offset(position) for position in wallet.positions)


def maintenance(wallet: Wallet) -> int:
    return sum(map(maintenance_margin, wallet.positions))


def available(wallet: Wallet) -> int:
    """What can back new perpetual orders. It may be negative."""
    return equity(wallet) - used(wallet)


def spendable(wallet: Wallet) -> int:
    """What can be withdrawn or spent on a spot market: as `available`, but without unrealised profit."""
    return min(wallet.balance, equity(wallet)) - used(wallet)


def assured(wallet: Wallet) -> int:
    """The least that is spendable, holds aside, wherever each mark goes within its range.

    Valuing every position for every order would be slow. So a wallet remembers this, each fill takes from it the most
    that the fill could cost, and only an order that it does not cover needs a closer look. No answer is changed by it.
    """
    total = wallet.balance
    for position in wallet.positions:
        prices, per_tick = position.desk.prices, position.lots * position.desk.prices.tick_value
        total += min(0, per_tick * prices.range_low - position.cost, per_tick * prices.range_high - position.cost)
        total -= divide_up(abs(per_tick) * prices.range_high, position.desk.leverage)
    return total


def cushion(wallet: Wallet) -> int:
    """Equity above the maintenance margin; below 0 the wallet is liquidated.

    Positions in markets with no index are left out, so that one trade at an absurd price liquidates nobody.
    """
    indexed = (position for position in wallet.positions if position.desk.prices.index)
    return wallet.balance + sum(unrealised(position) - maintenance_margin(position) for position in indexed)


def liquidation_price(position: Position) -> int:
    """The mark, in units, at which the wallet would be liquidated if nothing else moved; 0 if there is none."""
    desk = position.desk
    market, prices = desk.prices.market, desk.prices
    here = [other for other in desk.positions.values() if other.lots]
    slope = sum(other.lots * ONE - abs(other.lots) * market.maintenance_rate for other in here)
    if not position.lots or not slope:
        return 0
    rest = cushion(desk.wallet) - sum(other.cost for other in here)
    if prices.index:
        rest -= sum(unrealised(other) - maintenance_margin(other) for other in here)
    return max(0, -rest * ONE * ONE // (slope * market.lot))


def _offset(position: Position) -> int:
    """In one-way mode, the part of the orders' holds that is not needed, because those lots would only close."""
    holds = position.desk.sells if position.lots > 0 else position.desk.buys
    if position.side != "both" or not holds.lots:
        return 0
    return holds.held * min(abs(position.lots), holds.lots) // holds.lots

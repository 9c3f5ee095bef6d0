"""Accounts, balances and positions."""

from wsx.dialects.sunx import words
from wsx.dialects.sunx.words import Json
from wsx.engine import margin
from wsx.engine.accounts import Account, Position, Wallet
from wsx.engine.exchange import Exchange
from wsx.engine.orders import Side
from wsx.engine.units import ONE, format_units

_MAIN_ASSET = "USDT"


def account_view(exchange: Exchange, account: Account) -> Json:
    perpetuals = (book for book in exchange.books.values() if not book.spot)
    return {
        "account_id": str(account.id),
        "position_mode": words.POSITION_MODE_NAMES[account.position_mode],
        "lever_rate": account.leverage,
        "lever_rates": {book.market.symbol: book.leverage(account) for book in perpetuals},
        "cancel_after_time": str(account.cancel_at),
    }


def direction_of(position: Position) -> Side:
    return "sell" if position.lots < 0 or position.side == "short" else "buy"


def position_view(exchange: Exchange, position: Position) -> Json:
    desk, lots = position.desk, abs(position.lots)
    market, prices = desk.prices.market, desk.prices
    initial, unrealised = margin.initial_margin(position), margin.unrealised(position)
    return {
        "contract_code": market.symbol,
        "symbol": market.base,
        "contract_type": "swap",
        "position_mode": words.POSITION_MODE_NAMES[desk.account.position_mode],
        "position_side": position.side,
        "direction": direction_of(position),
        "margin_mode": "cross",
        "margin_currency": market.quote,
        "open_avg_price": format_units(margin.entry_price(position)),
        "volume": str(lots),
        "available": str(max(0, lots - position.reserved)),
        "lever_rate": desk.leverage,
        "adl_risk_percent": 1,
        "liquidation_price": format_units(margin.liquidation_price(position)),
        "initial_margin": format_units(initial),
        "maintenance_margin": format_units(margin.maintenance_margin(position)),
        "profit_unreal": format_units(unrealised),
        "profit_rate": _ratio(unrealised, initial),
        "margin_rate": _ratio(margin.maintenance(desk.wallet), margin.equity(desk.wallet)),
        "profit": format_units(position.profit),
        "fee": format_units(position.fee),
        "funding_fee": format_units(position.funding),
        "last_price": market.format_price(prices.last),
        "mark_price": market.format_price(prices.mark),
        "state": "normal",
        "created_time": str(position.created),
        "updated_time": str(position.updated),
        "version": exchange.sequence,
        "account_id": str(desk.account.id),
    }


def closed_view(exchange: Exchange, position: Position, direction: Side) -> Json:
    """The direction that a one-way position has left, by going flat or by turning round."""
    sizes = ("open_avg_price", "volume", "available", "liquidation_price", "initial_margin", "maintenance_margin")
    nothing = dict.fromkeys((*sizes, "profit_unreal", "profit_rate"), "0")
    return position_view(exchange, position) | nothing | {"direction": direction}


def balance_view(exchange: Exchange, account: Account, now: int) -> Json:
    """Assets are never converted, so the totals are those of one: USDT, or else the first perpetual's quote."""
    quotes = [book.market.quote for book in exchange.books.values() if not book.spot]
    main = _MAIN_ASSET if _MAIN_ASSET in quotes or not quotes else quotes[0]
    wallets = {main: Wallet(main)} | account.wallets
    details = [_wallet_view(wallet, account.created, now) for wallet in wallets.values()]
    totals = ("equity", "initial_margin", "maintenance_margin", "maintenance_margin_rate", "profit_unreal")
    return {
        "state": "normal",
        **{name: details[0][name] for name in totals},
        "available_margin": details[0]["available_margin"],
        "voucher_value": "0",
        "created_time": account.created,
        "updated_time": now,
        "details": details,
        "version": exchange.sequence,
        "account_id": str(account.id),
    }


def _wallet_view(wallet: Wallet, created: int, now: int) -> Json:
    equity, used, maintenance = margin.equity(wallet), margin.used(wallet), margin.maintenance(wallet)
    return {
        "currency": wallet.asset,
        "equity": format_units(equity),
        "available": format_units(max(0, equity - used)),
        "available_margin": format_units(max(0, equity - used)),
        "withdraw_available": format_units(max(0, margin.spendable(wallet))),
        "profit_unreal": format_units(equity - wallet.balance),
        "initial_margin": format_units(used),
        "initial_margin_rate": _ratio(used, equity),
        "maintenance_margin": format_units(maintenance),
        "maintenance_margin_rate": _ratio(maintenance, equity),
        "voucher": "0",
        "voucher_value": "0",
        "created_time": str(created),
        "updated_time": str(now),
        "balance": format_units(wallet.balance),
        "held": format_units(wallet.held),
        "credit": format_units(wallet.credit),
    }


def _ratio(part: int, whole: int) -> str:
    return format_units(part * ONE // whole) if whole > 0 else "0"

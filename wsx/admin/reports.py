"""The exchange as the operator API shows it. Amounts are decimal text, and times epoch milliseconds."""

from typing import Any

from msgspec.structs import asdict

from wsx.dialects.common.figures import average_price
from wsx.engine import margin, risk
from wsx.engine.accounts import Account, Key, Position, User
from wsx.engine.book import Book
from wsx.engine.events import Fill, Rejection
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import Instruction, Place, Replace
from wsx.engine.orders import Order
from wsx.engine.refusals import Refusal
from wsx.engine.units import ONE, format_units
from wsx.net.faults import Armed

Report = dict[str, Any]

_DOLLARS = ("USD", "USDC", "USDT")


def market(book: Book, *, house: bool) -> Report:
    spec, prices = book.market, book.prices
    quoted = {"bid": book.bids.shown_price(), "ask": book.asks.shown_price()}
    quoted |= {"last": prices.last, "index": prices.index, "mark": prices.mark}
    return {
        **{name: getattr(spec, name) for name in ("id", "symbol", "kind", "base", "quote")},
        **{name: format_units(getattr(spec, name)) for name in ("tick", "lot", "maker_fee", "taker_fee")},
        "state": book.state,
        **{name: spec.format_price(ticks) if ticks else None for name, ticks in quoted.items()},
        "funding_rate": None if book.spot else format_units(risk.funding_rate(book)),
        "house": house,
    }


def user(found: User, keys: list[Key]) -> Report:
    return {
        "id": found.id,
        "name": found.name,
        "address": found.address or None,
        "accounts": found.accounts,
        "keys": [key(each) for each in keys],
    }


def key(found: Key) -> Report:
    return {"key": found.id, "user": found.user, "permissions": found.permissions, "revoked": bool(found.revoked_by)}


def usual_asset(exchange: Exchange) -> str:
    """What profit is counted in, unless another asset is asked for."""
    return next((book.market.quote for book in exchange.books.values()), "USD")


def worths(exchange: Exchange, asset: str) -> dict[str, int]:
    """What one of each asset is worth in `asset`, where the markets' marks say. The dollars count as equal."""
    known = dict.fromkeys(_DOLLARS if asset in _DOLLARS else [asset], ONE)
    for _ in range(3):
        for book in exchange.books.values():
            spec, price = book.market, book.prices.mark * book.market.tick
            if price and spec.quote in known:
                known.setdefault(spec.base, price * known[spec.quote] // ONE)
            elif price and spec.base in known:
                known[spec.quote] = known[spec.base] * ONE // price
    return known


def profit(found: Account, worth: dict[str, int]) -> int:
    """Against having left its deposits alone, so that neither a deposit nor an idle coin moves it."""
    wallets = found.wallets.values()
    return sum((margin.equity(wallet) - wallet.deposited) * worth.get(wallet.asset, 0) for wallet in wallets) // ONE


def account(exchange: Exchange, found: Account, asset: str, worth: dict[str, int]) -> Report:
    wallets = found.wallets.values()
    return {
        "id": found.id,
        "user": found.user,
        "name": exchange.users[found.user].name,
        "asset": asset,
        "profit": format_units(profit(found, worth)),
        "equity": format_units(sum(margin.equity(wallet) * worth.get(wallet.asset, 0) for wallet in wallets) // ONE),
        "unpriced": [wallet.asset for wallet in wallets if wallet.asset not in worth and margin.equity(wallet)],
        "position_mode": found.position_mode,
        "open_orders": len(found.orders),
        "balances": [
            {
                "asset": wallet.asset,
                "balance": format_units(wallet.balance),
                "equity": format_units(margin.equity(wallet)),
                "available": format_units(margin.available(wallet)),
                "deposited": format_units(wallet.deposited),
                "credit": format_units(wallet.credit),
            }
            for wallet in wallets
        ],
        "positions": [position(each) for each in found.open_positions()],
    }


def position(found: Position) -> Report:
    spec, liquidation = found.desk.prices.market, margin.liquidation_price(found)
    return {
        "market": spec.symbol,
        "position_side": found.side,
        "size": spec.format_size(found.lots),
        "entry_price": format_units(margin.entry_price(found)),
        "unrealised": format_units(margin.unrealised(found)),
        "leverage": found.desk.leverage,
        "liquidation_price": spec.format_price(liquidation // spec.tick) if liquidation else None,
    }


def order(exchange: Exchange, found: Order) -> Report:
    spec, trigger = exchange.books[found.market].market, found.terms.trigger
    return _owned(exchange, found) | {
        "type": found.type,
        "price": spec.format_price(found.price) if found.price else None,
        "trigger_price": spec.format_price(trigger.price) if trigger else None,
        "size": spec.format_size(found.lots),
        "filled": spec.format_size(found.filled),
        "average_price": format_units(average_price(found, spec)) if found.filled else None,
        "fee": format_units(found.fee),
        "time_in_force": found.tif,
        "state": found.state,
        "cause": found.cause or None,
        "created": found.created,
        "updated": found.updated,
    }


def fill(exchange: Exchange, found: Fill) -> Report:
    spec = exchange.books[found.market].market
    return _owned(exchange, found) | {
        "price": spec.format_price(found.price),
        "size": spec.format_size(found.lots),
        "fee": format_units(found.fee),
        "profit": format_units(found.profit),
        "role": "maker" if found.maker else "taker",
        "kind": found.kind,
        "order": found.order,
        "trade": found.trade,
        "time": found.time,
    }


def _owned(exchange: Exchange, found: Order | Fill) -> Report:
    return {
        "id": found.id,
        "name": exchange.users[exchange.accounts[found.account].user].name,
        "account": found.account,
        "market": exchange.books[found.market].market.symbol,
        "client_id": found.client_id,
        "source": found.terms.source,
        "side": found.side,
        "position_side": found.position_side,
    }


def refusal(exchange: Exchange, found: Rejection) -> Report:
    owner = exchange.users.get(found.user)
    return {
        "time": found.time,
        "user": found.user,
        "name": owner.name if owner else "",
        "request": _request(exchange, found.instruction),
        "reason": found.refusal.reason.value,
        "message": found.refusal.message,
    }


def _request(exchange: Exchange, instruction: Instruction | None) -> str:
    """A few words on what was asked."""
    if instruction is None or isinstance(instruction, Refusal):
        return "request"
    if isinstance(instruction, Replace):
        return f"replace {instruction.order} with {_request(exchange, instruction.new)}"
    if isinstance(instruction, Place) and (book := exchange.books.get(instruction.market)):
        price = "" if instruction.price is None else f" at {book.market.format_price(instruction.price)}"
        named = f" as {instruction.client_id}" if instruction.client_id else ""
        return f"{instruction.side} {book.market.format_size(instruction.lots)} {book.market.symbol}{price}{named}"
    words = "".join(f" {letter.lower()}" if letter.isupper() else letter for letter in type(instruction).__name__)
    return f"{words} {getattr(instruction, 'order', '')}".strip()


def fault(armed: Armed) -> Report:
    return {"id": armed.id, **asdict(armed.fault), "struck": armed.struck, "ends": armed.ends}

"""Users, their keys, and what their accounts hold."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from msgspec import Struct
from sortedcontainers import SortedList

from wsx.engine.commands import Origin, Permission
from wsx.engine.instructions import PositionMode
from wsx.engine.orders import Order, PositionSide, Side

if TYPE_CHECKING:
    from wsx.engine.prices import Prices


class Key(Struct):
    """An API key. It is changed in place, so whoever holds one sees a revocation at once."""

    id: str
    user: int
    permissions: tuple[Permission, ...]
    secret: str
    public_key: str
    origin: Origin
    revoked_by: Literal[Origin, ""] = ""

    @property
    def is_operator(self) -> bool:
        return "operator" in self.permissions

    def may(self, permission: Permission) -> bool:
        return permission in self.permissions or "operator" in self.permissions

    def __repr__(self) -> str:
        return f"Key({self.id!r})"  # Keeps the secret out of logs and tracebacks.


class User(Struct):
    id: int
    name: str
    address: str = ""
    """A wallet address in lower case, or nothing."""
    accounts: list[int] = []
    """The first is the default."""


@dataclass(slots=True, eq=False)
class Wallet:
    """An account's amount of one asset. It is also the collateral of every perpetual quoted in that asset."""

    asset: str
    balance: int = 0
    """Negative while borrowing."""
    credit: int = 0
    deposited: int = 0
    """Deposits less withdrawals."""
    held: int = 0
    """Set aside for orders."""
    assured: int = 0
    """At least this much is free before holds, or 0 if that must be worked out again; see `margin.assured`."""
    positions: dict[Position, None] = field(default_factory=dict)
    """Those that are not flat."""


@dataclass(slots=True, eq=False)
class Holds:
    """Running totals of one account's funded orders on one side of a market."""

    wallet: Wallet
    lots: int = 0
    held: int = 0
    per_tick: int = 0
    """What a lot holds for each tick of its price, where that is whole and no position limit applies; else 0."""


@dataclass(slots=True, eq=False)
class Position:
    """A position in a perpetual. `lots` and `cost` are negative when it is short."""

    desk: Desk = field(repr=False)
    side: PositionSide
    lots: int = 0
    cost: int = 0
    """What the open lots were worth at the prices that opened them."""
    profit: int = 0
    """Realised since it was last opened, as are `fee` and `funding` (both positive when paid)."""
    fee: int = 0
    funding: int = 0
    created: int = 0
    updated: int = 0
    closers: dict[int, Order] = field(default_factory=dict)
    """Its reduce-only orders, resting or waiting."""
    resting_closers: SortedList[tuple[int, int]] | None = None
    """Those on the book as (rank, id), the least likely to trade last."""
    reserved: int = 0
    """Their open lots."""

    def closable(self, side: Side) -> int:
        """The lots that an order on `side` would close."""
        return max(0, -self.lots if side == "buy" else self.lots)


@dataclass(slots=True, eq=False)
class Desk:
    """One account's dealings in one market."""

    account: Account = field(repr=False)
    market: int
    prices: Prices
    leverage: int
    wallet: Wallet
    """The quote asset."""
    buys: Holds
    sells: Holds
    """Held in the base asset on a spot market."""
    positions: dict[PositionSide, Position] = field(default_factory=dict)
    """All three sides on a perpetual; empty on a spot market."""
    hold_ratio: tuple[int, int] = (0, 1)
    """The quote that an order holds for each lot and tick of price, as a fraction."""


@dataclass(slots=True, eq=False)
class Account:
    id: int
    user: int
    position_mode: PositionMode = "one-way"
    leverage: int = 10
    """For markets that have no desk yet."""
    created: int = 0
    cancel_at: int = 0
    """When its delayed cancel-all is due, or 0."""
    wallets: dict[str, Wallet] = field(default_factory=dict)
    desks: dict[int, Desk] = field(default_factory=dict)
    orders: dict[int, Order] = field(default_factory=dict)
    """Those that have not ended, oldest first."""
    client_ids: dict[str, Order] = field(default_factory=dict)
    groups: dict[str, dict[int, Order]] = field(default_factory=dict)
    dependents: dict[int, dict[int, Order]] = field(default_factory=dict)
    """By order id, the orders that name it as their parent or are cancelled by it."""
    exits: dict[int, dict[int, Order]] = field(default_factory=dict)
    """By order id, the orders made from its take-profit and stop-loss. They no longer depend on it."""
    watchers: int = 0
    """How many feeds want this account's changes. It is no part of the state, and alters no outcome."""

    def wallet(self, asset: str) -> Wallet:
        """The wallet for an asset, made if need be. Readers use `wallets.get`, which changes nothing."""
        if asset not in self.wallets:
            self.wallets[asset] = Wallet(asset)
        return self.wallets[asset]

    def open_positions(self) -> list[Position]:
        found = [position for wallet in self.wallets.values() for position in wallet.positions]
        return sorted(found, key=lambda position: (position.desk.market, position.side))

"""Works out the commands that bring an exchange in line with its configuration.

Every command here is harmless a second time: it sets a value, or it is refused as a repeat. So a plan may be cut short
by a crash, or run by several nodes at once, and planning again gives just what is still missing.
"""

from collections.abc import Iterator

from wsx.config import AccountConfig, Config, ConfigError, UserConfig
from wsx.engine.commands import (
    RULES,
    AddAccount,
    AddMarket,
    AddUser,
    Command,
    Remember,
    RevokeKey,
    SetCredit,
    SetKey,
    SetLimits,
    SetRules,
    Transfer,
    UpdateMarket,
    UpdateUser,
)
from wsx.engine.exchange import Exchange
from wsx.engine.units import format_units

# These names are stored in logs and snapshots: never change them.
_CONFIGURED = "config/file"
_USER = "config/user/{user}"
_OPENING_BALANCE = "config/balance/{account}/{asset}"


class _Clash(Exception):
    pass


def plan(config: Config, exchange: Exchange) -> list[Command]:
    """What is left to do, in order; nothing once the two agree. Raises `ConfigError` where they never can."""
    try:
        return [
            *_venue(config, exchange),
            *_markets(config, exchange),
            *_users(config, exchange),
            *_keys(config, exchange),
        ]
    except _Clash as clash:
        raise ConfigError(f"{config.source}: {clash}") from None


def _venue(config: Config, exchange: Exchange) -> Iterator[Command]:
    if config.is_demo and _CONFIGURED in exchange.memos:
        # A forgotten --config would otherwise revoke the venue's keys and open its accounts to the demo's.
        raise _Clash("the stored data belongs to a configured venue; give its --config, another --data, or --memory")
    if exchange.rules < RULES:
        yield SetRules(RULES)
    if not config.is_demo and _CONFIGURED not in exchange.memos:
        yield Remember(_CONFIGURED, "yes")
    if exchange.open_order_limit != config.limits.open_orders:
        yield SetLimits(config.limits.open_orders)


def _markets(config: Config, exchange: Exchange) -> Iterator[Command]:
    ids = {book.market.symbol.upper(): book.market.id for book in exchange.books.values()}
    for index, entry in enumerate(config.markets):
        market, key = entry.market, f"markets[{index}]"
        if ids.get(market.symbol, market.id) != market.id:
            raise _Clash(f"{key}.id: {market.symbol} is stored with id {ids[market.symbol]}, which cannot change")
        if market.id not in exchange.books:
            yield AddMarket(market, entry.state)
            continue
        stored = exchange.books[market.id].market
        if name := stored.fixed_difference(market):
            old, new = getattr(stored, name), getattr(market, name)
            if isinstance(old, int):
                old, new = format_units(old), format_units(new)
            raise _Clash(
                f"{key}.{name}: market {stored.id} ({stored.symbol}) is stored with {name} {old}, which cannot change"
                f" to {new}; add a market with a new id and symbol, or start on a new data folder"
            )
        if stored != market:
            yield UpdateMarket(market)


def _users(config: Config, exchange: Exchange) -> Iterator[Command]:
    holders = {("name", user.name): user.id for user in exchange.users.values()}
    holders |= {("address", user.address): user.id for user in exchange.users.values()}
    # Stored users go first, so that a new one can take a name or an address that they give up.
    for index, user in sorted(enumerate(config.users), key=lambda pair: pair[1].id not in exchange.users):
        key = f"users[{index}]"
        for name, value in (("name", user.name), ("address", user.address)):
            if value and holders.get((name, value), user.id) != user.id:
                raise _Clash(f"{key}.{name}: {value} belongs to the stored user {holders[name, value]}")
        if stored := exchange.users.get(user.id):
            holders.pop(("name", stored.name), None)
            holders.pop(("address", stored.address), None)
        yield from _user(user, key, exchange)
        for place, account in enumerate(user.accounts):
            yield from _account(account, user.id, f"{key}.accounts[{place}]", exchange)


def _user(user: UserConfig, key: str, exchange: Exchange) -> Iterator[Command]:
    stored, memo = exchange.users.get(user.id), _USER.format(user=user.id)
    if stored is None:
        yield AddUser(user.id, user.name, user.address)
    elif stored.name != user.name and memo not in exchange.memos:
        # This is no rename: it would hand somebody's accounts to another person's keys.
        raise _Clash(f"{key}.id: {user.id} belongs to {stored.name}, whom the operator added; choose another id")
    elif (stored.name, stored.address) != (user.name, user.address):
        yield UpdateUser(user.id, user.name, user.address)
    if memo not in exchange.memos:
        yield Remember(memo, "yes")


def _account(account: AccountConfig, user: int, key: str, exchange: Exchange) -> Iterator[Command]:
    stored = exchange.accounts.get(account.id)
    if stored is None:
        yield AddAccount(account.id, user, account.position_mode, account.leverage)
    elif stored.user != user:
        raise _Clash(f"{key}.id: account {account.id} belongs to the stored user {stored.user}; choose another id")
    for asset, amount in account.balances.items():
        reference = _OPENING_BALANCE.format(account=account.id, asset=asset)
        if amount and reference not in exchange.references:
            yield Transfer(account.id, asset, amount, reference)
    granted = {asset: wallet.credit for asset, wallet in stored.wallets.items()} if stored else {}
    for asset, amount in (dict.fromkeys(granted, 0) | account.credit).items():
        if amount != granted.get(asset, 0):
            yield SetCredit(account.id, asset, amount)


def _keys(config: Config, exchange: Exchange) -> Iterator[Command]:
    listed = {entry.key for user in config.users for entry in user.keys}
    for key in exchange.keys.values():
        if key.origin == "config" and not key.revoked_by and key.id not in listed:
            yield RevokeKey(key.id, "config")
    for index, user in enumerate(config.users):
        for place, entry in enumerate(user.keys):
            wanted = SetKey(entry.key, user.id, entry.permissions, entry.secret, entry.public_key, "config")
            stored = exchange.keys.get(entry.key)
            if stored is None or stored.revoked_by == "config":
                yield wanted
            elif stored.origin == "operator":
                raise _Clash(f"users[{index}].keys[{place}].key: the operator made {entry.key}; choose another name")
            elif not stored.revoked_by and wanted != SetKey(
                stored.id, stored.user, stored.permissions, stored.secret, stored.public_key, stored.origin
            ):
                yield wanted

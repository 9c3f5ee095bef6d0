"""`wsx admin`: the operator API from the command line."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, get_args

import click

from wsx.admin.remote import Remote, RemoteError
from wsx.admin.text import printable
from wsx.cli.common import DEFAULT_DATA, reported
from wsx.config.text import TextError, decode
from wsx.log.interface import LogError
from wsx.net.faults import FaultKind, RequestKind

_PATH = click.Path(path_type=Path)
_MARKET = "symbol kind state bid ask last index funding_rate house"
_BALANCE = "asset balance equity available deposited credit"
_FAULT = "id kind user request count chance delay seconds struck"
_SIGNED = {"ignore_unknown_options": True}  # So that a negative number is no option.

_position_mode = click.option("--position-mode", type=click.Choice(["one-way", "hedge"]), default="one-way")
_leverage = click.option("--leverage", default=10)
_permissions = click.option("--permissions", default="read,trade", help="Any of read, trade and operator.")
_reference = click.option("--reference", help="A second transfer with the same reference is refused.")
_house = click.option("--house", flag_value="true", help="Include the house's accounts.")


@click.group()
@click.option("--data", type=_PATH, metavar="DIR", default=DEFAULT_DATA, help="Where to find the server and its token.")
@click.option("--url", envvar="WSX_ADMIN_URL", help="The server, if it is not the one that runs on --data.")
@click.option("--tls-ca", type=_PATH, metavar="FILE", help="Trust this PEM certificate authority.")
@click.option("--json", "as_json", is_flag=True, help="Print the server's whole answer as JSON.")
@click.pass_context
def admin(context: click.Context, data: Path, url: str | None, tls_ca: Path | None, as_json: bool) -> None:
    """Operate a running venue.

    The token is WSX_ADMIN_TOKEN, or else the one in the data folder. A USER is a name or an id. An ACCOUNT is an id,
    or a user's name for their first.
    """
    context.obj = Remote(url, data, tls_ca)


def _action(columns: str = "", **settings: Any) -> Callable[[Callable[..., Any]], click.Command]:
    """A subcommand that is given the server, and whose result is printed as a table of these columns."""

    def register(function: Callable[..., Any]) -> click.Command:
        @wraps(function)
        def run(**arguments: object) -> None:
            context = click.get_current_context()
            with reported(RemoteError, LogError):
                answer = function(context.obj, **arguments)
            if answer is not None and context.parent and context.parent.params["as_json"]:
                click.echo(json.dumps(answer, indent=2))
            elif answer is not None:
                _show(answer, columns)

        return admin.command(function.__name__.replace("_", "-"), context_settings=settings)(run)

    return register


def _show(answer: Any, columns: str) -> None:
    if columns == _BALANCE:
        _table(answer["balances"], _BALANCE)
        for part, names in (
            ("positions", "market position_side size entry_price unrealised liquidation_price"),
            ("orders", "id market side type price size filled state client_id"),
        ):
            if answer.get(part):
                click.echo()
                _table(answer[part], names)
    else:
        _table(answer if isinstance(answer, list) else [answer], columns)


def _table(records: list[dict[str, Any]], columns: str) -> None:
    rows = [columns.split(), *([_cell(record[name]) for name in columns.split()] for record in records)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_cell, value)) or "-"
    if isinstance(value, dict):
        return _cell(value["key"]) + ("(revoked)" if value["revoked"] else "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value in (None, "") else printable(str(value))


def _pairs(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs = {name: value for name, equals, value in (pair.partition("=") for pair in values) if equals}
    if len(pairs) < len(values):
        raise click.BadParameter("expected NAME=VALUE, and each name once")
    return pairs


# Markets.


@_action(_MARKET)
def markets(server: Remote) -> Any:
    """List the markets."""
    return server.ask("GET", "markets")


@_action("id symbol kind base quote tick lot maker_fee taker_fee state")
@click.argument("symbol")
@click.argument("settings", nargs=-1, callback=_pairs)
def add_market(server: Remote, symbol: str, settings: dict[str, str]) -> Any:
    """Add a market.

    SETTINGS are the configuration's keys, as in: SOL-USDT tick=0.01 lot=0.1. It is a perpetual unless kind=spot, and
    its base and quote are the halves of its symbol unless given.
    """
    base, _, quote = symbol.partition("-")
    usual = {"symbol": symbol, "kind": "perpetual", "base": base, "quote": quote or None}
    return server.ask("POST", "markets", **usual | settings)


@_action(_MARKET)
@click.argument("symbol")
def halt(server: Remote, symbol: str) -> Any:
    """Stop trading in a market. Orders can still be cancelled."""
    return server.ask("PUT", "markets", symbol, "state", state="halted")


@_action(_MARKET)
@click.argument("symbol")
def auction(server: Remote, symbol: str) -> Any:
    """Collect orders in a market, to match when it opens."""
    return server.ask("PUT", "markets", symbol, "state", state="auction")


@_action(_MARKET)
@click.argument("symbol")
def open(server: Remote, symbol: str) -> Any:
    """Open a market after a halt or an auction."""
    return server.ask("PUT", "markets", symbol, "state", state="open")


@_action(_MARKET, **_SIGNED)
@click.argument("symbol")
@click.argument("price")
def set_index(server: Remote, symbol: str, price: str) -> Any:
    """Set a market's index price, or remove it with `none`."""
    if price == "none":
        return server.ask("DELETE", "markets", symbol, "index")
    return server.ask("PUT", "markets", symbol, "index", price=price)


@_action(_MARKET, **_SIGNED)
@click.argument("symbol")
@click.argument("rate")
def set_funding_rate(server: Remote, symbol: str, rate: str) -> Any:
    """Fix a funding rate, or free it with `none`."""
    if rate == "none":
        return server.ask("DELETE", "markets", symbol, "funding-rate")
    return server.ask("PUT", "markets", symbol, "funding-rate", rate=rate)


# Users and keys.


@_action("id name accounts keys")
def users(server: Remote) -> Any:
    """List the users and their keys."""
    return server.ask("GET", "users")


@_action("id name accounts key secret")
@click.argument("name")
@click.argument("balances", nargs=-1, callback=_pairs)
@click.option("--address", help="A wallet, for signing in to Cascade.")
@_position_mode
@_leverage
@_permissions
def add_user(server: Remote, permissions: str, **fields: object) -> Any:
    """Add a user with an account and a key.

    BALANCES are opening deposits, as in: carol USDT=25000 BTC=1.
    """
    return server.ask("POST", "users", permissions=permissions.split(","), **fields)


@_action("key user permissions secret")
@click.argument("user")
@click.option("--key", help="Its name; random by default.")
@click.option("--public-key", type=click.File("rb"), help="An Ed25519 or ECDSA P-256 key, in place of a secret.")
@_permissions
def add_key(server: Remote, permissions: str, public_key: Any, **fields: object) -> Any:
    """Give a user another key. Its secret is shown only now."""
    with reported(TextError):
        public = public_key and decode(public_key.read())
    return server.ask("POST", "keys", permissions=permissions.split(","), public_key=public, **fields)


@_action("key user revoked")
@click.argument("key")
def revoke_key(server: Remote, key: str) -> Any:
    """End a key for good, and close its sockets."""
    return server.ask("DELETE", "keys", key)


# Accounts.


@_action("id name profit equity asset open_orders")
@click.option("--asset", help="What to count in; by default the first market's quote.")
@click.option("--limit", default=1000)
@_house
def accounts(server: Remote, **fields: object) -> Any:
    """Rank the accounts by profit."""
    return server.ask("GET", "accounts", **fields)


@_action(_BALANCE, **_SIGNED)
@click.argument("account")
def account(server: Remote, account: str) -> Any:
    """Show an account's balances, positions and open orders."""
    return server.ask("GET", "accounts", account)


@_action("id name position_mode")
@click.argument("user")
@_position_mode
@_leverage
def add_account(server: Remote, **fields: object) -> Any:
    """Give a user another account."""
    return server.ask("POST", "accounts", **fields)


def _payment(function: Callable[..., Any]) -> click.Command:
    arguments = click.argument("account")(click.argument("amount")(click.argument("asset")(function)))
    return _action(_BALANCE, **_SIGNED)(arguments)


@_payment
@_reference
def deposit(server: Remote, account: str, **fields: object) -> Any:
    """Pay money into an account."""
    return server.ask("POST", "accounts", account, "deposits", **fields)


@_payment
@_reference
def withdraw(server: Remote, account: str, **fields: object) -> Any:
    """Take free money out of an account."""
    return server.ask("POST", "accounts", account, "withdrawals", **fields)


@_payment
def set_credit(server: Remote, account: str, **fields: object) -> Any:
    """Set how much an account may borrow on spot markets."""
    return server.ask("PUT", "accounts", account, "credit", **fields)


# Refusals and faults.


@_action("name request reason message")
@click.option("--user")
@click.option("--limit", default=20)
def refusals(server: Remote, **fields: object) -> Any:
    """Show why the latest orders were refused, newest first."""
    return server.ask("GET", "refusals", **fields)


@_action(_FAULT)
def faults(server: Remote) -> Any:
    """List the faults in force."""
    return server.ask("GET", "faults")


@_action(_FAULT)
@click.argument("kind", type=click.Choice(get_args(FaultKind)))
@click.option("--user", help="Strike only this user.")
@click.option("--request", type=click.Choice(get_args(RequestKind)), help="Strike only this kind of request.")
@click.option("--count", type=int, help="End after so many strikes.")
@click.option("--seconds", help="End after so long.")
@click.option("--chance", default="1", help="The share of requests to strike.")
@click.option("--seed", default=0, help="The same seed strikes the same requests.")
@click.option("--delay", metavar="SECONDS", help="For a delay.")
def add_fault(server: Remote, **fields: object) -> Any:
    """Inject a fault. With no --count or --seconds, it lasts until it is cleared."""
    return server.ask("POST", "faults", **fields)


@_action(_FAULT)
@click.argument("fault", metavar="[ID]", type=int, required=False)
def clear_faults(server: Remote, fault: int | None) -> Any:
    """End one fault, or all."""
    return server.ask("DELETE", "faults", *([] if fault is None else [str(fault)]))


# Storage.


@_action("position")
def snapshot(server: Remote) -> Any:
    """Take a snapshot, so that a restart replays less."""
    return server.ask("POST", "snapshot")


@_action()
@click.argument("what", type=click.Choice(["orders", "fills"]))
@click.option("-o", "--output", type=_PATH, metavar="FILE", help="Instead of standard output.")
@click.option("--user")
@click.option("--market")
@click.option("--since", metavar="TIME", help="ISO 8601, in UTC unless it says otherwise.")
@click.option("--until", metavar="TIME", help="Up to but not including.")
@_house
def export(server: Remote, what: str, output: Path | None, **fields: object) -> None:
    """Write orders or fills as CSV."""
    pieces = server.stream("GET", "export", f"{what}.csv", **fields)
    if output is None:
        sys.stdout.buffer.writelines(pieces)
        return
    unfinished = output.with_name(f"{output.name}.{os.getpid()}.part")  # A failure must leave an older file whole.
    try:
        with unfinished.open("wb") as stream:
            stream.writelines(pieces)
        unfinished.replace(output)
    except OSError as error:
        raise click.ClickException(f"{output}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            unfinished.unlink()

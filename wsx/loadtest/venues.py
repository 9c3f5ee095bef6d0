"""Where load goes: a venue made for the purpose, or a running one whose configuration is at hand."""

import http.client
import json
import secrets
import ssl
import urllib.request
from urllib.parse import urlsplit

from wsx.config import Config
from wsx.engine.markets import Market
from wsx.engine.units import to_units
from wsx.loadtest.run import Target
from wsx.loadtest.scripts import LoadError, Trader

PRICE = 600_000
"""In ticks, where nothing suggests another."""

_SOCKET_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
_TRADE_PATH = "/ws/v1/trade"


def load_venue(users: int, batch: int = 1) -> str:
    """The TOML of a venue that checks margin and charges fees, but in which no load runs into a limit."""
    return f"""
[limits]
rate = "off"
open_orders = 1_000_000_000
batch_orders = {max(batch, 200)}
batch_cancels = {max(batch, 200)}
connections_per_address = {max(2 * users, 4096)}

[[markets]]
id = 1
symbol = "BTC-USDT"
kind = "perpetual"
base = "BTC"
quote = "USDT"
tick = "0.1"
lot = "0.001"
maker_fee = "0.0002"
taker_fee = "0.0004"
""" + "".join(
        f"""
[[users]]
id = {user}
name = "load-{user}"
keys = [{{ key = "load-{user}", secret = "{secrets.token_hex(16)}" }}]
accounts = [{{ id = {user}, balances = {{ USDT = "1e12" }} }}]
"""
        for user in range(1, users + 1)
    )


def find_market(config: Config, symbol: str | None) -> Market:
    """The perpetual of that name, or else the first."""
    perpetuals = [entry.market for entry in config.markets if entry.kind == "perpetual"]
    for market in perpetuals:
        if symbol is None or market.symbol == symbol.upper():
            return market
    names = ", ".join(market.symbol for market in perpetuals) or "none"
    raise LoadError(f"{config.source} has no perpetual {symbol or 'market'}; it has {names}")


def make_target(url: str, config: Config, market: Market, price: int, tls: ssl.SSLContext | None = None) -> Target:
    """Trade as each configured user who has a secret that may."""
    traders = []
    for user in config.users:
        if key := next((key for key in user.keys if key.secret and "trade" in key.permissions), None):
            traders.append(Trader(key.key, key.secret, user.accounts[0].position_mode == "hedge"))
    if not traders:
        raise LoadError(f"{config.source} has no key with a secret and the trade permission")
    return Target(trade_url(url), market, price, traders, tls)


def trade_url(url: str) -> str:
    """The trade socket of the server at `url`, which may be that socket already."""
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        if parts.scheme in _SOCKET_SCHEMES and parts.hostname and parts.port != 0:
            return f"{_SOCKET_SCHEMES[parts.scheme]}://{parts.netloc}{parts.path.rstrip('/') or _TRADE_PATH}"
    except ValueError:
        pass
    raise LoadError(f"expected a URL such as http://127.0.0.1:8080, got {url!r}")


def going_price(url: str, config: Config, market: Market, tls: ssl.SSLContext | None = None) -> int:
    """A price inside a running venue's band: the middle of its book, or else where its house begins."""
    leader = next((entry.follows or entry.market for entry in config.house if entry.market == market.symbol), None)
    opening = next((entry.price for entry in config.house if entry.market == leader), 0)
    return (_middle(url, market, tls) or opening) // market.tick or PRICE


def _middle(url: str, market: Market, tls: ssl.SSLContext | None) -> int:
    parts = urlsplit(trade_url(url))
    address = f"{parts.scheme.replace('ws', 'http')}://{parts.netloc}/sapi/v1/market/bbo?contract_code={market.symbol}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls))
    try:
        with direct.open(address, timeout=5) as response:
            best = json.load(response, parse_float=str, parse_int=str)["ticks"][0]
        prices = [price for side in ("bid", "ask") if best.get(side) and (price := to_units(best[side][0]))]
    except (OSError, http.client.HTTPException, ValueError, LookupError, TypeError):
        return 0  # If the server is not there at all, opening the socket will say so.
    return sum(prices) // len(prices) if prices else 0

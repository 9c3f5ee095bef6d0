"""How to point ccxt's `bullish` at a wsx venue."""

from typing import Any


def settings(url: str, key: str, secret: str, user_id: int = 0) -> dict[str, Any]:
    """The argument for `ccxt.bullish` and `ccxt.pro.bullish`. Bullish has no use for the user id."""
    origin = url.rstrip("/")
    rest, sockets = f"{origin}/trading-api", origin.replace("http", "ws", 1)
    streams = {"public": sockets, "private": f"{sockets}/trading-api/v1/private-data"}
    return {"apiKey": key, "secret": secret, "urls": {"api": {"public": rest, "private": rest, "ws": streams}}}

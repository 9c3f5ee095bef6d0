"""What points `ccxt.htx`, or `ccxt.pro.htx`, at a wsx venue."""

from typing import Any
from urllib.parse import urlsplit


def settings(url: str, key: str, secret: str, user_id: int | None = None) -> dict[str, Any]:
    """The argument for the constructor. Every URL is replaced, used or not, so that no call can reach HTX itself."""
    url = url.rstrip("/")
    host, ws = urlsplit(url).netloc, url.replace("http", "ws", 1)
    sockets = {"public": f"{ws}/linear-swap-ws", **dict.fromkeys(("private", "privateV5"), f"{ws}/ws/v5/notification")}
    unserved = dict.fromkeys(("public", "private", "feed"), f"{ws}/unserved")
    by_type = {"spot": unserved, **{kind: {"linear": sockets, "inverse": unserved} for kind in ("swap", "future")}}
    rest = dict.fromkeys(("status", "contract", "spot", "public", "private", "v2Public", "v2Private"), url)
    return {
        "apiKey": key,
        "secret": secret,
        "hostname": host,
        "urls": {
            "hostnames": {"contract": host, "spot": host},
            "api": rest | {"ws": {"api": by_type, "api-aws": by_type}},
        },
        "options": {"defaultType": "swap", "fetchMarkets": {"types": {"spot": False, "inverse": False}}},
    }

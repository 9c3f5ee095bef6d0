"""What points `ccxt.ndax` and `ccxt.pro.ndax` at a wsx venue."""

from typing import Any


def settings(url: str, key: str, secret: str, user_id: int) -> dict[str, Any]:
    """`url` is the venue's own, such as http://127.0.0.1:8080."""
    url = url.rstrip("/")
    urls = {"public": f"{url}/AP", "private": f"{url}/AP", "ws": f"{url.replace('http', 'ws', 1)}/WSGateway"}
    return {
        "apiKey": key,
        "secret": secret,
        "uid": str(user_id),
        "login": key,
        "password": secret,
        "urls": {"api": urls, "test": dict(urls)},
        "enableRateLimit": False,
    }

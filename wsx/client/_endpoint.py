"""Where the venue is, and how to reach it."""

from __future__ import annotations

from dataclasses import dataclass, field
from ipaddress import ip_address
from ssl import SSLContext
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from wsx.client._errors import NotSent

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

TRADE, NOTIFICATION, MARKET = "/ws/v1/trade", "/ws/v1/notification", "/ws/v1/market"

_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
_LARGEST_REPLY = 256 << 20  # Cancelling a whole account gives an item for each order.
_CLOSE_SECONDS = 2


@dataclass(slots=True)
class Endpoint:
    url: str
    key: str
    secret: str | Ed25519PrivateKey = field(repr=False)
    ssl: SSLContext | None
    timeout: float

    def __post_init__(self) -> None:
        parts = urlsplit(self.url.strip())
        if parts.scheme not in _SCHEMES or not parts.hostname or parts.port == 0 or parts.query or parts.username:
            raise ValueError(f"url must be an http(s) or ws(s) base URL, as in http://127.0.0.1:8080, not {self.url!r}")
        if self.ssl and _SCHEMES[parts.scheme] == "ws":
            raise ValueError(f"an SSL context needs an https or wss URL, not {self.url!r}")
        if not (isinstance(self.secret, str) or hasattr(self.secret, "sign")):
            raise TypeError(f"secret must be a str or an Ed25519PrivateKey, not {type(self.secret).__name__}")
        if bool(self.key) != bool(self.secret):
            raise ValueError("give both a key and a secret, or neither; a URL goes third, or in url=")
        if not self.timeout > 0:
            raise ValueError(f"timeout must be above 0 seconds, not {self.timeout!r}")
        self.url = f"{_SCHEMES[parts.scheme]}://{parts.netloc}{parts.path.rstrip('/')}"

    async def dial(self, path: str) -> ClientConnection:
        options: dict[str, Any] = {"ssl": self.ssl} if self.ssl else {}
        try:
            return await connect(
                f"{self.url}{path}?gzip=0",
                proxy=None if _is_local(urlsplit(self.url).hostname or "") else True,
                compression=None,
                max_size=_LARGEST_REPLY,
                open_timeout=self.timeout,
                close_timeout=_CLOSE_SECONDS,
                **options,
            )
        except (OSError, WebSocketException) as error:
            raise NotSent(f"cannot connect to {self.url}{path}: {str(error) or type(error).__name__}") from error


def _is_local(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified

"""SunX's request signature, for sockets and for REST."""

from __future__ import annotations

import base64
import hmac
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode, urlsplit

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


def signed_text(method: str, host: str, path: str, query: Mapping[str, str]) -> bytes:
    """What a signature covers. `query` is without `Signature`."""
    return "\n".join((method, host.lower(), path, urlencode(sorted(query.items()), quote_via=quote))).encode()


def signed_query(
    method: str,
    url: str,
    key: str,
    secret: str | Ed25519PrivateKey,
    query: Mapping[str, str] | None = None,
    *,
    now: float | None = None,
) -> dict[str, str]:
    """`query` with the five parameters that sign a request to `url`. `now` is in epoch seconds."""
    parameters = {
        "AccessKeyId": key,
        "SignatureMethod": "HmacSHA256" if isinstance(secret, str) else "Ed25519",
        "SignatureVersion": "2",
        "Timestamp": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(now)),
        **(query or {}),
    }
    parts = urlsplit(url)
    # HTTP clients leave a default port out of the Host header, which is what the server checks against.
    host = parts.netloc.removesuffix(":443" if parts.scheme in ("https", "wss") else ":80")
    text = signed_text(method, host, parts.path, parameters)
    signature = hmac.digest(secret.encode(), text, "sha256") if isinstance(secret, str) else secret.sign(text)
    return parameters | {"Signature": base64.b64encode(signature).decode()}


def auth_frame(url: str, key: str, secret: str | Ed25519PrivateKey, *, now: float | None = None) -> dict[str, str]:
    """The message that signs in to the private socket at `url`."""
    return {"op": "auth", "type": "api"} | signed_query("GET", url, key, secret, now=now)

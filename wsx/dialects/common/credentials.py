"""Checking what a client shows to prove who it is."""

import hmac
from collections.abc import Callable, Mapping

from wsx.engine.accounts import Key


def same_secret(expected: str, given: str) -> bool:
    """Compare in constant time, whatever characters the caller sent."""
    return hmac.compare_digest(expected.encode(), given.encode(errors="replace"))


def secret_holds(key: Key, given: str, derive: Callable[[str], str] = str) -> bool:
    """Whether `given` is the key's secret, or what `derive` makes of it.

    A key that is only a public key has an empty secret, which anybody could sign with, so nothing holds for it.
    """
    return bool(key.secret) and same_secret(derive(key.secret), given)


def hmac_holds(key: Key, message: bytes, signature: str, encode: Callable[[bytes], str] | None = None) -> bool:
    """HMAC-SHA256, in hexadecimal of either case unless `encode` writes it another way."""
    given, write = (signature, encode) if encode else (signature.lower(), bytes.hex)
    return secret_holds(key, given, lambda secret: write(hmac.digest(secret.encode(), message, "sha256")))


def authorization(headers: Mapping[str, str], scheme: str = "Bearer") -> str:
    """What follows the scheme in the Authorization header. Empty if there is no such header, or it has another."""
    given, _, credentials = headers.get("authorization", "").partition(" ")
    return credentials.strip() if given.lower() == scheme.lower() else ""

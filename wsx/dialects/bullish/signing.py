"""Bullish's signatures, by HMAC or ECDSA."""

import hashlib
from base64 import b64decode
from functools import lru_cache
from typing import TYPE_CHECKING

from wsx.dialects.common.credentials import hmac_holds
from wsx.engine.accounts import Key

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePublicKey


def command_holds(key: Key, message: bytes, signature: str) -> bool:
    """What is signed is the message's digest in hex. The venue's own ECDSA example signs the message itself."""
    digest = hashlib.sha256(message).hexdigest().encode()
    if key.secret:
        return hmac_holds(key, digest, signature)
    return ecdsa_holds(key, digest, signature) or ecdsa_holds(key, message, signature)


def ecdsa_holds(key: Key, message: bytes, signature: str) -> bool:
    # Slow to import, and many venues have no such key.
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ec import ECDSA
    from cryptography.hazmat.primitives.hashes import SHA256

    public_key = ecdsa_key(key.public_key)
    if public_key is None:
        return False
    try:
        public_key.verify(b64decode(signature), message, ECDSA(SHA256()))
    except (InvalidSignature, ValueError):
        return False
    return True


@lru_cache(maxsize=1024)
def ecdsa_key(text: str) -> "EllipticCurvePublicKey | None":
    """None unless the text is a P-256 public key."""
    from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePublicKey

    from wsx.config.public_keys import load_public_key

    try:
        public_key = load_public_key(text)
    except ValueError:
        return None
    return public_key if isinstance(public_key, EllipticCurvePublicKey) else None

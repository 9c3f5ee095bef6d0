"""Reads the public half of a key pair, as a configuration or an operator gives it."""

import base64
import re

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ec import SECP256R1, EllipticCurvePublicKey
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_der_public_key

_EXPECTED = "expected an Ed25519 public key as base64 or PEM, or an ECDSA P-256 public key as PEM"


def load_public_key(text: str) -> Ed25519PublicKey | EllipticCurvePublicKey:
    """Raises `ValueError`, with a message that never quotes the text: it may be a private key pasted by mistake."""
    if "PRIVATE KEY" in text:
        raise ValueError(f"{_EXPECTED}, got a private key")
    try:
        raw = base64.b64decode(re.sub(r"-----(BEGIN|END) PUBLIC KEY-----|\s", "", text), validate=True)
        key = Ed25519PublicKey.from_public_bytes(raw) if len(raw) == 32 else load_der_public_key(raw)
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError(_EXPECTED) from None
    if isinstance(key, Ed25519PublicKey) or (
        isinstance(key, EllipticCurvePublicKey) and isinstance(key.curve, SECP256R1)
    ):
        return key
    raise ValueError(f"{_EXPECTED}, got another kind of key")

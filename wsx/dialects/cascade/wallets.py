"""Addresses and signatures."""

import hmac
import re

from wsx.dialects.cascade.errors import INVALID_SIGNATURE
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused

ZERO_ADDRESS = "0x" + "0" * 40
MAX_SIGNATURES = 16

_HEX = re.compile(r"(0[xX])?[0-9a-fA-F]{1,4096}")


def read_signatures(fields: Fields) -> list[str]:
    """Only their shape can be checked, because the venue has not published what they sign."""
    given = fields.get("signatures")
    if not isinstance(given, list) or not 0 < len(given) <= MAX_SIGNATURES:
        raise Refused(INVALID_SIGNATURE)
    if not all(type(signature) is str and _HEX.fullmatch(signature) for signature in given):
        raise Refused(INVALID_SIGNATURE)
    return [signature.lower().removeprefix("0x") for signature in given]


def recover(message: bytes, signature: str) -> str | None:
    """The address that made an EIP-191 personal signature: r, s and a v of 0, 1, 27 or 28, in hexadecimal."""
    from coincurve import PublicKey  # Both are slow to import, and many venues never see a wallet.
    from eth_hash.auto import keccak

    digest = keccak(b"\x19Ethereum Signed Message:\n%d%b" % (len(message), message))
    try:
        raw = bytes.fromhex(signature.lower().removeprefix("0x"))
        if len(raw) != 65 or raw[64] not in (0, 1, 27, 28):
            return None
        key = PublicKey.from_signature_and_message(raw[:64] + bytes([raw[64] % 27]), digest, hasher=None)
    except ValueError:
        return None
    return "0x" + keccak(key.format(compressed=False)[1:])[-20:].hex()


def sign_with_secret(secret: str, payload: bytes) -> str:
    """An API key's answer to a challenge. The prefix keeps it from being any other request's signature."""
    return hmac.digest(secret.encode(), b"wsx cascade login\n" + payload, "sha256").hex()

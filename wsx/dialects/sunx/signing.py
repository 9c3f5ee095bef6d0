"""Checking a signature. Clients disagree on the host and path that they sign, so each known spelling is tried."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import product

from wsx.client.signing import signed_text
from wsx.dialects.common.credentials import hmac_holds
from wsx.dialects.common.fields import Fields
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Key
from wsx.engine.refusals import Reason

SIGNED = ("AccessKeyId", "SignatureMethod", "SignatureVersion", "Timestamp")
VALID_SECONDS = 300
_VENUE_HOST = "api.sunx.io"


def verify(venue: Venue, fields: Fields, method: str, host: str, paths: list[str], query: Mapping[str, str]) -> Key:
    """The key that signed a request. `query` is what the signature covers besides its own four parameters."""
    signed = {name: fields.required(name, fields.text(name), Reason.NOT_SIGNED_IN) for name in (*SIGNED, "Signature")}
    signature = signed.pop("Signature").replace(" ", "+")  # A plus sign that was not escaped in a URL.
    if signed["SignatureVersion"] != "2":
        raise fields.bad("SignatureVersion", "must be 2", Reason.NOT_SIGNED_IN)
    check = fields.required("SignatureMethod", fields.choice("SignatureMethod", _METHODS, Reason.NOT_SIGNED_IN))
    signed_at = fields.required("Timestamp", fields.time("Timestamp", Reason.NOT_SIGNED_IN))
    if not venue.is_fresh(signed_at, VALID_SECONDS):
        seconds = venue.limits.clock_skew_seconds or VALID_SECONDS
        raise fields.bad("Timestamp", f"is more than {seconds:g} s from the server's UTC time", Reason.NOT_SIGNED_IN)

    key = venue.key(signed["AccessKeyId"])
    hosts = dict.fromkeys((host, re.sub(r":[0-9]+$", "", host), _VENUE_HOST))
    texts = (signed_text(method, name, path, {**query, **signed}) for path, name in product(paths, hosts))
    if key is None or not check(key, texts, signature):
        expected = signed_text(method, host, paths[0], {**query, **signed}).decode()
        raise Refused(Reason.NOT_SIGNED_IN, f"the key is unknown, or Signature is not its signature of {expected!r}")
    return key


def _hmac_signs(key: Key, texts: Iterable[bytes], signature: str) -> bool:
    return any(hmac_holds(key, text, signature, lambda digest: base64.b64encode(digest).decode()) for text in texts)


def _ed25519_signs(key: Key, texts: Iterable[bytes], signature: str) -> bool:
    # Imported here because it is slow to load, and most venues never need it.
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    from wsx.config.public_keys import load_public_key

    try:
        public_key, raw = load_public_key(key.public_key), base64.b64decode(signature, validate=True)
    except ValueError:
        return False
    if isinstance(public_key, Ed25519PublicKey):
        for text in texts:
            try:
                public_key.verify(raw, text)
            except InvalidSignature:
                continue
            return True
    return False


_METHODS: dict[str, Callable[[Key, Iterable[bytes], str], bool]] = {
    "HmacSHA256": _hmac_signs,
    "Ed25519": _ed25519_signs,
}

"""Who sent a request: Nekuti's bearer token, or BitMEX's three headers as a second way in."""

import hashlib
import re
from collections.abc import Callable

from wsx.dialects.common.credentials import hmac_holds, secret_holds
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Key
from wsx.engine.refusals import Reason
from wsx.node.clock import wall_clock

SKEW_SECONDS = 60
LONGEST_EXPIRY_SECONDS = 3600

# The venue's shell recipe leaves the "  -" that sha256sum prints on the end.
_BEARER = re.compile(r"Bearer +API\.(\S+)\.([0-9]{1,16})\.([0-9a-f]{64})(?: +\*?-)?", re.IGNORECASE)
_WRONG = "the key is unknown or the signature is wrong"


def authenticate(venue: Venue, header: Callable[[str], str], request: bytes, body: bytes = b"") -> Key:
    """`request` is the verb and then the path with its query, as they were sent."""
    if header("api-key") and not header("authorization"):
        return _by_hmac(venue, header, request, body)
    parts = _BEARER.fullmatch(header("authorization").strip())
    if parts is None:
        raise _denied("send the header Authorization: Bearer API.<key>.<timestamp>.<signature>")
    key_id, timestamp, signature = parts.groups()
    key = venue.key(key_id)
    if key is None or not secret_holds(key, signature.lower(), lambda secret: _sha256(secret + timestamp)):
        raise _denied(_WRONG)
    if not venue.is_fresh(int(timestamp), SKEW_SECONDS):
        raise _denied(f"the timestamp {timestamp} is too far from the server's time in milliseconds, {wall_clock()}")
    return key


def _by_hmac(venue: Venue, header: Callable[[str], str], request: bytes, body: bytes) -> Key:
    expires, now = header("api-expires"), wall_clock() // 1000
    if not re.fullmatch(r"[0-9]{1,16}", expires) or not now <= int(expires) <= now + LONGEST_EXPIRY_SECONDS:
        raise _denied(f"api-expires must be within the hour after the server's time in seconds, {now}")
    key = venue.key(header("api-key"))
    if key is None or not hmac_holds(key, request + expires.encode() + body, header("api-signature")):
        raise _denied(_WRONG)
    return key


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _denied(message: str) -> Refused:
    return Refused(Reason.NOT_SIGNED_IN, message)

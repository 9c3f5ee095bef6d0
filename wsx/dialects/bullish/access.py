"""Logging in and out, and checking a command's signature and nonce."""

import re

import msgspec

from wsx.dialects.bullish.logins import issue_token
from wsx.dialects.bullish.names import DIALECT
from wsx.dialects.bullish.rest import Request
from wsx.dialects.bullish.signing import command_holds, ecdsa_holds, ecdsa_key
from wsx.dialects.common.credentials import hmac_holds
from wsx.dialects.common.fields import Fields, decode_json
from wsx.dialects.common.results import succeeded
from wsx.dialects.common.venue import Refused
from wsx.engine.accounts import Key
from wsx.engine.commands import Nonces
from wsx.engine.refusals import Reason
from wsx.feeds.periods import DAY
from wsx.node.clock import wall_clock

SKEW_SECONDS = 30
LOGIN_SECONDS = 300
"""How far ahead an ECDSA login may expire."""
NONCE_WINDOW = 100
MIDNIGHT_GRACE = 5000
"""For so many milliseconds either side of midnight, both days' nonces are in range."""

_HEADERS = ("BX-PUBLIC-KEY", "BX-TIMESTAMP", "BX-NONCE", "BX-SIGNATURE", "BX-NONCE-WINDOW-ENABLED")
_UNSIGNED = re.compile(r"0|[1-9][0-9]{0,19}")


class _EcdsaLogin(msgspec.Struct):
    payload: msgspec.Raw = msgspec.field(name="loginPayload")


async def hmac_login(request: Request) -> object:
    """A login's nonce is only signed: the venue's own example sends one far outside the range."""
    await request.public()
    headers = _headers(request)
    signature, message = _signed_head(request, headers)
    key = request.venue.key(headers.get("BX-PUBLIC-KEY") or "")
    if key is None or not hmac_holds(key, message, signature):
        raise Refused(Reason.NOT_SIGNED_IN, "BX-PUBLIC-KEY is unknown, or BX-SIGNATURE is wrong")
    return _welcome(request, key)


async def ecdsa_login(request: Request) -> object:
    await request.public()
    venue, body = request.venue, await request.call.body()
    fields = request.fields(decode_json(body))
    payload = request.fields(fields.required("loginPayload", fields.get("loginPayload")), "loginPayload")
    user = payload.required("userId", payload.integer("userId"))
    expiry = payload.required("expirationTime", payload.integer("expirationTime"))
    signature = fields.required("signature", fields.text("signature"))
    public_key = ecdsa_key(fields.required("publicKey", fields.text("publicKey", 1000)))
    if public_key is None:
        raise Refused(Reason.NOT_SIGNED_IN, "publicKey must be an ECDSA P-256 public key as PEM")

    latest = 1000 * (expiry - LOGIN_SECONDS)  # When a login that lasts as long as any may was made.
    if 1000 * expiry <= wall_clock() or (latest > wall_clock() and not venue.is_fresh(latest, SKEW_SECONDS)):
        complaint = f"must be in epoch seconds, and within the next {LOGIN_SECONDS} of them"
        raise payload.bad("expirationTime", complaint, Reason.NOT_SIGNED_IN)

    message = msgspec.json.format(bytes(msgspec.json.decode(body, type=_EcdsaLogin).payload), indent=-1)
    for key in venue.exchange.keys.values():
        theirs = key.user == user and not key.revoked_by and ecdsa_key(key.public_key) == public_key
        if theirs and ecdsa_holds(key, message, signature):
            return _welcome(request, key)
    raise Refused(Reason.NOT_SIGNED_IN, "the user has no such publicKey, or the signature is wrong")


async def logout(request: Request) -> object:
    key, claims = request.login()
    await request.public()
    request.venue.admit_log_out(key)
    succeeded(await request.venue.tokens.revoke(claims), list)
    return {}


async def nonce_range(request: Request) -> object:
    await request.public()
    lowest, highest = _nonce_bounds(wall_clock())
    return {"lowerBound": lowest, "upperBound": highest}


def check_command(request: Request, key: Key, body: bytes) -> Nonces:
    """Check a command's signature, and give the nonce for the exchange to use up."""
    headers = _headers(request)
    signature, head = _signed_head(request, headers)
    if not command_holds(key, head + body, signature):
        raise Refused(Reason.NOT_SIGNED_IN, "BX-SIGNATURE is wrong")
    nonce, now = int(headers.get("BX-NONCE")), wall_clock()
    if not _nonce_bounds(now - MIDNIGHT_GRACE)[0] <= nonce <= _nonce_bounds(now + MIDNIGHT_GRACE)[1]:
        lowest, highest = _nonce_bounds(now)
        raise headers.bad("BX-NONCE", f"must be a microsecond of today, from {lowest} to {highest}")
    window = NONCE_WINDOW if headers.flag("BX-NONCE-WINDOW-ENABLED") else 0
    return Nonces(f"{DIALECT}/{key.id}", [nonce], request.venue.config.dialects.bullish_nonces, window)


def _welcome(request: Request, key: Key) -> object:
    request.call.sign_in(key)
    return issue_token(request.venue, key, request.call.address)


def _headers(request: Request) -> Fields:
    return Fields({name: request.call.request.headers.get(name) for name in _HEADERS})


def _signed_head(request: Request, headers: Fields) -> tuple[str, bytes]:
    """The signature, and all that it covers but the body."""
    signature = headers.required("BX-SIGNATURE", headers.get("BX-SIGNATURE") or None)
    timestamp = _unsigned(headers, "BX-TIMESTAMP", Reason.NOT_SIGNED_IN)
    nonce = _unsigned(headers, "BX-NONCE", Reason.BAD_NONCE)
    if not request.venue.is_fresh(int(timestamp), SKEW_SECONDS):
        complaint = f"is too far from the time in epoch milliseconds, {wall_clock()} (clock_skew_seconds)"
        raise headers.bad("BX-TIMESTAMP", complaint, Reason.NOT_SIGNED_IN)
    http = request.call.request
    return signature, f"{timestamp}{nonce}{http.method}{http.scope['path']}".encode()


def _unsigned(headers: Fields, name: str, reason: Reason) -> str:
    text: str = headers.required(name, headers.get(name), reason)
    if not _UNSIGNED.fullmatch(text):
        raise headers.bad(name, "must be a whole number without leading zeros", reason)
    return text


def _nonce_bounds(now: int) -> tuple[int, int]:
    midnight = now - now % DAY
    return midnight * 1000, (midnight + DAY) * 1000 - 1

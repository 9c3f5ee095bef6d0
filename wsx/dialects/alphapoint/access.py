"""Signing in and out. wsx has no passwords, so a user name and password are an API key and its secret."""

from collections.abc import Callable
from typing import Any, Final, NamedTuple

from wsx.dialects.alphapoint.objects import DIALECT, user_object
from wsx.dialects.alphapoint.params import Params
from wsx.dialects.alphapoint.replies import SUCCESS, Json
from wsx.dialects.common.credentials import hmac_holds, secret_holds
from wsx.dialects.common.results import succeeded
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Key
from wsx.engine.refusals import Reason, Refusal

SIGN_IN_CALLS: Final = ("authenticate", "authenticateuser", "webauthenticateuser")
TOKEN_SECONDS: Final = 24 * 3600


class Pass(NamedTuple):
    """Who has shown what. One who showed a key has no token yet."""

    key: Key
    token: str = ""
    claims: dict[str, Any] | None = None


def identify(venue: Venue, credentials: Params) -> Pass:
    """Check a token, a signature or a password. Whatever is wrong is refused as `NOT_SIGNED_IN`."""

    def text(name: str) -> str:
        return credentials.text(name, 4096, Reason.NOT_SIGNED_IN) or ""

    if token := text("SessionToken") or text("APToken"):
        if found := venue.tokens.holder(DIALECT, token):
            return Pass(found[0], token, found[1])
        raise Refused(Reason.NOT_SIGNED_IN, "Invalid session token")

    signed = bool(text("APIKey"))
    key = venue.key(text("APIKey") or text("UserName"))
    if key and (_signed(key, text) if signed else secret_holds(key, text("Password"))):
        return Pass(key)
    complaint = "Invalid APIKey, UserId or Signature" if signed else "Invalid username or password"
    raise Refused(Reason.NOT_SIGNED_IN, complaint)


def _signed(key: Key, text: Callable[[str], str]) -> bool:
    """A signature covers neither path nor body, and ccxt repeats nonces, so there is no freshness to check."""
    message = f"{text('Nonce')}{key.user}{key.id}".encode()
    return text("UserId") == str(key.user) and hmac_holds(key, message, text("Signature"))


def with_token(venue: Venue, shown: Pass) -> Pass:
    if shown.token:
        return shown
    token = venue.tokens.issue(DIALECT, venue.tokens.key_claims(shown.key), TOKEN_SECONDS)
    return Pass(shown.key, token, venue.tokens.read(DIALECT, token))


def welcome(venue: Venue, shown: Pass) -> Json:
    return {
        "Authenticated": True,
        "SessionToken": shown.token,
        "UserId": shown.key.user,
        "User": user_object(venue.exchange.users[shown.key.user]),
        "Locked": False,
        "Requires2FA": False,
        "EnforceEnable2FA": False,
        "TwoFAType": None,
        "TwoFAToken": None,
        "errormsg": None,
    }


def turned_away(refusal: Refusal) -> Json:
    return {"Authenticated": False, "Locked": False, "errormsg": refusal.message}


async def revoke(venue: Venue, shown: Pass) -> Json:
    if shown.claims:
        succeeded(await venue.tokens.revoke(shown.claims), list)
    return SUCCESS

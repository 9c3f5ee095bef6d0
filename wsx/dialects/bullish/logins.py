"""The tokens that a login gives."""

import secrets
from typing import Any, NamedTuple

from wsx.dialects.bullish.names import DIALECT
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Key
from wsx.engine.refusals import Reason

TOKEN_SECONDS = 24 * 3600


class Login(NamedTuple):
    key: Key
    claims: dict[str, Any]


def issue_token(venue: Venue, key: Key, address: str) -> dict[str, str]:
    """The reply to a login."""
    claims = venue.tokens.key_claims(key) | {"iss": "wsx", "sub": str(key.user), "ip": address}
    authorizer = secrets.token_hex(16).upper()
    token = venue.tokens.issue(DIALECT, claims, TOKEN_SECONDS)
    return {"authorizer": authorizer, "ownerAuthorizer": authorizer, "token": token}


def read_token(venue: Venue, token: str, address: str) -> Login:
    if (found := venue.tokens.holder(DIALECT, token)) is None:
        raise Refused(Reason.NOT_SIGNED_IN, "the token is invalid, expired or revoked: log in again")
    key, claims = found
    if claims["ip"] != address:
        raise Refused(Reason.NOT_SIGNED_IN, f"the token was issued to another address than {address}: log in again")
    return Login(key, claims)

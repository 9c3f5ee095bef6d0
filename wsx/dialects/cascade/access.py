"""What a token may reach. That is worked out at each request, so a revocation takes effect at once."""

from typing import Any

from wsx.dialects.cascade.errors import NO_SUBACCOUNT, NO_TOKEN, NOT_DELEGATED
from wsx.dialects.common.calls import Call
from wsx.dialects.common.credentials import authorization
from wsx.dialects.common.fields import Fields, decode_json
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Key, User
from wsx.engine.commands import Permission
from wsx.engine.refusals import Reason
from wsx.net.rates import Quota

AUDIENCE = "cascade"
QUOTA = Quota("a Cascade account's", 200)

_INT32 = 1 << 31


def grant_name(owner: str, account: int, delegate: str = "") -> str:
    """The memo that records a delegation. Such names are stored in logs and snapshots: never change them."""
    return f"cascade/delegate/{owner}/{account}/{delegate}"


class Access:
    """A signer's rights over a user's accounts. `key` is the API key that signed in for the owner, if one did."""

    def __init__(self, venue: Venue, user: User, signer: str, key: Key | None = None) -> None:
        self.user, self.owner = user, user.address
        self.is_owner = signer == user.address
        memos = venue.exchange.memos
        self.accounts = [id for id in user.accounts if self.is_owner or grant_name(self.owner, id, signer) in memos]
        """The ids of those that it may use."""
        permissions: tuple[Permission, ...] = key.permissions if key else ("read", "trade")
        self.key = key or Key(f"wallet {signer}", user.id, permissions, "", "", "operator")
        """For permissions and limits. No batch is sent as an operator's, so it reaches no other user."""

    def subaccount(self, fields: Fields) -> int:
        """The id of the account that `account` and `subaccountIndex` name."""
        fields.required("account", fields.address("account"))
        fields.required("subaccountIndex", _read_index(fields))
        return self.subaccounts(fields)[0]

    def subaccounts(self, fields: Fields) -> list[int]:
        """The same where both are optional: without an index, all that may be used."""
        address, index = fields.address("account"), _read_index(fields)
        if address not in (None, self.owner) or not self.accounts:
            raise Refused(NOT_DELEGATED)
        if index is None:
            return self.accounts
        if not 0 <= index < len(self.user.accounts):
            raise Refused(NO_SUBACCOUNT)
        if self.user.accounts[index] not in self.accounts:
            raise Refused(NOT_DELEGATED)
        return [self.user.accounts[index]]


def read_token(venue: Venue, token: str) -> dict[str, Any]:
    claims = venue.tokens.read(AUDIENCE, token)
    if claims is None:
        raise Refused(Reason.NOT_SIGNED_IN, "Invalid or expired JWT token")
    return claims


def access_of(venue: Venue, claims: dict[str, Any]) -> Access:
    user, key = venue.exchange.directory.addresses.get(claims["sub"]), venue.tokens.key_of(claims)
    if user is None or user.id != claims["user"] or ("key" in claims and not key) or not venue.tokens.is_live(claims):
        raise Refused(Reason.NOT_SIGNED_IN, "The JWT token has expired, or its key or address has changed")
    return Access(venue, user, claims["signer"], key)


async def enter(call: Call) -> tuple[Access, Fields]:
    """Who is calling, and the request's fields: the body of a POST, or else the query and any body."""
    body, request = await call.body(), call.request  # First, so that a slow body cannot outlast a revocation.
    if not (token := authorization(request.headers)):
        raise Refused(NO_TOKEN)
    access = access_of(call.venue, read_token(call.venue, token))
    values = Fields(decode_json(body)).values if body or request.method == "POST" else {}
    query = {} if request.method == "POST" else request.query_params
    return access, Fields({**query, **values}, number_length=call.venue.limits.number_length)


def _read_index(fields: Fields) -> int | None:
    return fields.integer("subaccountIndex", -_INT32, _INT32 - 1)

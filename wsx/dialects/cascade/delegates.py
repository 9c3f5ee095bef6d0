"""Other wallets that may act for one subaccount."""

from starlette.responses import Response

from wsx.dialects.cascade.access import QUOTA, enter, grant_name
from wsx.dialects.cascade.errors import OWNER_ONLY
from wsx.dialects.cascade.wallets import read_signatures
from wsx.dialects.common.calls import Call, json_response
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.commands import Forget, Nonces, Remember
from wsx.engine.refusals import Reason

MAX_DELEGATES = 100


async def listing(call: Call) -> Response:
    access, fields = await enter(call)
    await call.read(access.key, QUOTA)
    return json_response(_delegates(call.venue, access.owner, access.subaccount(fields)))


async def update(call: Call) -> Response:
    access, fields = await enter(call)
    if not access.is_owner:
        raise Refused(OWNER_ONLY)
    venue, account = call.venue, access.subaccount(fields)
    delegate = fields.required("delegate", fields.address("delegate"))
    granting = fields.required("delegated", fields.flag("delegated"))
    # Apart from the nonces of orders, so that no delegate can use up the one that would revoke it.
    nonce = Nonces(f"cascade/delegates/{access.user.id}", [fields.required("nonce", fields.integer("nonce"))], "unused")
    if fields.required("expiresAt", fields.integer("expiresAt")) <= venue.now():
        raise fields.bad("expiresAt", f"is not after the present time, {venue.now()}", Reason.BAD_EXPIRY)
    read_signatures(fields)
    if delegate == access.owner:
        raise fields.bad("delegate", "is the account's owner")
    if granting and len({delegate, *_delegates(venue, access.owner, account)}) > MAX_DELEGATES:
        raise Refused(Reason.TOO_LARGE, f"a subaccount may have {MAX_DELEGATES} delegates")
    name = grant_name(access.owner, account, delegate)
    # Outside the venue's quota, as logging in is, so that a busy delegate cannot hold off its own revocation.
    await call.trade(access.key, Remember(name, "", nonces=nonce) if granting else Forget(name, nonce))
    return json_response(None)


def _delegates(venue: Venue, owner: str, account: int) -> list[str]:
    prefix = grant_name(owner, account)
    return sorted(name.removeprefix(prefix) for name in venue.exchange.memos if name.startswith(prefix))

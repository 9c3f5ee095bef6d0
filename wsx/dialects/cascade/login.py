"""From a signed challenge to a token.

The server keeps nothing when it gives out a challenge: its own signature on it shows later that it is genuine. Only an
answer that proves right is logged, as a used nonce.
"""

import hmac
import uuid

import orjson
from starlette.responses import Response

from wsx.dialects.cascade.access import AUDIENCE, Access
from wsx.dialects.cascade.errors import INVALID_SIGNATURE
from wsx.dialects.cascade.wallets import recover, sign_with_secret
from wsx.dialects.common.calls import Call, json_response
from wsx.dialects.common.credentials import same_secret, secret_holds
from wsx.dialects.common.fields import Fields, decode_json
from wsx.dialects.common.formats import iso_time, parse_time
from wsx.dialects.common.venue import Refused, Venue
from wsx.engine.accounts import Key
from wsx.engine.commands import Batch, Nonces
from wsx.engine.refusals import Reason
from wsx.node.clock import wall_clock

CHALLENGE_SECONDS = 300
TOKEN_SECONDS = 86_400


async def challenge(call: Call) -> Response:
    await call.public()
    fields = Fields(call.request.query_params)
    message = {
        "account": fields.required("account", fields.address("account")),
        "nonce": str(uuid.uuid4()),
        "timestamp": iso_time(wall_clock()).replace("Z", "+00:00"),
    }
    payload = orjson.dumps(message)
    return json_response(
        {"message": message, "server_signature": _seal(call.venue, payload), "signing_payload": payload.decode()}
    )


async def answer(call: Call) -> Response:
    venue, fields = call.venue, Fields(decode_json(await call.body()))
    given = Fields(fields.required("message", fields.get("message")), "message")
    message = {name: given.required(name, given.text(name)) for name in ("account", "nonce", "timestamp")}
    signature, seal = (fields.required(name, fields.text(name)) for name in ("signature", "server_signature"))
    payload = orjson.dumps(message)
    if not same_secret(_seal(venue, payload), seal):
        raise _denied("Invalid server_signature: send back the message exactly as it came")
    issued = parse_time(message["timestamp"]) or 0
    if wall_clock() - issued > CHALLENGE_SECONDS * 1000:
        raise _denied("The challenge is over five minutes old")

    owner, key = message["account"], _signing_key(venue, fields, payload, signature)
    signer = owner if key else recover(payload, signature)
    if signer is None:
        raise Refused(INVALID_SIGNATURE)
    user = venue.exchange.directory.addresses.get(owner)
    if user is None or (key and key.user != user.id) or not (access := Access(venue, user, signer, key)).accounts:
        who = f"the key {key.id}" if key else signer
        raise _denied(f"Invalid signature: {who} is neither the owner of an account {owner} here, nor its delegate")

    call.sign_in(access.key)
    # Time comes first in the number, so the nonces that the exchange lets go of are the long expired ones.
    used = Nonces(f"cascade/login/{user.id}", [issued << 20 | int(message["nonce"][:5], 16)], "unused")
    try:
        await call.trade(access.key, Batch(user.id, [], nonces=used), need=access.key.permissions[0])
    except Refused as error:
        raise _denied("The challenge has been used") if error.refusal.reason is Reason.BAD_NONCE else error from None
    claims = {"sub": owner, "signer": signer, "user": user.id} | (venue.tokens.key_claims(key) if key else {})
    token = venue.tokens.issue(AUDIENCE, claims, TOKEN_SECONDS, "HS512")
    return json_response({"token": token, "claims": venue.tokens.read(AUDIENCE, token)})


def _signing_key(venue: Venue, fields: Fields, payload: bytes, signature: str) -> Key | None:
    """An API key can answer in place of a wallet, which is how `wsx token` works."""
    key_id = fields.text("key")
    if key_id is None:
        return None
    key = venue.key(key_id)
    if not (key and key.permissions and secret_holds(key, signature, lambda secret: sign_with_secret(secret, payload))):
        raise _denied("Invalid signature: the key is unknown or its secret is wrong")
    return key


def _seal(venue: Venue, payload: bytes) -> str:
    return hmac.digest(venue.tokens.secret, b"cascade challenge\n" + payload, "sha256").hex()


def _denied(message: str) -> Refused:
    return Refused(Reason.NOT_SIGNED_IN, message)

"""Bearer tokens. They are signed with a secret kept in the log, so they outlive restarts and are good on every node."""

import hashlib
import secrets
from typing import Any

from wsx.dialects.common.credentials import same_secret
from wsx.dialects.common.nesting import SAFE_DEPTH
from wsx.engine.accounts import Key
from wsx.engine.commands import Outcome, Remember
from wsx.node.clock import wall_clock
from wsx.node.node import Node

# These names are stored in logs and snapshots: never change them.
_SECRET = "tokens/secret"
_REVOKED = "tokens/revoked/{id}"


class Tokens:
    def __init__(self, node: Node) -> None:
        self._node = node

    async def prepare(self) -> None:
        if _SECRET not in self._node.exchange.memos:
            await self._node.execute(Remember(_SECRET, secrets.token_hex(64), once=True))

    @property
    def secret(self) -> bytes:
        return self._node.exchange.memos[_SECRET].encode()

    def issue(self, audience: str, claims: dict[str, Any], seconds: int, algorithm: str = "HS256") -> str:
        """A JWT that only the dialect named by `audience` accepts."""
        import jwt  # Slow to import, and many venues never issue a token.

        now = wall_clock() // 1000
        standard = {"aud": audience, "iat": now, "exp": now + seconds, "jti": secrets.token_hex(12)}
        return jwt.encode(standard | claims, self.secret, algorithm)

    def read(self, audience: str, token: str) -> dict[str, Any] | None:
        """The claims of a token that is genuine, unexpired and not revoked."""
        import jwt

        if len(token) > SAFE_DEPTH:  # Its header is parsed before its signature is checked.
            return None
        try:
            claims: dict[str, Any] = jwt.decode(
                token, self.secret, ["HS256", "HS512"], audience=audience, options={"verify_iat": False}
            )
        except (jwt.InvalidTokenError, ValueError, RecursionError):
            return None
        return claims if self.is_live(claims) else None

    def holder(self, audience: str, token: str) -> tuple[Key, dict[str, Any]] | None:
        """The key and claims of a token that is good, and tied to a key that still is."""
        claims = self.read(audience, token)
        return (key, claims) if claims and (key := self.key_of(claims)) else None

    def is_live(self, claims: dict[str, Any]) -> bool:
        revoked = _REVOKED.format(id=claims["jti"]) in self._node.exchange.memos
        return not revoked and wall_clock() < claims["exp"] * 1000

    async def revoke(self, claims: dict[str, Any]) -> Outcome:
        lifetime = max(1, claims["exp"] * 1000 - wall_clock())
        return await self._node.execute(Remember(_REVOKED.format(id=claims["jti"]), "", lifetime))

    def key_claims(self, key: Key) -> dict[str, Any]:
        """Claims that tie a token to a key, so that it ends when the key is revoked or its secret is changed."""
        return {"key": key.id, "fingerprint": self._fingerprint(key)}

    def key_of(self, claims: dict[str, Any]) -> Key | None:
        key = self._node.exchange.keys.get(claims.get("key", ""))
        if key is None or key.revoked_by:
            return None
        return key if same_secret(self._fingerprint(key), claims.get("fingerprint", "")) else None

    def _fingerprint(self, key: Key) -> str:
        identity = f"{key.user}\n{key.secret}\n{key.public_key}".encode()
        return hashlib.blake2b(identity, key=self.secret[:64], digest_size=12).hexdigest()

"""Everything that changes state is one of these commands, and goes through the log."""

from typing import Final, Literal

from wsx.engine.instructions import Instruction, Logged, PositionMode, Result
from wsx.engine.markets import Market, MarketState
from wsx.engine.refusals import Refusal

RULES: Final = 1
"""The newest version of the matching rules. A change that would alter a replay needs a new one; see `SetRules`."""

VENUE: Final = 0
"""The user that the venue itself acts as. It owns the two accounts below."""
FEES: Final = -1
INSURANCE: Final = -2

Permission = Literal["read", "trade", "operator"]
Origin = Literal["config", "operator"]


class Nonces(Logged):
    """Numbers that a batch uses up within a scope that its dialect names, such as one key."""

    scope: str
    values: list[int]
    rule: Literal["rising", "unused"]
    window: int = 0
    """With `rising`, also take an unused value among this many that end at the highest so far."""


class Batch(Logged):
    """A user's instructions, run in order with nothing in between. Gives one result each.

    `stop` skips all that follows a refusal. `all_or_none` takes placements only, and admits and funds each before the
    first one runs; if one is refused the others are skipped, and no nonce is used up.
    """

    user: int
    instructions: list[Instruction]
    on_failure: Literal["continue", "stop", "all_or_none"] = "continue"
    operator: bool = False
    """May act on any account."""
    nonces: Nonces | None = None


class Tick(Logged):
    """Only lets time pass, so that timers fire."""


class SetRules(Logged):
    """From here on, match by this version of the rules. Earlier records replay under their own."""

    version: int


class CheckDigest(Logged):
    """What the digest was after `sequence` commands. Applying it raises `Diverged` if it was something else here."""

    sequence: int
    digest: int


class MarkDigest(Logged):
    """Note the digest at this point for a later `CheckDigest`. Gives the sequence number and the digest."""


class SetLimits(Logged):
    open_orders: int


class AddMarket(Logged):
    market: Market
    state: MarketState = "open"


class UpdateMarket(Logged):
    """Change a market's fees, limits or risk settings."""

    market: Market


class SetMarketState(Logged):
    market: int
    state: MarketState


class SetIndex(Logged):
    """Set the index price in ticks, and liquidate whoever can no longer stand it; 0 removes the index."""

    market: int
    price: int
    replaces: int = 0
    """If above 0, the command is refused unless this is the index that it would replace."""


class SetFundingRate(Logged):
    """Fix the rate of coming payments; None goes back to following the premium."""

    market: int
    rate: int | None


class AddUser(Logged):
    """Gives the id; 0 picks the next free one."""

    id: int
    name: str
    address: str = ""


class UpdateUser(Logged):
    id: int
    name: str
    address: str = ""


class AddAccount(Logged):
    """Gives the id; 0 picks the next free one. A user's first account is their default."""

    id: int
    user: int
    position_mode: PositionMode = "one-way"
    leverage: int = 10


class SetCredit(Logged):
    account: int
    asset: str
    amount: int


class Transfer(Logged):
    """A deposit, or if negative a withdrawal. Another with the same non-empty `reference` is refused."""

    account: int
    asset: str
    amount: int
    reference: str = ""


class SetKey(Logged):
    """Add a key. The configuration may also change or bring back its own, unless the operator revoked it."""

    id: str
    user: int
    permissions: tuple[Permission, ...]
    secret: str = ""
    public_key: str = ""
    origin: Origin = "operator"


class RevokeKey(Logged):
    id: str
    by: Origin = "operator"


class Remember(Logged):
    """Keep a text for the layers above, such as a signing secret or a logout, for `lifetime` ms or for good.

    With `once`, a name that is already kept is refused.
    """

    name: str
    value: str
    lifetime: int = 0
    once: bool = False
    nonces: Nonces | None = None


class Forget(Logged):
    name: str
    nonces: Nonces | None = None


class OpenSession(Logged):
    """Start a session, held by a socket on `node`. Orders that name it in their terms are cancelled when it ends."""

    session: str
    user: int
    node: str


class EndSessions(Logged):
    """End one session, or every session of a node that is gone. With neither, end them all."""

    session: str = ""
    node: str = ""


Command = (
    Batch
    | Tick
    | SetRules
    | CheckDigest
    | MarkDigest
    | SetLimits
    | AddMarket
    | UpdateMarket
    | SetMarketState
    | SetIndex
    | SetFundingRate
    | AddUser
    | UpdateUser
    | AddAccount
    | SetCredit
    | Transfer
    | SetKey
    | RevokeKey
    | Remember
    | Forget
    | OpenSession
    | EndSessions
)

Outcome = list[Result] | Refusal
"""A command's results (an empty list, unless its docstring says otherwise), or why it was refused as a whole."""

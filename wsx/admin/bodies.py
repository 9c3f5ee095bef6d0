"""What the operator's requests hold. The configuration's reader reads them, exactly and with its messages."""

import json
from typing import Annotated, Literal, TypeVar

from msgspec import Struct

from wsx.config.model import Address, Amount, Asset, Count, KeyId, Leverage, Name, Rate, Seconds, Secret, Step
from wsx.config.reader import FloatText, Mistake, Scalar, measure, read, text, whole
from wsx.dialects.common.nesting import MAX_DEPTH, too_deep
from wsx.dialects.common.venue import Refused
from wsx.engine.commands import Permission
from wsx.engine.instructions import PositionMode
from wsx.engine.markets import MarketState
from wsx.engine.refusals import Reason
from wsx.net.faults import FaultKind, RequestKind

S = TypeVar("S", bound=Struct)

Who = Annotated[int | str, Scalar("a user's name or id", lambda value: value if type(value) in (int, str) else None)]
Number = Annotated[float, measure("a number", lambda number: True)]


class State(Struct):
    state: MarketState


class Index(Struct):
    price: Step


class FundingRate(Struct):
    rate: Rate


class NewUser(Struct):
    name: Name
    address: Address = ""
    balances: dict[Asset, Amount] = {}
    position_mode: PositionMode = "one-way"
    leverage: Leverage = 10
    permissions: tuple[Permission, ...] = ("read", "trade")


class NewAccount(Struct):
    user: Who
    position_mode: PositionMode = "one-way"
    leverage: Leverage = 10


class NewKey(Struct):
    user: Who
    key: KeyId | None = None
    permissions: tuple[Permission, ...] = ("read", "trade")
    public_key: Secret = ""


class Payment(Struct):
    asset: Asset
    amount: Step
    reference: Annotated[str, text("up to 128 characters of text", r"[^\x00-\x1f]{0,128}")] = ""


class Credit(Struct):
    asset: Asset
    amount: Amount


class NewFault(Struct):
    kind: FaultKind
    user: Who | None = None
    request: RequestKind | None = None
    count: Count | None = None
    chance: Number = 1.0
    seed: Annotated[int, whole(0)] = 0
    delay: Number = 0.0
    seconds: Seconds | None = None


class Listing(Struct):
    limit: Annotated[int, whole(1, 100_000)] = 1000


class Ranking(Listing):
    asset: Asset | None = None
    house: Literal["false", "true"] = "false"


class Refusals(Listing):
    user: Who | None = None


class Export(Struct):
    user: Who | None = None
    market: str = ""
    since: str = ""
    until: str = ""
    house: Literal["false", "true"] = "false"


def parse(body: bytes) -> dict[str, object]:
    """A JSON object whose numbers keep every digit. A null counts as left out."""
    try:
        written = body.decode(json.detect_encoding(body))
        if too_deep(written):
            raise ValueError(f"it is nested too deeply: the limit is {MAX_DEPTH} levels")
        table = json.loads(written or "{}", parse_float=FloatText, parse_constant=FloatText)
        json.dumps(table, ensure_ascii=False).encode()  # Half a surrogate pair can be neither stored nor quoted.
    except ValueError as error:
        raise Refused(Reason.MALFORMED, f"the body is not JSON: {ascii(str(error))[1:-1]}") from None
    if not isinstance(table, dict):
        raise Refused(Reason.MALFORMED, "the body must be a JSON object")
    return {name: value for name, value in table.items() if value is not None}


def build(kind: type[S], table: dict[str, object]) -> S:
    try:
        return read(kind, table)
    except Mistake as mistake:
        raise Refused(Reason.BAD_FIELD, str(mistake)) from None

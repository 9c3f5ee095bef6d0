"""What a user can ask for within a batch. Each docstring ends with the result that success gives."""

from typing import Literal

from msgspec import Struct

from wsx.engine.orders import Order, PositionSide, Ref, SelfTrade, Side, Terms, TimeInForce
from wsx.engine.refusals import Refusal

PositionMode = Literal["one-way", "hedge"]


class Logged(Struct, array_like=True, gc=False, tag=True):
    """Stored as an array under its class name: never rename one, and add fields only at the end, with defaults."""


class Place(Logged):
    """A new order: a market order if it has neither a price nor a peg. Gives the order.

    An order that its own terms cancel at once (post-only, fill-or-kill) is a success.
    """

    account: int
    market: int
    side: Side
    lots: int
    price: int | None
    client_id: str = ""
    tif: TimeInForce = "gtc"
    post_only: bool = False
    position_side: PositionSide | None = None
    """None suits either mode: on a hedge-mode account the order opens, or closes if it is reduce-only."""
    self_trade: SelfTrade = "cancel_taker"
    terms: Terms | None = None
    tag: str = ""


class Cancel(Logged):
    """Gives the order."""

    account: int
    """0 looks in each of the user's accounts, and for an operator's order id in every account."""
    order: Ref
    market: int = 0
    """If given, an order in another market counts as unknown."""
    tag: str | None = None


class Amend(Logged):
    """Change an order; None leaves a field alone. A new price or a larger size goes to the back. Gives the order."""

    account: int
    order: Ref
    market: int = 0
    price: int | None = None
    lots: int | None = None
    """The new total, fills included."""
    open: int | None = None
    trigger_price: int | None = None
    trail: int | None = None
    trail_rate: int | None = None
    peg_offset: int | None = None
    expires_at: int | None = None
    post_only: bool | None = None
    client_id: str | None = None
    tag: str | None = None
    only_if: tuple[Literal["unfilled", "resting", "smaller", "no_self_trade"], ...] = ()


class Replace(Logged):
    """Cancel an order and place another in its market, or do neither. Gives the old order and the new, as a list.

    The new order may use the old one's funds and client id, and inherits the orders that depended on it.
    """

    order: Ref
    new: Place


class CancelAll(Logged):
    """Cancel every order that passes the filters, waiting ones too. Gives the list of them."""

    account: int
    """0 for each of the user's accounts."""
    market: int = 0
    side: Side | None = None
    position_side: PositionSide | None = None
    everyone: bool = False
    """Every account of the venue; for operators."""


class CancelAfter(Logged):
    """Cancel all of an account's orders unless renewed within `delay` ms; 0 unsets. Gives the time it is due, or 0."""

    account: int
    delay: int


class ClosePositions(Logged):
    """Close an account's positions at market. Gives the list of closing orders."""

    account: int
    market: int = 0
    position_side: PositionSide | None = None
    client_id: str = ""
    """Needs filters that leave one position."""


class BlockTrade(Logged):
    """An operator's report of a trade made off the book. Gives the account's order and the counterparty's."""

    account: int
    counterparty: int
    market: int
    side: Side
    lots: int
    price: int
    client_id: str = ""
    tag: str = ""


class SetLeverage(Logged):
    """Gives None."""

    account: int
    leverage: int
    market: int = 0
    """0 sets the account's default, and with it every market."""


class SetPositionMode(Logged):
    """Gives None."""

    account: int
    mode: PositionMode


Instruction = (
    Place
    | Cancel
    | Amend
    | Replace
    | CancelAll
    | CancelAfter
    | ClosePositions
    | BlockTrade
    | SetLeverage
    | SetPositionMode
    | Refusal
)
Result = Order | list[Order] | int | Refusal | None

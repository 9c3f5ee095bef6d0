"""What the exchange reports. Feeds turn it into market data, private pushes and history."""

from typing import Literal

from msgspec import Struct

from wsx.engine.instructions import Instruction
from wsx.engine.orders import PLAIN, Order, OrderType, PositionSide, Side, Terms
from wsx.engine.refusals import Refusal

TradeKind = Literal[
    "match",  # The only kind that is public and moves the last price.
    "self",  # One user on both sides, where the taker allowed it.
    "block",
    "takeover",  # The insurance fund took what a liquidation could not place in the book.
]


class Fill(Struct, array_like=True, gc=False):
    """One side of a trade."""

    trade: int
    time: int
    market: int
    account: int
    order: int
    other_order: int
    side: Side
    maker: bool
    price: int
    lots: int
    fee: int
    profit: int
    closed: int
    """How many of the lots reduced a position."""
    left: int
    """The order's open lots afterwards."""
    client_id: str
    type: OrderType
    post_only: bool
    position_side: PositionSide
    kind: TradeKind
    extra: Terms | None = None

    @property
    def id(self) -> int:
        """Unique to this side, and rising."""
        return 2 * self.trade + (not self.maker)

    @property
    def terms(self) -> Terms:
        return self.extra or PLAIN


class LedgerEntry(Struct, array_like=True, gc=False):
    """A change of balance that no fill explains."""

    id: int
    time: int
    account: int
    asset: str
    amount: int
    kind: Literal["transfer", "funding", "insurance"]
    market: int = 0


class Funding(Struct, array_like=True, gc=False):
    market: int
    time: int
    rate: int
    price: int


class IndexPrice(Struct, gc=False):
    market: int
    time: int
    price: int


class OrderChanged(Struct, gc=False):
    """An order as it stood just after a change. An order that fills completely ends with its last `fill`."""

    change: Literal["accepted", "started", "fill", "amended", "cancelled"]
    order: Order
    fill: Fill | None = None

    @property
    def account(self) -> int:
        return self.order.account


class AccountChanged(Struct, gc=False):
    """Balances or positions changed, and not through an order of the account."""

    account: int
    change: Literal["transfer", "funding", "liquidation", "leverage", "position_mode", "credit"]
    market: int = 0


class Rejection(Struct, gc=False):
    """A refused instruction, or with no instruction a refused batch."""

    time: int
    user: int
    instruction: Instruction | None
    refusal: Refusal


class Events(Struct):
    """All that happened since the events were last taken, each list in order."""

    fills: list[Fill] = []
    """Two for each trade: the maker's, then the taker's."""
    ended: list[Order] = []
    entries: list[LedgerEntry] = []
    fundings: list[Funding] = []
    index_prices: list[IndexPrice] = []
    changes: list[OrderChanged | AccountChanged] = []
    """Only for accounts whose `watchers` is above 0, so that pushes cost nothing when nobody listens."""
    rejections: list[Rejection] = []

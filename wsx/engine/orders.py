"""The one order model. Prices are ticks, sizes lots, amounts units and times epoch milliseconds."""

from typing import TYPE_CHECKING, Final, Literal

from msgspec import Struct
from msgspec.structs import replace

Side = Literal["buy", "sell"]
PositionSide = Literal["both", "long", "short"]
OrderType = Literal["limit", "market"]
TimeInForce = Literal["gtc", "ioc", "fok", "gtd", "day", "opening"]
SelfTrade = Literal["cancel_taker", "cancel_maker", "cancel_both", "allow"]
Watch = Literal["last", "mark", "index", "bid", "ask", "mid"]

State = Literal[
    "new",  # Admitted, and matching at this instant. Only events show it.
    "waiting",  # Off the book until a parent fills, a time comes or a trigger fires.
    "open",  # On the book.
    "filled",
    "cancelled",
]

Cause = Literal[
    "",
    "user",
    "replaced",
    "expired",
    "unfilled",  # What an immediate or at-the-open order could not trade.
    "fill_or_kill",
    "post_only",
    "self_trade",
    "linked",  # A linked order traded or fired, or its parent or a fellow slice was cancelled.
    "reduce_only",  # Nothing was left for it to close.
    "unfunded",  # It could not be paid for when its wait ended.
    "no_price",  # Its peg found an empty side when its wait ended.
    "price_band",
    "liquidation",
    "timeout",  # A delayed cancel-all.
    "disconnect",
]
"""Why an order was cancelled."""

Ref = int | str
"""An order id, a client id, or a negative number: -1 is the order of the instruction just before, in the same batch."""


class Trigger(Struct, frozen=True, omit_defaults=True, gc=False):
    """A price that an order waits for. It fires at once if the price is already reached.

    A stop buys at or above `price` and sells at or below it; an if-touched order does the reverse. A trailing trigger
    gives `trail` or `trail_rate` instead, and the exchange keeps `price` that far behind the best price since entry.
    """

    price: int = 0
    kind: Literal["stop", "touch"] = "stop"
    watch: Watch = "last"
    trail: int = 0
    trail_rate: int = 0
    protect: bool = False
    """Do not fire while the last and mark prices are more than 5% apart."""
    peak: int = 0
    """Set by the exchange: the best price that a trailing trigger has seen, in half ticks."""

    @property
    def trails(self) -> bool:
        return bool(self.trail or self.trail_rate)


class Peg(Struct, frozen=True, omit_defaults=True, gc=False):
    """A limit price taken once, as the order enters the book: a reference price plus a signed offset."""

    to: Literal["opposite", "same", "trigger"]
    level: int = 1
    """Which shown level of that side; the deepest, if there are fewer."""
    offset: int = 0


class Link(Struct, frozen=True, gc=False):
    """Membership of a named group of one account's orders. A name that starts with `#` is private to its batch."""

    name: str
    role: Literal[
        "oco",  # Its first fill, or its trigger firing, cancels the rest of the group.
        "primary",  # Orders that join the group after it wait until it has filled.
        "slice",  # When its owner cancels it, the rest of the group goes too.
        "member",
    ]


class Exit(Struct, frozen=True, omit_defaults=True, gc=False):
    """A take-profit or stop-loss carried by an opening order. It becomes an order for whatever that order has filled.

    With neither `price` nor `peg` it is a market order.
    """

    trigger_price: int
    watch: Watch = "last"
    price: int | None = None
    peg: Peg | None = None
    tif: TimeInForce = "gtc"
    protect: bool = False


class Terms(Struct, frozen=True, omit_defaults=True, gc=False):
    """Everything that a plain order does without."""

    reduce_only: bool = False
    trim: bool = False
    """Cut a reduce-only order down to the position, rather than refuse it for being larger."""
    close_position: bool = False
    """Reduce-only, and as large as the position when it enters the book. Give a size of 0."""
    allow_borrow: bool = False
    display: int | None = None
    """The lots shown at a time; 0 hides the order."""
    expires_at: int = 0
    """Needed by `gtd`, set by the exchange for `day`, and allowed with every other time in force."""
    cap: int = 0
    """The worst price that a market order accepts."""
    budget: int = 0
    """Sizes a market order in the quote asset, fees aside. Give a size of 0."""
    peg: Peg | None = None
    trigger: Trigger | None = None
    link: Link | None = None
    cancelled_by: Ref = 0
    """Another order whose first fill cancels this one. The exchange turns it into an id."""
    parent: Ref = 0
    """Another order that this one waits for, and is cancelled with. The exchange turns it into an id."""
    on_first_fill: bool = False
    """Stop waiting at the parent's first fill, not its last."""
    delay: int = 0
    """Milliseconds from acceptance until the order may enter."""
    take_profit: Exit | None = None
    stop_loss: Exit | None = None
    session: str = ""
    """The session whose end cancels this order; see `OpenSession`."""
    alias: str = ""
    """A second name, which finds the order as its client id does, and never changes."""

    # The exchange sets the rest.
    source: Literal["user", "take_profit", "stop_loss", "liquidation", "block"] = "user"
    released: bool = False
    """The parent no longer holds it back."""
    fired: bool = False
    borrowed: int = 0
    """The credit that it needed when it was funded: quote for a buy, base for a sell."""
    replaces: int = 0

    @property
    def waits(self) -> bool:
        """Whether a new order with these terms starts off the book."""
        return bool(self.trigger or self.delay or (self.parent and not self.released))

    def as_requested(self, replaces: int = 0) -> "Terms":
        """These terms without what only the exchange may set, so that another order's can be used again."""
        trigger = self.trigger
        if trigger and trigger.peak:
            trigger = replace(trigger, price=0 if trigger.trails else trigger.price, peak=0)
        return replace(self, trigger=trigger, source="user", released=False, fired=False, borrowed=0, replaces=replaces)


PLAIN: Final = Terms()


class Order(Struct, array_like=True, gc=False):
    """An order. Only the engine changes one, and never once it has ended; results and events carry copies."""

    id: int
    account: int
    market: int
    side: Side
    type: OrderType
    price: int
    """0 for a market order, and for a pegged one that has not yet entered."""
    lots: int
    open: int
    """The lots that may still trade; 0 once the order has ended."""
    client_id: str
    tif: TimeInForce
    post_only: bool
    position_side: PositionSide
    self_trade: SelfTrade
    created: int
    updated: int
    extra: Terms | None
    """None for a plain order, which is how the hot path knows one. Elsewhere, read `terms`."""
    tag: str
    """Whatever its dialect wants back. The engine never reads it."""
    state: State = "new"
    cause: Cause = ""
    hold: int = 0
    """What is set aside for each open lot."""
    filled: int = 0
    value: int = 0
    """The worth of its fills in the quote asset."""
    fee: int = 0
    profit: int = 0
    tip: int = 0
    """What is left of an iceberg's shown slice."""

    if TYPE_CHECKING:  # Every Struct has it, and it is several times as quick as `copy.copy`.

        def __copy__(self) -> "Order": ...

    @property
    def terms(self) -> Terms:
        return self.extra or PLAIN

    @property
    def ended(self) -> bool:
        return self.state in ("filled", "cancelled")

    @property
    def shown(self) -> int:
        """The lots of a resting order that the public sees."""
        return self.open if self.extra is None or self.extra.display is None else self.tip


def opposite(side: Side) -> Side:
    return "sell" if side == "buy" else "buy"

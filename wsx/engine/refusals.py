"""Why a request was refused. Each dialect has one table from `Reason` to its own codes."""

from enum import StrEnum, auto

from msgspec import Struct


class Reason(StrEnum):
    # Before the log: the request could not be read, or was not let in.
    MALFORMED = auto()
    MISSING_FIELD = auto()
    BAD_FIELD = auto()
    TOO_LARGE = auto()
    NOT_SIGNED_IN = auto()
    NOT_PERMITTED = auto()
    RATE_LIMITED = auto()
    SERVER_ERROR = auto()
    UNAVAILABLE = auto()  # Certainly not carried out.
    OUTCOME_UNKNOWN = auto()  # The log may or may not hold the command.

    # What the request names.
    UNKNOWN_MARKET = auto()
    UNKNOWN_ACCOUNT = auto()  # Also somebody else's.
    UNKNOWN_USER = auto()
    UNKNOWN_KEY = auto()
    UNKNOWN_ORDER = auto()
    ALREADY_FILLED = auto()
    ALREADY_CANCELLED = auto()
    ALREADY_EXISTS = auto()
    BAD_NONCE = auto()

    # The order itself.
    BAD_PRICE = auto()
    OFF_TICK = auto()
    BAD_SIZE = auto()
    SIZE_LIMIT = auto()
    BAD_EXPIRY = auto()
    BAD_TRIGGER = auto()
    BAD_TAKE_PROFIT = auto()
    BAD_STOP_LOSS = auto()
    BAD_LINK = auto()
    EXIT_ON_CLOSING_ORDER = auto()
    CONFLICT = auto()  # Terms that cannot go together.

    # The market and the account as they stand.
    MARKET_HALTED = auto()
    MARKET_STATE = auto()  # The order needs an auction, or cannot take part in one.
    NO_PRICE = auto()
    PRICE_BAND = auto()
    DUPLICATE_CLIENT_ID = auto()
    TOO_MANY_ORDERS = auto()
    INSUFFICIENT_FUNDS = auto()
    LONG_LIMIT = auto()
    SHORT_LIMIT = auto()
    NEEDS_POSITION_SIDE = auto()
    NOT_HEDGE_MODE = auto()
    NO_POSITION = auto()  # A close-position order with nothing to close.
    EXCEEDS_POSITION = auto()  # A hedge-mode close for more than is free to close.
    REDUCE_ONLY = auto()  # The same in one-way mode.
    BAD_LEVERAGE = auto()
    LEVERAGE_WITH_ORDERS = auto()
    MODE_WITH_ORDERS = auto()
    MODE_WITH_POSITIONS = auto()

    # An amend's own conditions.
    WOULD_TRADE = auto()
    WOULD_SELF_TRADE = auto()
    PARTLY_FILLED = auto()
    NOT_RESTING = auto()

    # Another instruction of the batch failed.
    SKIPPED = auto()


class Refusal(Struct, frozen=True, array_like=True, tag="refusal", gc=False):
    """A refusal is a value. As an instruction, it keeps the slot of an item that a dialect could not read."""

    reason: Reason
    message: str
    field: str = ""
    """The request field at fault, in the dialect's own spelling, where a dialect made the refusal."""
    tag: str = ""
    """Opaque, like an order's: what a dialect could make out of an unreadable item, for its own reject event."""

"""Who is asking, and which accounts and orders a request names."""

from dataclasses import dataclass

from wsx.dialects.common.fields import MAX_INT64, Fields
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.sunx import quotas
from wsx.dialects.sunx.contracts import Contracts
from wsx.engine.accounts import Account, Key
from wsx.engine.orders import Ref
from wsx.engine.refusals import Reason, Refusal


@dataclass(slots=True)
class Visitor:
    """Anybody, signed in or not."""

    venue: Venue
    contracts: Contracts

    def fields(self, data: object, what: str = "data") -> Fields:
        return Fields({} if data is None else data, what, self.venue.limits.number_length)


@dataclass(slots=True)
class Caller(Visitor):
    key: Key
    session: str = ""
    """The session whose end is to cancel new orders, if the socket asked for that."""

    def turn_away(self, refusal: Refusal) -> Refusal:
        """What to answer a write that could not be read. It counts against the rate limit like any other."""
        refusal = self.venue.admit(self.key, "trade", quotas.TRADING) or refusal
        self.venue.note(self.key, refusal)
        return refusal

    def account(self, fields: Fields) -> Account:
        return self.venue.account(self.key, fields.integer("account_id", 1) or 0)

    def holder(self, fields: Fields, order: Ref) -> int:
        """The account to look for an order in. An order id needs none, and 0 makes the exchange look in each."""
        return self.account(fields).id if isinstance(order, str) or fields.has("account_id") else 0


def client_id(fields: Fields, name: str = "client_order_id") -> str:
    return str(fields.integer(name, 1) or "")


def optional_order(fields: Fields, prefix: str = "") -> Ref:
    """The order that a pair of id fields names, or 0. A negative id counts back through the same batch."""
    return fields.integer(f"{prefix}order_id", -MAX_INT64) or client_id(fields, f"{prefix}client_order_id") or 0


def named_order(fields: Fields) -> Ref:
    if order := optional_order(fields):
        return order
    raise Refused(Reason.MISSING_FIELD, "order_id or client_order_id is missing", "order_id")

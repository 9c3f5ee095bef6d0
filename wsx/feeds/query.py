"""What may be asked of the history."""

from collections.abc import Callable
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace


class Query(Struct, frozen=True, kw_only=True):
    """Filters, all of which must hold, and the page that is wanted. Results are ordered by id.

    A fill's id is `Fill.id`, and a funding's is its time. Numbers of any size are safe to pass.
    """

    market: int | frozenset[int] = 0
    """One market, several, or 0 for all."""
    order: int | None = None
    """For orders and fills."""
    client_id: str | None = None
    """For orders and fills."""
    traded: bool | None = None
    """For orders: only those with a fill, or only those without. Far quicker than saying so in `where`."""
    after: int | None = None
    """Only higher ids."""
    before: int | None = None
    """Only lower ids."""
    since: int | None = None
    """At this time or later."""
    until: int | None = None
    """Before this time."""
    by: Literal["created", "updated"] = "created"
    """Which of an order's times `since` and `until` mean."""
    where: Callable[[Any], object] | None = None
    """Any other test. It runs in another thread, so it may look only at the record and at what never changes."""
    newest_first: bool = True
    offset: int = 0
    limit: int = 100


class QueryTooWide(ValueError):
    """A query would unpack more records than one may. The message is fit for the user who asked."""


def fills_of_trade(trade: int, query: Query) -> Query:
    """Narrow a query for fills to the two sides of one trade. See `Fill.id`."""
    return replace(query, after=2 * trade - 1, before=2 * trade + 2)

"""Orders that depend on each other: one cancels the other, one triggers the other, slices and attached exits."""

from itertools import islice

from msgspec.structs import replace

from wsx.engine.accounts import Account
from wsx.engine.book import Book
from wsx.engine.core import Core
from wsx.engine.instructions import Result
from wsx.engine.orders import Exit, Link, Order, Ref, Terms, Trigger, opposite
from wsx.engine.refusals import Reason, Refusal

MAX_LINKED = 1000
"""The most orders in a group, and the most that depend on one order. Each fill looks at all of them."""


def absolute(ref: Ref, earlier: list[Result]) -> Ref:
    """Turn a reference to an earlier instruction into its order's id, or into 0 if it gave no order."""
    if isinstance(ref, str) or ref >= 0:
        return ref
    result = earlier[ref] if -ref <= len(earlier) else None
    if isinstance(result, list) and result:
        result = result[-1]
    return result.id if isinstance(result, Order) else 0


def resolve(core: Core, account: Account, terms: Terms, earlier: list[Result], first_id: int) -> Terms | Refusal:
    """Turn the references in a new order's terms into ids. `first_id` is the id that its batch began with."""
    if terms.link:
        joined = _join(core, account, terms, terms.link, earlier, first_id)
        if isinstance(joined, Refusal):
            return joined
        terms = joined
    if terms.cancelled_by:
        other = core.find(account, absolute(terms.cancelled_by, earlier))
        if other is None or other.ended:
            return Refusal(Reason.BAD_LINK, f"order {terms.cancelled_by}, which would cancel this one, is not open")
        terms = replace(terms, cancelled_by=other.id)
    if terms.parent:
        parent = core.find(account, absolute(terms.parent, earlier))
        released = parent is not None and (parent.state == "filled" or (terms.on_first_fill and parent.filled > 0))
        if parent is None or (parent.ended and not released):
            return Refusal(Reason.BAD_LINK, f"the parent order {terms.parent} is neither open nor filled")
        terms = replace(terms, parent=parent.id, released=released)
    for leader in (terms.parent, terms.cancelled_by):
        if isinstance(leader, int) and len(account.dependents.get(leader, ())) >= MAX_LINKED:
            return Refusal(Reason.BAD_LINK, f"{MAX_LINKED} orders already depend on order {leader}, which is the limit")
    return terms


def _join(
    core: Core, account: Account, terms: Terms, link: Link, earlier: list[Result], first_id: int
) -> Terms | Refusal:
    name = f"#{first_id}{link.name}" if link.name.startswith("#") else link.name
    group = [order for order in account.groups.get(name, {}).values() if order.id != terms.replaces]
    if len(group) >= MAX_LINKED:
        return Refusal(Reason.BAD_LINK, f"group {link.name} is at its limit of {MAX_LINKED} orders")
    succeeds_primary = _is_primary(account.groups.get(name, {}).get(terms.replaces))
    if link.role == "primary" and group and not succeeds_primary:
        return Refusal(Reason.BAD_LINK, f"a primary order must be the first of its group, and {link.name} has orders")
    # A member that this batch placed may already have settled the group's fate, before this order could join.
    for result in earlier:
        if isinstance(result, Order) and (other := result.terms.link) and other.name == name:
            member = core.find(account, result.id)
            if member is None or member.id < first_id or member.id == terms.replaces or member.cause == "replaced":
                continue
            if other.role == "oco" and (member.filled or member.terms.fired):
                return Refusal(Reason.BAD_LINK, f"order {member.id} of group {link.name} has already traded or fired")
            if other.role == "primary" and member.state == "cancelled":
                return Refusal(Reason.BAD_LINK, f"the primary order {member.id} of group {link.name} was cancelled")
    waits_for = next((order.id for order in group if _is_primary(order)), 0)
    return replace(terms, link=Link(name, link.role), parent=terms.parent or waits_for)


def _is_primary(order: Order | None) -> bool:
    return order is not None and order.terms.link is not None and order.terms.link.role == "primary"


def after_fill(book: Book, account: Account, order: Order, opened: int) -> None:
    """Act on a fill, of which `opened` lots closed nothing. Orders of this book that it cancels go at once."""
    cancel_alternatives(book, account, order)
    for other in list(account.dependents.get(order.id, {}).values()):
        terms = other.terms
        if terms.cancelled_by == order.id:
            _cancel(book, other)
        elif not terms.released and (terms.on_first_fill or order.state == "filled"):
            other.extra = replace(terms, released=True)
            book.core.post(("advance", other, 0))
    if opened and (order.terms.take_profit or order.terms.stop_loss):
        book.core.post(("protect", order, opened))


def cancel_alternatives(book: Book, account: Account, order: Order) -> None:
    link = order.terms.link
    if link and link.role == "oco":
        for other in list(account.groups.get(link.name, {}).values()):
            if other is not order:
                _cancel(book, other)


def cancel_fellow_slices(core: Core, account: Account, order: Order) -> None:
    link = order.terms.link
    if link and link.role == "slice":
        for other in reversed(account.groups.get(link.name, {}).values()):
            core.post(("cancel", other, 0))


def hand_over(account: Account, old: Order, new: Order) -> None:
    """Make the orders that depend on `old` depend on `new`."""
    dependents = account.dependents.pop(old.id, {})
    for order in dependents.values():
        terms = order.terms
        account.dependents.setdefault(new.id, {})[order.id] = order
        order.extra = replace(
            terms,
            parent=new.id if terms.parent == old.id else terms.parent,
            cancelled_by=new.id if terms.cancelled_by == old.id else terms.cancelled_by,
        )


def waiting_exits(account: Account, parent: Order) -> list[Order]:
    """The orders made from a parent's take-profit and stop-loss that have yet to enter: at most the last pair."""
    newest = islice(reversed(account.exits.get(parent.id, {}).values()), 2)
    return [order for order in newest if order.state == "waiting"][::-1]


def new_exits(book: Book, parent: Order, lots: int) -> list[Order]:
    """Orders for a parent's take-profit and stop-loss, each cancelling the other."""
    core, orders = book.core, []
    link = Link(f"#exits{core.next_order}", "oco")
    plan: Exit | None
    for is_stop, plan in ((False, parent.terms.take_profit), (True, parent.terms.stop_loss)):
        if plan is None:
            continue
        terms = Terms(
            reduce_only=not book.spot,
            peg=plan.peg,
            trigger=Trigger(plan.trigger_price, "stop" if is_stop else "touch", plan.watch, protect=plan.protect),
            link=link,
            parent=parent.id,
            released=True,
            source="stop_loss" if is_stop else "take_profit",
        )
        order = book.venue_order(parent.account, opposite(parent.side), lots, parent.position_side, terms)
        if plan.price or plan.peg:
            order.type, order.price, order.tif = "limit", plan.price or 0, plan.tif
        orders.append(order)
    return orders


def _cancel(book: Book, order: Order) -> None:
    if order.market == book.id:
        book.cancel(order, "linked")
    else:
        book.core.post(("cancel", order, 0))

"""Reading the instructions of one request, in order."""

from typing import NamedTuple

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.formats import read_tag, write_tag
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused, Venue
from wsx.dialects.nekuti.ids import read_order_id
from wsx.dialects.nekuti.placing import (
    CLIENT_ID_LENGTH,
    DIALECT,
    read_notes,
    read_offset,
    read_place,
    read_trail,
)
from wsx.engine.accounts import Key
from wsx.engine.instructions import Amend, Cancel, Place
from wsx.engine.orders import PLAIN, Ref, Side, Terms
from wsx.engine.refusals import Reason, Refusal

KINDS = ("newOrder", "amendOrder", "cancelOrder")


class _Target(NamedTuple):
    """What an amend must know of its order to be translated. Nothing that is used of it changes with trading."""

    account: int
    market: int
    side: Side
    terms: Terms
    tag: str


class Reader:
    def __init__(self, venue: Venue, symbols: Symbols, key: Key) -> None:
        self._venue, self._symbols, self._key = venue, symbols, key
        self._named: dict[tuple[int, Ref], _Target] = {}
        """The names that this request has given so far, by account."""

    def instruction(self, kind: str, values: object) -> Place | Amend | Cancel | Refusal:
        try:
            fields = Fields(values, kind, self._venue.limits.number_length)
            if kind == "newOrder":
                return self._place(fields)
            return self._amend(fields) if kind == "amendOrder" else self._cancel(fields)
        except Refused as error:
            return error.refusal

    def account(self, fields: Fields) -> int:
        return self._venue.account(self._key, fields.integer("account", reason=Reason.UNKNOWN_ACCOUNT) or 0).id

    def _place(self, fields: Fields) -> Place:
        market = self._symbols.required(fields, Reason.UNKNOWN_MARKET).market
        place = read_place(fields, self.account(fields), market)
        target = _Target(place.account, place.market, place.side, place.terms or PLAIN, place.tag)
        for name in filter(None, (place.client_id, target.terms.alias)):
            self._named[place.account, name] = target
        return place

    def _cancel(self, fields: Fields) -> Cancel:
        account, ref = self.account(fields), _read_ref(fields, "clOrdID")
        target = self._find(account, ref) if read_notes(fields) else None
        return Cancel(account, ref, tag=target and _retag(target, fields))

    def _amend(self, fields: Fields) -> Amend:
        account, ref = self.account(fields), _read_ref(fields, "origClOrdID")
        client_id = fields.text("clOrdID", CLIENT_ID_LENGTH)
        if client_id and not fields.has("origClOrdID"):
            raise fields.bad("clOrdID", "is the order's new name, and needs the origClOrdID", Reason.MISSING_FIELD)
        # An amend names no symbol, so the tick comes from its order. The exchange checks the market again.
        target = self._find(account, ref)
        if target is None:
            raise Refused(Reason.UNKNOWN_ORDER, "there is no such open order")
        market = self._venue.exchange.books[target.market].market
        offset, trigger = read_offset(fields, market), target.terms.trigger
        trail = read_trail(fields, offset, target.side, trigger.kind) if offset and trigger and trigger.trails else None
        total, left = _read_sizes(fields)
        amend = Amend(
            account,
            ref,
            market.id,
            price=fields.price_unless_zero("price", market),
            lots=total,
            open=left,
            trigger_price=fields.price_unless_zero("stopPx", market),
            trail=trail,
            peg_offset=offset if not trail and (offset or target.terms.peg) else None,
            expires_at=fields.integer("expireTime", reason=Reason.BAD_EXPIRY) or None,
            client_id=client_id,
            tag=_retag(target, fields),
        )
        if amend == Amend(account, ref, market.id) and not fields.has("text"):
            raise Refused(Reason.MISSING_FIELD, "the amend changes nothing")
        if client_id:
            self._named[account, client_id] = target
        return amend

    def _find(self, account: int, ref: Ref) -> _Target | None:
        if target := self._named.get((account, ref)):
            return target
        order = self._venue.exchange.find_order(account, ref)
        return _Target(account, order.market, order.side, order.terms, order.tag) if order else None


def _read_sizes(fields: Fields) -> list[int | None]:
    """A client that sends every field has 0 in the sizes that it does not mean. A 0 by itself is a mistake."""
    names = ("orderQty", "leavesQty")
    both = all(map(fields.has, names))
    return [None if both and not fields.amount(name, Reason.BAD_SIZE) else fields.lots(name) for name in names]


def _read_ref(fields: Fields, client_id: str) -> Ref:
    ref = read_order_id(fields, "orderID")
    return fields.required(f"orderID or {client_id}", fields.text(client_id) if ref is None else ref)


def _retag(target: _Target, fields: Fields) -> str | None:
    """The order's tag with new notes in it. Another dialect's tag is left as it is."""
    notes = read_notes(fields)
    if not notes or (target.tag and not read_tag(DIALECT, target.tag)):
        return None
    return write_tag(DIALECT, read_tag(DIALECT, target.tag) | notes)

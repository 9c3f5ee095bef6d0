"""Order ids as UUIDs. The exchange's own are dressed up as one, and one that a client chose is the order's alias."""

import re

from wsx.dialects.common.fields import Fields
from wsx.engine.orders import Order, Ref

LINK_PREFIX = "nekuti:"
"""Starts a group's name, so that no clOrdLinkID can join a group that another dialect or the exchange made."""

_ALIAS_PREFIX = "uuid:"  # Makes an alias longer than any clOrdID.
_OURS = "00000000-0000-4000-8"
_NIL = "00000000-0000-0000-0000-000000000000"
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def order_id(order: Order) -> str:
    if order.terms.alias.startswith(_ALIAS_PREFIX):
        return order.terms.alias.removeprefix(_ALIAS_PREFIX)
    digits = f"{order.id:015x}"
    return f"{_OURS}{digits[:3]}-{digits[3:]}"


def read_order_id(fields: Fields, name: str) -> Ref | None:
    """The exchange's id, or an alias. The nil UUID, which generated clients send for "none", is none."""
    text = (fields.text(name) or _NIL).lower()
    if not _UUID.fullmatch(text):
        raise fields.bad(name, "must be a UUID")
    if text.startswith(_OURS):
        return int(text.removeprefix(_OURS).replace("-", ""), 16)
    return None if text == _NIL else _ALIAS_PREFIX + text

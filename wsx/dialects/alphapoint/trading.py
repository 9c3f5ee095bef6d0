"""The calls that place, change and cancel orders. Each becomes one batch, and a way to answer with its results."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Final, NamedTuple

from wsx.dialects.alphapoint import replies
from wsx.dialects.alphapoint.catalog import Catalog, unknown_instrument
from wsx.dialects.alphapoint.entry import CLIENT_ID, REPLACED_ID, read_block_trade, read_order, read_replacement
from wsx.dialects.alphapoint.objects import DIALECT, client_number
from wsx.dialects.alphapoint.params import Params
from wsx.dialects.alphapoint.rejects import CANCEL, CANCEL_ALL, NEW_ORDER, REPLACE
from wsx.dialects.alphapoint.replies import SUCCESS, Json, failure
from wsx.dialects.common.fields import show
from wsx.dialects.common.formats import write_tag
from wsx.dialects.common.results import NOT_OPEN
from wsx.dialects.common.venue import Refused
from wsx.engine.accounts import Key
from wsx.engine.commands import Batch, Outcome
from wsx.engine.instructions import Amend, Cancel, CancelAll, Instruction
from wsx.engine.orders import Ref
from wsx.engine.refusals import Reason, Refusal


class Trade(NamedTuple):
    read: Callable[[Catalog, Key, Params], Instruction]
    event: str
    """The event that reports a refused item."""
    accept: Callable[[Any], Json]
    """Makes the reply from the result; for a list, from all of them."""
    refuse: Callable[[Refusal], Json] = replies.refused
    is_list: bool = False


class Plan(NamedTuple):
    call: Trade
    batch: Batch
    refusal: Refusal | None = None
    """Why the request could not be read. It goes as a batch all the same, to be counted and answered in turn."""

    def answer(self, outcome: Outcome) -> Json:
        result = outcome if isinstance(outcome, Refusal) else self.refusal or outcome
        single = result[0] if isinstance(result, list) and not self.call.is_list else result
        return self.call.refuse(single) if isinstance(single, Refusal) else self.call.accept(single)


def plan(catalog: Catalog, key: Key, call: Trade, payload: Callable[[], object]) -> Plan:
    try:
        items = _items(catalog, call, payload()) if call.is_list else [payload()]
        instructions = [_instruction(catalog, key, call, item) for item in items]
    except Refused as error:
        return Plan(call, Batch(key.user, [error.refusal]), error.refusal)
    return Plan(call, Batch(key.user, instructions, operator=key.is_operator))


def _items(catalog: Catalog, call: Trade, payload: object) -> list[object]:
    if not isinstance(payload, list) or not payload:
        found = "an empty one" if payload == [] else show(payload)
        raise Refused(Reason.MALFORMED, f"the payload must be an array of objects, not {found}")
    if call.event == CANCEL:
        catalog.venue.check_size(cancels=len(payload))
    else:
        catalog.venue.check_size(orders=len(payload))
    return payload


def _instruction(catalog: Catalog, key: Key, call: Trade, item: object) -> Instruction:
    """Somebody else's account refuses the whole request. Any other mistake only takes the item's own slot."""
    params = None
    try:
        params = Params(catalog.venue, item, "an item" if call.is_list else "the payload")
        if account := params.id("AccountId"):
            catalog.venue.account(key, account)
        return call.read(catalog, key, params.checked())
    except Refused as error:
        refusal = error.refusal
        if refusal.reason is Reason.UNKNOWN_ACCOUNT:
            raise
        return Refusal(refusal.reason, refusal.message, refusal.field, _identify(call, params))


def _identify(call: Trade, params: Params | None) -> str:
    """What the reject event says of an unreadable item. It goes through the log, so that every node can send it."""
    known: Json = {"event": call.event}
    for name, spellings in (
        ("AccountId", ("AccountId",)),
        ("InstrumentId", ("InstrumentId",)),
        ("OrderId", ("OrderId", *REPLACED_ID)),
        ("ClientOrderId", (*CLIENT_ID, "ClOrderId")),
    ):
        with suppress(Refused):
            if params and (value := params.id(*spellings, signed=name == "ClientOrderId")):
                known[name] = value
    return write_tag(DIALECT, known)


def _instrument_filter(catalog: Catalog, params: Params) -> int:
    market = params.id("InstrumentId", "IntrumentId")  # The venue's docs misspell it, and ccxt follows them.
    if market and market not in catalog.books:
        raise unknown_instrument(market)
    return market


def _named_order(params: Params) -> Ref:
    order: Ref = params.id("OrderId") or params.client_id("ClOrderId", "ClientOrderId")
    return params.required("OrderId", order or None)


def _read_cancel(catalog: Catalog, key: Key, params: Params) -> Cancel:
    return Cancel(params.id("AccountId"), _named_order(params))


def _read_listed_cancel(catalog: Catalog, key: Key, params: Params) -> Cancel:
    return Cancel(params.needed_id("AccountId"), _named_order(params))


def _read_cancel_all(catalog: Catalog, key: Key, params: Params) -> CancelAll:
    account = params.id("AccountId")
    everyone = not account and key.is_operator
    return CancelAll(account, _instrument_filter(catalog, params), everyone=everyone)


def _read_modification(catalog: Catalog, key: Key, params: Params) -> Amend:
    market = catalog.market(params)
    lots = params.required("Quantity", params.size("Quantity", market))
    return Amend(params.id("AccountId"), _named_order(params), market.id, open=lots, only_if=("smaller",))


def _done(result: object) -> Json:
    return SUCCESS


def _order_accepted(result: Any) -> Json:
    order = result[0] if isinstance(result, list) else result
    return {"status": "Accepted", "errormsg": "", "OrderId": order.id}


def _order_rejected(refusal: Refusal) -> Json:
    return {"status": "Rejected"} | replies.refused(refusal)


def _replaced(result: Any) -> Json:
    old, new = result
    return {
        "ReplacementOrderId": new.id,
        "ReplacementClOrdId": client_number(new.client_id),
        "OrigOrderId": old.id,
        "OrigClOrdId": client_number(old.client_id),
    }


def _list_replaced(results: Any) -> Json:
    if all(isinstance(result, Refusal) and result.reason in NOT_OPEN for result in results):
        return failure(replies.NOT_FOUND, "Order Not Found")
    return SUCCESS


def _not_modified(refusal: Refusal) -> Json:
    if refusal.reason is Reason.BAD_SIZE:
        return failure(replies.INVALID_QUANTITY, refusal.message)
    return replies.refused(refusal)


CALLS: Final = {
    "sendorder": Trade(read_order, NEW_ORDER, _order_accepted, _order_rejected),
    "submitblocktrade": Trade(read_block_trade, NEW_ORDER, _order_accepted, _order_rejected),
    "cancelorder": Trade(_read_cancel, CANCEL, _done),
    "cancelallorders": Trade(_read_cancel_all, CANCEL_ALL, _done),
    "cancelreplaceorder": Trade(read_replacement, REPLACE, _replaced),
    "modifyorder": Trade(_read_modification, "", _done, _not_modified),
    # The venue's way of saying that this list has been taken is a failure with code 107.
    "sendorderlist": Trade(read_order, NEW_ORDER, lambda results: failure(replies.IN_PROCESS), is_list=True),
    "sendcancellist": Trade(_read_listed_cancel, CANCEL, _done, is_list=True),
    "sendcancelreplacelist": Trade(read_replacement, REPLACE, _list_replaced, is_list=True),
}

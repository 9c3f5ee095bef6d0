"""The signed commands. Each is one instruction, and is carried out before it is acknowledged."""

import re
import time
from collections.abc import Callable
from itertools import count

from wsx.dialects.bullish.access import check_command
from wsx.dialects.bullish.names import (
    DIALECT,
    ORDER_BASE,
    SIDES,
    read_account,
    read_order_id,
    unknown_order,
)
from wsx.dialects.bullish.rest import Request
from wsx.dialects.common.fields import MAX_INT64, Fields, decode_json
from wsx.dialects.common.formats import write_tag
from wsx.dialects.common.symbols import Symbols
from wsx.dialects.common.venue import Refused
from wsx.engine.commands import Batch
from wsx.engine.instructions import Amend, Cancel, CancelAfter, CancelAll, Instruction, Place
from wsx.engine.orders import Order, Ref, Terms, TimeInForce, Trigger
from wsx.engine.refusals import Reason, Refusal

Reader = Callable[[Fields, Symbols, int], Instruction]
"""Turns a command for an account into its instruction."""

_TYPES = ("LIMIT", "MARKET", "STOP_LIMIT", "POST_ONLY")
_POST_ONLY = {"LIMIT": False, "POST_ONLY": True}
_TIMES_IN_FORCE: dict[str, TimeInForce] = {"GTC": "gtc", "IOC": "ioc", "FOK": "fok"}
_DELAYS = {str(seconds): seconds * 1000 for seconds in (5, 10, 15, 20, 25, 30, 40, 50, 60)}
_CLIENT_ID = re.compile(r"0|[1-9][0-9]*")
_ORDER_NUMBER = re.compile(r"(?<=\border )[0-9]+\b")

_request_ids = count(time.time_ns() // 10)
"""Eighteen digits that go on rising after a restart."""


async def create(request: Request) -> object:
    return await _carry_out(request, {"V3CreateOrder": _place})


async def command(request: Request) -> object:
    return await _carry_out(request, _COMMANDS)


async def _carry_out(request: Request, readers: dict[str, Reader]) -> object:
    venue, key, body = request.venue, request.login().key, await request.call.body()
    try:
        nonces = check_command(request, key, body)
    except Refused as error:
        venue.note(key, error.refusal)
        raise
    name = ""
    instruction: Instruction
    try:
        fields = request.fields(decode_json(body))
        name = fields.required("commandType", fields.word("commandType", readers))
        instruction = readers[name](fields, request.symbols, read_account(fields, venue, key, required=True).id)
    except Refused as error:
        instruction = error.refusal  # It uses up its nonce all the same, so a replay cannot succeed later.

    batch = Batch(key.user, [instruction], operator=key.is_operator, nonces=nonces)
    [result] = await request.call.trade(key, batch, request.quota)
    if isinstance(result, Refusal):
        raise Refused(result) if isinstance(instruction, Refusal) else _in_our_ids(result)
    order = result if isinstance(result, Order) else None
    return {
        "message": f"Command acknowledged - {name[2:]}",
        "requestId": str(next(_request_ids)),
        "orderId": str(ORDER_BASE + order.id) if order else None,
        "clientOrderId": (order.client_id or None) if order else None,
    }


def _in_our_ids(refusal: Refusal) -> Refused:
    """The engine's messages name orders by its own ids, which the client has never seen."""
    return Refused(refusal.reason, _ORDER_NUMBER.sub(lambda found: str(ORDER_BASE + int(found[0])), refusal.message))


def _place(fields: Fields, symbols: Symbols, account: int) -> Place:
    book = symbols.required(fields)
    market = book.market
    side = fields.required("side", fields.choice("side", SIDES))
    kind = fields.required("type", fields.word("type", _TYPES))
    lots = fields.required("quantity", fields.size("quantity", market))
    price = None if kind == "MARKET" else fields.required("price", fields.price("price", market))
    trigger = None
    if kind == "STOP_LIMIT":
        trigger = Trigger(fields.required("stopPrice", fields.price("stopPrice", market)))
    elif fields.amount("stopPrice"):
        raise fields.bad("stopPrice", "needs the type STOP_LIMIT")  # Ignoring it would trade a stop at once.
    allowed = bool(fields.flag("allowBorrow"))
    borrows = allowed and book.spot
    return Place(
        account,
        market.id,
        side,
        lots,
        price,
        client_id=_new_client_id(fields) or "",
        tif=fields.choice("timeInForce", _TIMES_IN_FORCE) or "gtc",
        post_only=kind == "POST_ONLY",
        terms=Terms(allow_borrow=borrows, trigger=trigger) if borrows or trigger else None,
        tag=write_tag(DIALECT, {"allowBorrow": True} if allowed and not borrows else {}),
    )


def _amend(fields: Fields, symbols: Symbols, account: int) -> Amend:
    market, order = symbols.required(fields).market, _order(fields)
    change = Amend(
        account,
        order,
        market.id,
        price=fields.price("price", market),
        lots=fields.size("quantity", market),
        post_only=fields.choice("type", _POST_ONLY),
        client_id=_new_client_id(fields) if isinstance(order, int) else None,
        only_if=("resting", "unfilled", "no_self_trade"),
    )
    if (change.price, change.lots, change.post_only, change.client_id) == (None, None, None, None):
        raise Refused(Reason.MISSING_FIELD, "an amend needs a price, a quantity, a type or a new clientOrderId")
    return change


def _cancel(fields: Fields, symbols: Symbols, account: int) -> Cancel:
    market = symbols.required(fields).id
    return Cancel(account, _order(fields), market)


def _cancel_later(fields: Fields, symbols: Symbols, account: int) -> CancelAfter:
    fields.integer("cancelId", highest=(1 << 64) - 1)
    return CancelAfter(account, fields.required("delayBySeconds", fields.choice("delayBySeconds", _DELAYS)))


_COMMANDS: dict[str, Reader] = {
    "V1AmendOrder": _amend,
    "V3CancelOrder": _cancel,
    "V1CancelAllOrders": lambda fields, symbols, account: CancelAll(account),
    "V1CancelAllOrdersByMarket": lambda fields, symbols, account: CancelAll(account, symbols.required(fields).id),
    "V1DelayedCancelAllOrders": _cancel_later,
    "V1UnsetDelayedCancelAllOrders": lambda fields, symbols, account: CancelAfter(account, 0),
}


def _order(fields: Fields) -> Ref:
    """An order id wins, since ccxt sends both. Any text may be a client id that another dialect gave."""
    order = read_order_id(fields)
    if order == 0:
        raise unknown_order(fields, "orderId")
    ref = order or fields.text("clientOrderId")
    if ref is None:
        raise Refused(Reason.MISSING_FIELD, "orderId or clientOrderId is needed", "orderId")
    return ref


def _new_client_id(fields: Fields) -> str | None:
    text = fields.text("clientOrderId")
    if text is not None and not (_CLIENT_ID.fullmatch(text) and int(text) <= MAX_INT64):
        raise fields.bad("clientOrderId", f"must be a whole number from 0 to {MAX_INT64}, without leading zeros")
    return text

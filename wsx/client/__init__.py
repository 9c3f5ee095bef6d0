"""The Python client. It speaks only the wire protocol, and the names in `__all__` are all of its public API."""

from wsx.client._book import LocalBook
from wsx.client._client import Client
from wsx.client._errors import ClientError, NotSent, Refused, StreamBroken, UnknownOutcome
from wsx.client._fields import AmendFields, OrderFields, Side
from wsx.client._replies import (
    Account,
    Ack,
    Asset,
    Balance,
    Book,
    Candle,
    Contract,
    Fill,
    Level,
    Order,
    Position,
    Trade,
)
from wsx.client._requests import Amend, Cancel, CancelAll, Place, Replace, Request
from wsx.client._streams import Stream

__all__ = [
    "Account",
    "Ack",
    "Amend",
    "AmendFields",
    "Asset",
    "Balance",
    "Book",
    "Cancel",
    "CancelAll",
    "Candle",
    "Client",
    "ClientError",
    "Contract",
    "Fill",
    "Level",
    "LocalBook",
    "NotSent",
    "Order",
    "OrderFields",
    "Place",
    "Position",
    "Refused",
    "Replace",
    "Request",
    "Side",
    "Stream",
    "StreamBroken",
    "Trade",
    "UnknownOutcome",
]

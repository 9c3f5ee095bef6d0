"""How records are packed for storage.

A row for each order would cost more than matching it. So a row is a *block*: up to 1,000 records of one kind and one
owner (an account, or for public records a market), compressed, beside the ranges that let a search pass it by.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from operator import attrgetter
from types import GenericAlias
from typing import Any, Final, Generic, NamedTuple, TypeVar

import msgspec
import zstandard

from wsx.engine.events import Fill, Funding, LedgerEntry
from wsx.engine.orders import Order
from wsx.engine.units import divide_up
from wsx.feeds.tape import Trade

R = TypeVar("R", Order, Fill, LedgerEntry, Trade, Funding)

BLOCK_RECORDS: Final = 1000
_FAIR_BLOCK: Final = 300

encode_key: Final = msgspec.msgpack.encode
_decode_keys: Final = msgspec.msgpack.Decoder(tuple[list[int], msgspec.Raw]).decode


class DamagedBlock(Exception):
    """Its checksum or its contents are wrong."""


class Kind(Generic[R]):
    """A kind of record. Its `code` is stored."""

    def __init__(self, code: int, record: type[R], owner: str, id: str = "id", order: str = "") -> None:
        self.code = code
        self.record: type[R] = record
        self.owner_of: Callable[[R], int] = attrgetter(owner)
        self.id_of: Callable[[R], int] = attrgetter(id)
        self.order_of: Callable[[R], int] | None = attrgetter(order) if order else None
        listed = GenericAlias(list, record)
        self._from_json: Callable[[bytes], list[R]] = msgspec.json.Decoder(listed).decode
        self._from_msgpack: Callable[[bytes], list[R]] = msgspec.msgpack.Decoder(listed).decode

    def unpack(self, data: bytes) -> list[R]:
        try:
            raw = zstandard.decompress(data)
            return self._from_json(raw) if raw.startswith(b"[") else self._from_msgpack(raw)
        except (zstandard.ZstdError, msgspec.DecodeError) as error:
            raise DamagedBlock(f"a block of records is damaged ({error})") from error


TRADED_ORDERS: Final = Kind(1, Order, "account", order="id")
UNFILLED_ORDERS: Final = Kind(2, Order, "account", order="id")
FILLS: Final = Kind(3, Fill, "account", order="order")
ENTRIES: Final = Kind(4, LedgerEntry, "account")
TRADES: Final = Kind(5, Trade, "market")
FUNDINGS: Final = Kind(6, Funding, "market", id="time")

KINDS: Final[dict[int, Kind[Any]]] = {
    kind.code: kind for kind in (TRADED_ORDERS, UNFILLED_ORDERS, FILLS, ENTRIES, TRADES, FUNDINGS)
}


class Block(NamedTuple):
    """A row of the `blocks` table. Records other than orders have one time, which counts as created and updated."""

    kind: int
    owner: int
    records: int
    low_id: int
    high_id: int
    low_created: int
    high_created: int
    low_updated: int
    high_updated: int
    high_order: int
    markets: int
    """See `market_mask`."""
    size: int
    keys: bytes
    """Its order ids and client ids, not compressed, so that SQLite can look for one without holding the GIL."""
    data: bytes


def market_mask(markets: set[int] | frozenset[int]) -> int:
    return sum({1 << market % 63 for market in markets})


def order_ids(keys: bytes) -> list[int]:
    return _decode_keys(keys)[0]


def by_account(records: list[Any]) -> dict[int, list[Any]]:
    groups = defaultdict(list)
    for record in records:
        groups[record.account].append(record)
    return groups


def by_market(records: list[Any]) -> dict[int, list[Any]]:
    groups = defaultdict(list)
    for record in records:
        groups[record.market].append(record)
    return groups


class Packer:
    """Turns records into blocks. All but orders must be added by rising id."""

    def __init__(self) -> None:
        self._waiting: defaultdict[tuple[Kind[Any], int], list[Any]] = defaultdict(list)
        self._described: list[tuple[tuple[int, ...], bytes]] = []
        self._encoded: list[bytes] = []

    def add(self, kind: Kind[Any], by_owner: dict[int, list[Any]]) -> None:
        """An owner's records are encoded as soon as they make a fair block: it is quickest while they are in cache."""
        for owner, records in by_owner.items():
            waiting = self._waiting[kind, owner]
            waiting += records
            if len(waiting) >= _FAIR_BLOCK:
                self._encode(kind, owner)

    def finish(self) -> list[Block]:
        """All that was added, compressed. It may be asked again."""
        for kind, owner in list(self._waiting):
            self._encode(kind, owner)
        return [
            Block._make((*ranges, len(keys) + len(data), keys, data))
            for (ranges, keys), data in zip(self._described, _compress(self._encoded), strict=True)
        ]

    def _encode(self, kind: Kind[Any], owner: int) -> None:
        records = self._waiting.pop((kind, owner))
        count = divide_up(len(records), BLOCK_RECORDS)
        for index in range(count):
            chunk = records[len(records) * index // count : len(records) * (index + 1) // count]
            self._described.append(_describe(kind, owner, chunk))
            self._encoded.append(_encode(chunk))


def _describe(kind: Kind[Any], owner: int, records: list[Any]) -> tuple[tuple[int, ...], bytes]:
    # Sorting integers that are nearly in order is quicker than min and max.
    if kind.record is Order:
        ids = orders = sorted([order.id for order in records])
        created = sorted({order.created for order in records})
        updated = sorted({order.updated for order in records})
    else:
        ids = [kind.id_of(records[0]), kind.id_of(records[-1])]
        created = updated = [records[0].time, records[-1].time]
        orders = [fill.order for fill in records] if kind is FILLS else []
    keys = encode_key((orders, [record.client_id for record in records])) if orders else b""
    high_order = ids[-1] if orders is ids else max(orders, default=0)
    markets = market_mask({owner} if kind is TRADES else {record.market for record in records})
    ranges = (ids[0], ids[-1], created[0], created[-1], updated[0], updated[-1], high_order, markets)
    return (kind.code, owner, len(records), *ranges), keys


def _encode(records: list[Any]) -> bytes:
    try:
        return msgspec.msgpack.encode(records)
    except OverflowError:  # MessagePack is quicker, but only JSON holds amounts past 64 bits.
        return msgspec.json.encode(records)


def _compress(pieces: list[bytes]) -> Iterator[bytes]:
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    if pieces and "multi_compress_to_buffer" in zstandard.backend_features:
        # One call, because each return from C can mean waiting 5 ms for a busy event loop to give up the GIL.
        together = compressor.multi_compress_to_buffer(list(pieces))
        return (together[index].tobytes() for index in range(len(pieces)))
    return map(compressor.compress, pieces)

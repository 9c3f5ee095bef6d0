"""The whole state as bytes, and back.

A snapshot holds facts only. Queues, holds, timers and indexes are rebuilt by the steps that built them the first time.
Equal states give equal bytes. It is JSON because amounts can pass 2^63, which MessagePack cannot hold.
"""

from collections.abc import Iterable, Iterator
from itertools import islice

from msgspec import Struct, json

from wsx.engine import risk
from wsx.engine.accounts import Account, Key, User
from wsx.engine.book import Book
from wsx.engine.core import Core, Session
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import PositionMode
from wsx.engine.markets import Market, MarketState
from wsx.engine.nonces import UsedNonces
from wsx.engine.orders import Order, PositionSide

ORDERS_PER_PIECE = 20_000


class _Position(Struct):
    market: int
    side: PositionSide
    lots: int
    cost: int
    profit: int
    fee: int
    funding: int
    created: int
    updated: int


_POSITION_FACTS = _Position.__struct_fields__[2:]


class _Account(Struct):
    id: int
    user: int
    position_mode: PositionMode
    leverage: int
    created: int
    cancel_at: int
    wallets: dict[str, tuple[int, int, int]]
    """Balance, credit and deposits."""
    leverages: dict[int, int]
    positions: list[_Position]


class _Book(Struct):
    market: Market
    state: MarketState
    last: int
    index: int
    index_time: int
    mark: int
    funding_rate: int | None


class _Head(Struct):
    """The first piece. Each later one is a list of open orders, resting ones in queue order."""

    sequence: int
    rules: int
    now: int
    next_order: int
    next_trade: int
    next_entry: int
    digest: int
    open_order_limit: int
    marks: dict[int, int]
    users: list[User]
    keys: list[Key]
    references: list[str]
    memos: dict[str, str]
    memo_expiries: dict[str, int]
    nonces: dict[str, UsedNonces]
    sessions: dict[str, tuple[int, str]]
    books: list[_Book]
    accounts: list[_Account]
    older: list[Order]
    recent: list[Order]


_CORE_FACTS = ("now", "next_order", "next_trade", "next_entry", "digest", "open_order_limit")
_EXCHANGE_FACTS = ("sequence", "rules", "marks", "memos", "memo_expiries", "nonces")


def dump(exchange: Exchange) -> Iterator[bytes]:
    """The exchange must not change until the last piece has been taken."""
    core = exchange.core
    yield json.encode(
        _Head(
            **{name: getattr(core, name) for name in _CORE_FACTS},
            **{name: getattr(exchange, name) for name in _EXCHANGE_FACTS},
            users=list(exchange.users.values()),
            keys=list(exchange.keys.values()),
            references=sorted(exchange.references),
            sessions={name: (session.user, session.node) for name, session in core.sessions.items()},
            books=[_dump_book(book) for book in exchange.books.values()],
            accounts=[_dump_account(account) for account in exchange.accounts.values()],
            older=[order for key, order in core.older.items() if isinstance(key, int)],
            recent=[order for key, order in core.recent.items() if isinstance(key, int)],
        )
    )
    for book in exchange.books.values():
        resting = (order for side in (book.bids, book.asks) for level in side.best_first() for order in level.orders())
        waiting = (book.view(book.waiting[order_id]) for order_id in sorted(book.waiting))
        for orders in (resting, waiting):
            while piece := list(islice(orders, ORDERS_PER_PIECE)):
                yield json.encode(piece)


def load(pieces: Iterable[bytes]) -> Exchange:
    remaining = iter(pieces)
    head = json.decode(next(remaining), type=_Head)
    exchange = Exchange()
    core = exchange.core
    for name in _CORE_FACTS:
        setattr(core, name, getattr(head, name))
    for name in _EXCHANGE_FACTS:
        setattr(exchange, name, getattr(head, name))
    for user in head.users:
        exchange.users[user.id] = user
        exchange.directory.index(user)
    exchange.keys.update((key.id, key) for key in head.keys)
    exchange.references.update(head.references)
    core.sessions = {name: Session(*session) for name, session in head.sessions.items()}
    core.older, core.recent = _index_ended(head.older), _index_ended(head.recent)
    for name, expiry in head.memo_expiries.items():
        core.timers.add((expiry, "forget", 0, name))
    for saved_book in head.books:
        _load_book(exchange, saved_book)
    for saved_account in head.accounts:
        _load_account(exchange, saved_account)
    decoder = json.Decoder(list[Order])
    _load_orders(exchange.books, core, [order for piece in remaining for order in decoder.decode(piece)])
    return exchange


def _dump_book(book: Book) -> _Book:
    prices = book.prices
    return _Book(book.market, book.state, prices.last, prices.index, prices.index_time, prices.mark, book.funding_rate)


def _load_book(exchange: Exchange, saved: _Book) -> None:
    book = exchange.scheduler.add(saved.market, saved.state)
    book.prices.last, book.prices.mark, book.funding_rate = saved.last, saved.mark, saved.funding_rate
    book.prices.set_index(saved.index, saved.index_time)
    risk.schedule_funding(book)


def _dump_account(account: Account) -> _Account:
    desks = [account.desks[market] for market in sorted(account.desks)]
    wallets = {asset: (w.balance, w.credit, w.deposited) for asset, w in sorted(account.wallets.items())}
    return _Account(
        account.id,
        account.user,
        account.position_mode,
        account.leverage,
        account.created,
        account.cancel_at,
        {asset: amounts for asset, amounts in wallets.items() if any(amounts)},
        {
            desk.market: desk.leverage
            for desk in desks
            if desk.leverage != min(account.leverage, desk.prices.market.max_leverage)
        },
        [
            _Position(desk.market, position.side, *(getattr(position, name) for name in _POSITION_FACTS))
            for desk in desks
            for position in desk.positions.values()
            if position.updated or position.lots
        ],
    )


def _load_account(exchange: Exchange, saved: _Account) -> None:
    account = exchange.accounts.setdefault(saved.id, Account(saved.id, saved.user))
    account.position_mode, account.leverage = saved.position_mode, saved.leverage
    account.created, account.cancel_at = saved.created, saved.cancel_at
    if saved.cancel_at:
        exchange.core.timers.add((saved.cancel_at, "cancel_all", saved.id, 0))
    for asset, amounts in saved.wallets.items():
        wallet = account.wallet(asset)
        wallet.balance, wallet.credit, wallet.deposited = amounts
    for market, leverage in saved.leverages.items():
        exchange.books[market].set_leverage(exchange.books[market].desk(account), leverage)
    for facts in saved.positions:
        desk = exchange.books[facts.market].desk(account)
        position = desk.positions[facts.side]
        for name in _POSITION_FACTS:
            setattr(position, name, getattr(facts, name))
        if position.lots:
            desk.wallet.positions[position] = desk.prices.holders[position] = None


def _load_orders(books: dict[int, Book], core: Core, orders: list[Order]) -> None:
    for order in orders:
        book = books[order.market]
        desk, terms = book.desk(core.accounts[order.account]), order.terms
        if order.state == "open":
            book.rest(desk, order)
            continue
        book.park(desk, order)
        if terms.released or not terms.parent:
            if terms.reduce_only:
                desk.positions[order.position_side].closers[order.id] = order
            if not terms.fired and core.now >= order.created + terms.delay:
                book.triggers.arm(order)
    orders.sort(key=lambda order: order.id)
    for order in orders:
        books[order.market].enlist(core.accounts[order.account], order)


def _index_ended(orders: list[Order]) -> dict[int | tuple[int, str], Order]:
    index: dict[int | tuple[int, str], Order] = {}
    for order in orders:
        index[order.id] = order
        for name in filter(None, (order.client_id, order.terms.alias)):
            index[order.account, name] = order
    return index

import asyncio
import random

import pytest

from tests.feeds.venue import ANN, BOB, BTC, CAT, ETH, MONDAY, ids
from wsx.engine.commands import SetFundingRate, SetIndex
from wsx.engine.units import ONE
from wsx.feeds import blocks, history, search
from wsx.feeds.periods import HOUR
from wsx.feeds.query import Query, QueryTooWide


def naive(records, accounts, query):
    def passes(record):
        is_order = hasattr(record, "state")
        time = getattr(record, query.by) if is_order else record.time
        return (
            record.account in accounts
            and query.market in (0, record.market, frozenset([record.market, 99]))
            and query.order in (None, record.id if is_order else record.order)
            and query.client_id in (None, record.client_id)
            and (not is_order or query.traded in (None, bool(record.filled)))
            and (query.after or 0) < record.id < (query.before or 10**30)
            and (query.since or 0) <= time < (query.until or 10**30)
            and (query.where is None or query.where(record))
        )

    found = sorted(filter(passes, records), key=lambda record: record.id, reverse=query.newest_first)
    return found[query.offset : query.offset + query.limit]


@pytest.mark.parametrize("seed", range(4))
async def test_every_query_agrees_with_a_plain_list(start, seed, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_RECORDS", 7)
    venue, dice = await start(), random.Random(seed)
    orders, fills = {}, []

    def note(changes):
        orders.update((change.order.id, change.order) for change in changes)
        fills.extend(change.fill for change in changes if change.fill)

    for account in ANN, BOB, CAT:
        venue.feeds.accounts.watch(account, note)
    for step in range(900):
        venue.now += dice.choice([0, 1, 50])
        account = dice.choice([ANN, BOB, CAT])
        if dice.random() < 0.3 and (resting := venue.exchange.open_orders(account)):
            venue.cancel(dice.choice(resting))
        else:
            side, market = dice.choice(["buy", "sell"]), dice.choice([BTC, ETH])
            price = dice.randint(95, 105) + (3 if side == "sell" else 0)
            venue.place(account, side, dice.randint(1, 4), price, market, client_id=f"é{dice.randrange(200)}")
        if step < 850 and dice.random() < 0.2:
            await venue.feeds.flush()
    ended = [order for order in orders.values() if order.ended]
    assert len(ended) > 300 and len(fills) > 100

    for _ in range(300):
        sample = dice.choice([list(orders.values()), fills])
        choices = {
            "market": dice.choice([BTC, frozenset([ETH, 99])]),
            "order": dice.choice(list(orders)),
            "client_id": f"é{dice.randrange(200)}",
            "traded": dice.random() < 0.5,
            "after": dice.choice(sample).id,
            "before": dice.choice(sample).id,
            "since": dice.choice(ended).updated,
            "until": dice.choice(ended).created,
            "where": lambda record: record.side == "buy",
            "offset": dice.randrange(20),
        }
        query = Query(
            **dict(dice.sample(list(choices.items()), dice.randrange(4))),
            by=dice.choice(["created", "updated"]),
            newest_first=dice.random() < 0.5,
            limit=dice.choice([0, 1, 10, 1000]),
        )
        accounts = dice.sample([ANN, BOB, CAT], dice.randint(1, 3))
        assert await venue.history.orders(accounts, query) == naive(ended, accounts, query)
        assert await venue.history.fills(accounts, query) == naive(fills, accounts, query)
        both = naive(orders.values(), accounts, query)
        assert ids(await venue.history.orders(accounts, query, include_open=True)) == ids(both)
        still_open = naive([order for order in orders.values() if not order.ended], accounts, query)
        assert ids(venue.history.open_orders(accounts, query)) == ids(still_open)


@pytest.mark.parametrize("on_disk", [True, False])
async def test_an_order_that_ends_during_a_query_comes_once(start, path, on_disk):
    venue = await start(path if on_disk else None, threads=True)
    orders = [venue.place(ANN, "buy", 1, price) for price in range(1, 41)]
    reads, flushes = [], []
    for order in orders:
        reads.append(asyncio.create_task(venue.history.orders(ANN, include_open=True)))
        await asyncio.sleep(0)
        venue.cancel(order)
        flushes.append(asyncio.create_task(venue.feeds.flush()))
    await asyncio.gather(*flushes)
    assert [ids(page) for page in await asyncio.gather(*reads)] == [ids(orders)[::-1]] * 40


async def test_one_order_is_found_by_either_id_after_the_engine_has_forgotten_it(start, path):
    venue = await start(path)
    older, newer = (venue.cancel(venue.place(ANN, "buy", 1, 100, client_id="mine")) for _ in range(2))
    await venue.feeds.close()

    venue = await start(path)
    assert await venue.history.order(ANN, older.id) == older
    assert await venue.history.order([ANN, BOB], "mine") == newer
    for account, ref in (BOB, older.id), (ANN, "min"), (ANN, ""), (ANN, -1), (ANN, 10**30), (10**30, 1):
        assert await venue.history.order(account, ref) is None
    reused = venue.place(ANN, "buy", 1, 100, client_id="mine")
    assert await venue.history.order(ANN, "mine") == reused


async def test_amounts_past_64_bits_come_back_exactly(venue):
    taker = venue.trade(10**5, 10**5 + 1)
    await venue.feeds.flush()
    assert taker.value > 2**64
    assert await venue.history.orders(BOB) == [taker]
    assert [entry.amount for entry in await venue.history.entries(BOB)] == [10**12 * ONE]


async def test_a_query_may_hold_any_numbers(venue):
    venue.trade(1, 100)
    await venue.feeds.flush()
    huge = 10**30
    wide = Query(after=-huge, before=huge, since=-huge, until=huge, limit=huge, offset=-huge)
    assert len(await venue.history.orders(ANN, wide, include_open=True)) == 1
    for query in Query(order=huge), Query(market=huge), Query(offset=huge), Query(limit=-1), Query(client_id="\ud800"):
        assert await venue.history.fills(ANN, query) == []


async def test_a_query_that_would_unpack_too_much_is_refused_but_a_scan_is_not(venue, monkeypatch):
    monkeypatch.setattr(search, "MAX_UNPACKED", 2000)
    venue.quote_and_cancel(5000)
    await venue.feeds.flush()
    sells = Query(where=lambda order: order.side == "sell")
    with pytest.raises(QueryTooWide, match="shorter time range"):
        await venue.history.orders(ANN, sells)
    assert [page async for page in venue.history.scan_orders(ANN, sells)] == []


async def test_a_page_opens_few_blocks_even_when_each_holds_an_old_order(venue, monkeypatch):
    old = [venue.place(ANN, "buy", 1, 1) for _ in range(20)]
    for order in old:
        venue.quote_and_cancel(200)
        venue.cancel(order)
        await venue.feeds.flush()
    monkeypatch.setattr(search, "MAX_UNPACKED", 450)
    cursor = old[-1].id + 1000
    assert ids(await venue.history.orders(ANN, Query(after=cursor, newest_first=False, limit=1))) == [cursor + 1]
    assert ids(await venue.history.orders(ANN, Query(before=cursor, limit=1))) == [cursor - 1]
    assert ids(await venue.history.orders(ANN, Query(order=old[7].id))) == [old[7].id]
    assert await venue.history.orders(ANN, Query(client_id="absent")) == []


async def test_a_scan_gives_everything_account_by_account(venue, monkeypatch):
    monkeypatch.setattr(history, "_SCAN_PAGE", 4)
    for step in range(10):
        venue.trade(1, 100)
        if step == 5:
            await venue.feeds.flush()
    venue.quote_and_cancel(1, CAT)

    orders = [(order.account, order.id) async for page in venue.history.scan_orders() for order in page]
    assert orders == sorted(set(orders)) and len(orders) == 21
    assert [len(page) async for page in venue.history.scan_fills(BOB)] == [4, 4, 2]


async def test_trades_beyond_the_tape_come_from_history(venue):
    for price in range(1, 2101):
        venue.trade(1, 10_000 + price)
        if price == 1500:
            await venue.feeds.flush()
    recent = venue.feeds.tape.recent(BTC, 5000)
    older = await venue.history.trades(BTC, Query(before=recent[-1].id, limit=500))
    assert len(recent) == 2000
    assert [trade.price - 10_000 for trade in recent + older] == list(range(2100, 0, -1))


async def test_funding_is_listed_and_counted(venue):
    venue.apply(SetIndex(BTC, 100))
    venue.apply(SetFundingRate(BTC, ONE // 1000))
    venue.trade(1, 100)
    venue.wait(8 * HOUR)
    await venue.feeds.flush()
    venue.wait(8 * HOUR)
    assert [funding.time - MONDAY for funding in await venue.history.fundings(BTC)] == [16 * HOUR, 8 * HOUR]
    assert [await venue.history.count_fundings(market) for market in (BTC, ETH)] == [2, 0]
    assert [entry.amount for entry in await venue.history.entries(BOB, Query(market=BTC))] == [-ONE // 10] * 2

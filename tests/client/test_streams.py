"""Pushes, and the local book."""

import asyncio
from decimal import Decimal
from random import Random

import pytest

from tests.client.trading import BTC, ETH, first, inject, order, refused, rest
from tests.venues import set_index, until
from wsx.client import Client, NotSent, StreamBroken


async def test_a_fill_shows_in_every_stream(bob, carol):
    async with (
        bob.watch_orders() as orders,
        bob.watch_fills(BTC) as fills,
        bob.watch_positions() as positions,
        bob.watch_balance() as balances,
        bob.watch_trades(BTC) as trades,
        bob.watch_candles(BTC, "1day") as candles,
    ):
        assert (await first(balances)).equity == 1_000_000
        bid = await order(bob, "buy", 5, "60000.1")
        await order(carol, "sell", 3)

        assert await first(orders) == bid
        assert (await first(orders)).state == "partially_filled"
        fill, trade, price = await first(fills), await first(trades), Decimal("60000.1")
        assert (fill.client_order_id, fill.side, fill.role, fill.trade_volume) == (
            bid.client_order_id,
            "buy",
            "maker",
            3,
        )
        assert (trade.id, trade.side, trade.price, trade.volume) == (fill.trade_id, "sell", price, 3)
        assert (await first(positions)).signed_volume == 3
        assert (await first(balances, lambda now: now.equity != 1_000_000)).equity == 1_000_000 - fill.trade_fee
        candle = await first(candles, lambda bar: bar.volume)
        assert (candle.close, candle.volume, candle.turnover, candle.count) == (price, 3, fill.trade_turnover, 1)


async def test_a_stream_is_narrowed_to_a_contract_or_an_account(alice):
    async with alice.watch_orders(ETH) as eth, alice.watch_orders(account_id=185) as second:
        await alice.place_order(BTC, "buy", 1, 100, position_side="long")
        wanted = [
            await alice.place_order(ETH, "buy", 1, 100, position_side="long"),
            await alice.place_order("BTC-USDC", "buy", 1, 100, account_id=185),
        ]
        assert [(await first(stream)).order_id for stream in (eth, second)] == [ack.order_id for ack in wanted]


async def test_market_data_needs_no_key(server):
    await set_index(server, BTC, "60000.1")
    async with Client(url=server.url) as public:
        assert (await first(public.watch_candles(BTC, series="index"))).close == Decimal("60000.1")
        assert (await public.get_candles(BTC, "1day", series="mark"))[-1].close == Decimal("60000.1")
        with pytest.raises(NotSent, match="a key and a secret"):
            await first(public.watch_orders())


async def test_a_bad_subscription_is_refused(bob):
    with refused(2011):
        await first(bob.watch_fills("NOPE"))
    with refused(1067):
        await first(bob.watch_book("NOPE"))


async def test_a_reader_that_falls_behind_gets_what_was_kept_and_then_an_error(server, sign_in):
    bob = await sign_in(server, "bob", buffer=3)
    async with bob.watch_orders() as orders:
        await rest(bob, "buy", 1, 2, 3, 4, 5)
        await until(lambda: len(server.venue.sessions[2]) == 1)
        assert [(await anext(orders)).price for _ in range(3)] == [1, 2, 3]
        with pytest.raises(StreamBroken, match="more than 3 items behind"):
            await anext(orders)
    assert bob.connected


async def test_a_lost_connection_breaks_a_stream_and_empties_a_book(server, bob):
    async with bob.watch_orders() as orders, bob.watch_book(BTC) as book:
        await anext(book)
        inject(server, "outage")
        for stream in (orders, book):
            with pytest.raises(StreamBroken):
                await first(stream)
        assert book.latest is None


async def test_closing_the_client_ends_its_streams(server, bob):
    async def read_all():
        return [each async for each in bob.watch_balance()]

    reader = asyncio.create_task(read_all())
    await until(lambda: len(server.venue.sessions[2]) == 2)
    await bob.close()
    assert len(await reader) <= 1
    await until(lambda: not server.venue.sessions[2])


async def test_leaving_a_bare_loop_closes_its_socket(server, bob):
    async for _ in bob.watch_balance():
        break
    await until(lambda: len(server.venue.sessions[2]) == 1)


async def test_a_wait_that_is_cancelled_loses_nothing(bob):
    async with bob.watch_orders() as orders:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(orders), 0.01)
        assert await order(bob, "buy", 1, 100) == await first(orders)


async def test_the_book_follows_the_venue(bob, carol):
    random = Random(1)
    async with bob.watch_book(BTC, 5) as book:
        assert (book.latest.bids, book.latest.mid) == ((), None)
        for _ in range(10):
            await rest(bob, "buy", *(Decimal(random.randint(980, 1005)) / 10 for _ in range(6)))
            await rest(carol, "sell", *(Decimal(random.randint(995, 1020)) / 10 for _ in range(6)))
            async with bob.watch_book(BTC, 400) as fresh:
                deep = fresh.latest
            await until(lambda deep=deep: (book.latest.bids, book.latest.asks) == (deep.bids[:5], deep.asks[:5]))
        newest = await anext(book)
        assert (newest, book.gaps) == (book.latest, 0)
        assert newest.bids[1].price < newest.bids[0].price < newest.mid < newest.asks[0].price < newest.asks[1].price


async def test_a_gap_is_noticed_and_mended(server, bob):
    async with bob.watch_book(BTC) as book:
        await anext(book)
        fault = inject(server, "depth_gap", count=1)
        await rest(bob, "buy", 100)
        await until(lambda: fault.struck)
        await rest(bob, "buy", 101)
        assert ((await first(book)).bids, book.gaps) == (((101, 1), (100, 1)), 1)
        await rest(bob, "buy", 102)
        assert (len((await first(book)).bids), book.gaps) == (3, 1)

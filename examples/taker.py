"""Buy at the best ask and sell at the best bid, five times over, and end flat.

    python examples/taker.py [URL]

It trades as the demo's alice. With market_maker.py running, the best prices are the market maker's.
"""

import asyncio
import sys

from wsx.client import Client, ClientError, LocalBook, NotSent, Side

CONTRACT_CODE = "BTC-USDT"
ROUNDS, VOLUME = 5, 4


async def take(client: Client, book: LocalBook, side: Side, volume: int) -> None:
    """Trade `volume` contracts, each at the best price of the moment."""
    while volume:
        now = book.latest
        levels = now and (now.asks if side == "buy" else now.bids)
        if not levels:
            print("waiting for quotes; examples/market_maker.py makes some")
            await anext(book)
            continue
        # Alice's account is in hedge mode, so her orders name the position that they open or close.
        ack = await client.place_order(
            CONTRACT_CODE, side, volume, levels[0].price, time_in_force="ioc", position_side="long"
        )
        for fill in await client.get_fills(order_id=ack.order_id, limit=volume):
            print(f"{'bought' if side == 'buy' else 'sold'} {fill.trade_volume} at {fill.trade_price}")
            volume -= fill.trade_volume
        await asyncio.sleep(0.25)


async def main(url: str = "http://127.0.0.1:8080") -> None:
    async with Client("alice-key", "alice-secret", url) as client, client.watch_book(CONTRACT_CODE) as book:
        before = await client.get_balance()
        for _ in range(ROUNDS):
            await take(client, book, "buy", VOLUME)
            await take(client, book, "sell", VOLUME)
        after = await client.get_balance()
        print(f"done: {after.assets['USDT'].balance - before.assets['USDT'].balance:+} USDT after fees")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    try:
        asyncio.run(main(*sys.argv[1:2]))
    except KeyboardInterrupt:
        sys.exit("stopped")
    except NotSent as error:
        sys.exit(f"{error}. Is `wsx serve` running?")
    except (ClientError, ValueError) as error:
        sys.exit(str(error))

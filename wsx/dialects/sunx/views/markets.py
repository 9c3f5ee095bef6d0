"""Contracts and market data. As on the venue, public volumes and counts add up both sides of each trade."""

from collections.abc import Callable

from wsx.dialects.common.formats import number
from wsx.dialects.sunx import words
from wsx.dialects.sunx.words import Json
from wsx.engine.book import Book
from wsx.engine.events import Funding
from wsx.engine.markets import Market
from wsx.engine.risk import funding_rate, next_funding
from wsx.engine.units import ONE, divide_up, format_units
from wsx.feeds.candles import Candle, Series
from wsx.feeds.depth import Best, Depth, Level
from wsx.feeds.periods import DAY, HOUR, MINUTE, MONTH, WEEK
from wsx.feeds.tape import Trade
from wsx.feeds.tickers import Ticker

Write = Callable[[int], object]
"""Writes an amount: `number`, or `format_units` where the venue has strings."""

PERIODS = {
    **{f"{minutes}min": minutes * MINUTE for minutes in (1, 5, 15, 30, 60)},
    "1hour": HOUR,
    "4hour": 4 * HOUR,
    "1day": DAY,
    "1week": WEEK,
    "1mon": MONTH,
}
MOST_BARS = 2000
UNLIMITED = 10**15
"""Stands for no limit, where the venue always has a number of contracts."""

_MERGED_STEPS = ((0, 6), (1, 7), (2, 8), (3, 9), (4, 10), (5, 11), (14, 12), (15, 13))
_BUCKETS = (1, *(ONE * 10**power // 10**5 for power in range(7)))
DEPTH_STEPS = {
    f"step{step}": (levels, bucket)
    for steps, bucket in zip(_MERGED_STEPS, _BUCKETS, strict=True)
    for step, levels in zip(steps, (150, 20), strict=True)
}
"""How many levels each step has, and the price range that one level covers: none, or 0.00001 to 10."""

_CONTRACT_STATUSES = {"open": 1, "auction": 2, "halted": 3}


def bucket_ticks(market: Market, bucket: int) -> int:
    return divide_up(bucket, market.tick)


def names(market: Market) -> Json:
    kind = words.CONTRACT_TYPES[market.kind]
    return {
        "symbol": market.base,
        "contract_code": market.symbol,
        "pair": f"{market.base}-{market.quote}",
        "contract_type": kind,
        "business_type": kind,
    }


def contract_view(book: Book, now: int) -> Json:
    market = book.market
    return names(market) | {
        "contract_size": number(market.lot),
        "price_tick": number(market.tick),
        "contract_status": _CONTRACT_STATUSES[book.state],
        "support_margin_mode": "cross",
        "create_date": "19700101",
        "settlement_date": str(next_funding(book, now) or ""),
        "settlement_period": format_units(0 if book.spot else market.funding_interval * ONE // HOUR),
        "delivery_date": "",
        "delivery_time": "",
        "trade_partition": market.quote,
        "min_volume": str(market.min_lots),
        "max_volume": str(market.max_lots),
        "max_lever": "1" if book.spot else str(market.max_leverage),
        "maker_fee": format_units(market.maker_fee),
        "taker_fee": format_units(market.taker_fee),
    }


def tier_view(market: Market) -> Json:
    """A market has one risk tier."""
    return {
        "contract_code": market.symbol,
        "margin_mode": "cross",
        "max_lever": str(market.max_leverage),
        "maintenance_margin_rate": format_units(market.maintenance_rate),
        "min_volume": "0",
        "max_volume": str(market.max_position or UNLIMITED),
    }


def funding_view(book: Book, now: int) -> Json:
    coming = _funding(book.market, next_funding(book, now), funding_rate(book))
    return coming | {"estimated_rate": None, "next_funding_time": None}


def paid_funding_view(market: Market, funding: Funding) -> Json:
    rates = dict.fromkeys(("realized_rate", "avg_premium_index"), format_units(funding.rate))
    return _funding(market, funding.time, funding.rate) | rates


def _funding(market: Market, time: int, rate: int) -> Json:
    return {
        "symbol": market.base,
        "contract_code": market.symbol,
        "fee_asset": market.quote,
        "funding_time": str(time),
        "funding_rate": format_units(rate),
    }


def level_view(market: Market, level: Level) -> list[object]:
    return [number(level[0] * market.tick), level[1]]


def depth_view(market: Market, channel: str, depth: Depth, *, changes: bool = False) -> Json:
    bids, asks = (depth.bid_changes, depth.ask_changes) if changes else (depth.bids, depth.asks)
    return {
        "ch": channel,
        "version": depth.version,
        "id": depth.sequence,
        "mrid": depth.sequence,
        "ts": depth.time,
        "bids": [level_view(market, level) for level in bids],
        "asks": [level_view(market, level) for level in asks],
    }


def best_view(market: Market, best: Best | Ticker) -> Json:
    return {"bid": level_view(market, best.bid), "ask": level_view(market, best.ask)}


def trade_view(market: Market, trade: Trade, write: Write = number) -> Json:
    return {
        "id": trade.id,
        "ts": trade.time,
        "price": write(trade.price * market.tick),
        "amount": write(2 * trade.lots * ONE),
        "quantity": write(2 * trade.lots * market.lot),
        "trade_turnover": write(2 * trade.lots * trade.price * market.tick_value),
        "direction": trade.side,
    }


def trades_view(market: Market, trades: list[Trade]) -> Json:
    """The trades of one taker."""
    data = [trade_view(market, trade) for trade in trades]
    return {"id": max(trade.id for trade in trades), "ts": trades[0].time, "data": data}


def bar_view(market: Market, candle: Candle, write: Write = number) -> Json:
    return {
        "id": candle.start // 1000,
        "mrid": candle.last_trade,
        "open": write(candle.open * market.tick),
        "close": write(candle.close * market.tick),
        "high": write(candle.high * market.tick),
        "low": write(candle.low * market.tick),
        "vol": write(2 * candle.lots * ONE),
        "amount": write(2 * candle.lots * market.lot),
        "trade_turnover": write(2 * candle.value),
        "count": 2 * candle.trades,
    }


def series_view(market: Market, series: Series, candle: Candle) -> Json:
    """In a bar of the index or the mark price, all but the id are strings."""
    if series == "trade":
        return bar_view(market, candle)
    bar = bar_view(market, candle, format_units) | {"count": "0"}
    del bar["mrid"]
    return bar


def detail_view(market: Market, ticker: Ticker, now: int, write: Write = number) -> Json:
    return bar_view(market, ticker.rolling, write) | best_view(market, ticker) | {"id": now // 1000, "ts": now}

"""Market data as the venue writes it: mostly rows, whose meaning is in their order."""

from typing import Final

from wsx.dialects.alphapoint.params import OMS_ID
from wsx.dialects.alphapoint.replies import Json
from wsx.dialects.common.figures import LevelAction, level_changes
from wsx.dialects.common.formats import number
from wsx.engine.book import Book
from wsx.engine.markets import Market
from wsx.engine.orders import Side
from wsx.engine.units import ONE
from wsx.feeds.candles import Candle, flat
from wsx.feeds.depth import NO_LEVEL, Depth, Level
from wsx.feeds.periods import period_end
from wsx.feeds.tape import Trade
from wsx.feeds.tickers import Ticker

Row = list[object]
_Change = tuple[LevelAction, Side, Level]

_ACTIONS: Final[dict[LevelAction, int]] = {"insert": 0, "update": 1, "delete": 2}
_SIDES: Final[dict[Side, int]] = {"buy": 0, "sell": 1}
_PERCENT_STEP: Final = ONE // 10_000


def book_rows(book: Book, depth: Depth, last_id: int = 0) -> list[Row]:
    """A snapshot, numbered to end at `last_id`, or else from 1."""
    levels: list[_Change] = [("insert", "buy", level) for level in depth.bids]
    levels += [("insert", "sell", level) for level in depth.asks]
    return _level_rows(book, depth.time, levels, max(last_id - len(levels), 0))


def change_rows(book: Book, depth: Depth, last_id: int) -> list[Row]:
    """An update, numbered on from `last_id`. Deletions go first, so that no reader's book is ever too deep."""
    levels = sorted(level_changes(depth), key=lambda change: change[0] != "delete")
    return _level_rows(book, depth.time, levels, last_id)


def _level_rows(book: Book, time: int, levels: list[_Change], last_id: int) -> list[Row]:
    tick, lot = book.market.tick, book.market.lot
    last = number(book.prices.last * tick)
    rows: list[Row] = []
    for id, (action, side, (ticks, lots, orders)) in enumerate(levels, last_id + 1):
        price, size = number(ticks * tick), number(lots * lot)
        rows.append([id, orders, time, _ACTIONS[action], last, orders, price, book.id, size, _SIDES[side]])
    return rows


def trade_rows(market: Market, trades: list[Trade], price_before: int) -> list[Row]:
    rows: list[Row] = []
    for trade in trades:
        direction = 0 if price_before in (0, trade.price) else 1 if trade.price > price_before else 2
        price_before = trade.price
        rows.append([
            trade.id, market.id, number(trade.lots * market.lot), number(trade.price * market.tick), trade.maker_order,
            trade.taker_order, trade.time, direction, _SIDES[trade.side], 0, 0,
        ])  # fmt: skip
    return rows


def candle_row(market: Market, period: int, candle: Candle) -> Row:
    prices = [number(price * market.tick) for price in (candle.high, candle.low, candle.open, candle.close)]
    return [period_end(candle.start, period), *prices, number(candle.lots * market.lot), 0, 0, market.id, candle.start]


def level1(market: Market, ticker: Ticker, now: int) -> Json:
    tick, lot, today, rolling, trade = market.tick, market.lot, ticker.today, ticker.rolling, ticker.last_trade
    last_size = number(trade.lots * lot if trade else 0)
    return {
        "OMSId": OMS_ID,
        "InstrumentId": market.id,
        "BestBid": number(ticker.bid[0] * tick),
        "BestOffer": number(ticker.ask[0] * tick),
        "LastTradedPx": number(ticker.last * tick),
        "LastTradedQty": last_size,
        "LastTradeTime": trade.time if trade else 0,
        "SessionOpen": number(today.open * tick),
        "SessionHigh": number(today.high * tick),
        "SessionLow": number(today.low * tick),
        "SessionClose": number(today.close * tick),
        "Volume": last_size,
        "CurrentDayVolume": number(today.lots * lot),
        "CurrentDayNotional": number(today.value),
        "CurrentDayNumTrades": today.trades,
        "CurrentDayPxChange": number((today.close - today.open) * tick),
        "Rolling24HrVolume": number(rolling.lots * lot),
        "Rolling24HrNotional": number(rolling.value),
        "Rolling24NumTrades": rolling.trades,
        "Rolling24HrPxChange": number((rolling.close - rolling.open) * tick),
        "Rolling24HrPxChangePercent": number(_percent_change(rolling)),
        "TimeStamp": str(now),
        "BidQty": number(ticker.bid[1] * lot),
        "AskQty": number(ticker.ask[1] * lot),
        "BidOrderCt": ticker.bid[2],
        "AskOrderCt": ticker.ask[2],
    }


def empty_level1() -> Json:
    """What the venue gives for an instrument that it does not have."""
    nothing = Ticker(0, "open", 0, 0, 0, NO_LEVEL, NO_LEVEL, None, flat(0, 0), flat(0, 0))
    return level1(Market(0, "", "spot", "", "", 0, 0), nothing, 0)


def summary(market: Market, ticker: Ticker) -> Json:
    tick, rolling = market.tick, ticker.rolling
    return {
        "trading_pairs": f"{market.base}_{market.quote}",
        "last_price": number(ticker.last * tick),
        "lowest_ask": number(ticker.ask[0] * tick),
        "highest_bid": number(ticker.bid[0] * tick),
        "base_volume": number(rolling.lots * market.lot),
        "quote_volume": number(rolling.value),
        "price_change_percent_24h": number(_percent_change(rolling)),
        "highest_price_24h": number(rolling.high * tick),
        "lowest_price_24h": number(rolling.low * tick),
    }


def _percent_change(candle: Candle) -> int:
    """In units, rounded to four decimals."""
    exact = (candle.close - candle.open) * 100 * ONE // candle.open if candle.open else 0
    return (exact + _PERCENT_STEP // 2) // _PERCENT_STEP * _PERCENT_STEP

"""Market data as Bullish writes it. Numbers are strings: padded, and never cut."""

from typing import Any

from wsx.dialects.bullish.names import TRADE_BASE, asset_id, spell
from wsx.dialects.common.figures import open_lots
from wsx.dialects.common.formats import iso_time
from wsx.engine.book import Book
from wsx.engine.events import Fill
from wsx.engine.markets import Market
from wsx.engine.risk import funding_rate
from wsx.engine.units import ONE, decimal_places, format_units
from wsx.feeds.candles import Candle
from wsx.feeds.depth import Level
from wsx.feeds.tape import Trade
from wsx.feeds.tickers import Ticker

Row = dict[str, Any]

ASSET_PLACES = 8


def amount(units: int) -> str:
    return format_units(units, ASSET_PLACES)


def quantity(lots: int, market: Market) -> str:
    return amount(lots * market.lot)


def price(ticks: int, market: Market) -> str:
    return format_units(ticks * market.tick, decimal_places(market.tick))


def price_or_null(ticks: int, market: Market) -> str | None:
    return price(ticks, market) if ticks else None


def level(shown: Level, market: Market) -> list[str]:
    """A price and its quantity, or nothing for an empty side."""
    return [price(shown[0], market), quantity(shown[1], market)] if shown[0] else []


def times(event: str, time: int) -> Row:
    return {f"{event}Datetime": iso_time(time), f"{event}Timestamp": str(time)}


def asset_row(asset: str) -> Row:
    return {
        "assetId": asset_id(asset),
        "symbol": asset,
        "name": asset,
        "precision": str(ASSET_PLACES),
        "minFee": amount(0),
    }


def market_row(book: Book) -> Row:
    """ccxt rounds to the precisions and ignores `tickSize`, so they are those of the tick and the lot."""
    market, trading = book.market, book.state != "halted"
    row = {
        "marketId": str(market.id),
        "symbol": spell(market),
        "marketType": market.kind.upper(),
        "baseSymbol": market.base,
        "quoteSymbol": market.quote,
        "baseAssetId": asset_id(market.base),
        "quoteAssetId": asset_id(market.quote),
        "basePrecision": str(ASSET_PLACES),
        "quotePrecision": str(ASSET_PLACES),
        "pricePrecision": str(decimal_places(market.tick)),
        "quantityPrecision": str(decimal_places(market.lot)),
        "costPrecision": str(decimal_places(market.tick_value)),
        "tickSize": price(1, market),
        "minQuantityLimit": quantity(book.min_lots, market),
        "maxQuantityLimit": quantity(book.max_lots, market),
        "priceBuffer": amount(market.price_band) if market.price_band and not book.spot else None,
        "feeGroupId": str(market.id),
        "orderTypes": ["LMT", "MKT", "STOP_LIMIT", "POST_ONLY"],
        "marketEnabled": trading,
        "createOrderEnabled": trading,
        "cancelOrderEnabled": True,
        "spotTradingEnabled": book.spot,
        "marginTradingEnabled": book.spot,
    }
    return row if book.spot else row | {"settlementAssetSymbol": market.quote, "contractMultiplier": "1"}


def trade_row(trade: Trade | Fill, market: Market) -> Row:
    """A public trade is the taker's side of it."""
    id, taker = (trade.id, True) if isinstance(trade, Trade) else (trade.trade, not trade.maker)
    return {
        "tradeId": str(TRADE_BASE + id),
        "symbol": spell(market),
        "price": price(trade.price, market),
        "quantity": quantity(trade.lots, market),
        "side": trade.side.upper(),
        "isTaker": taker,
        **times("createdAt", trade.time),
    }


def candle_row(candle: Candle, market: Market) -> Row:
    return {**_shape(candle, market), "volume": quantity(candle.lots, market), **times("createdAt", candle.start)}


def ticker_row(ticker: Ticker, book: Book, now: int) -> Row:
    market, day, trade = book.market, ticker.rolling, ticker.last_trade
    bid, bid_volume = level(ticker.bid, market) or (None, None)
    ask, ask_volume = level(ticker.ask, market) or (None, None)
    change = day.close - day.open
    row = {
        "symbol": spell(market),
        **times("createdAt", now),
        "bestBid": bid,
        "bidVolume": bid_volume,
        "bestAsk": ask,
        "askVolume": ask_volume,
        **_shape(day, market),
        "last": price_or_null(ticker.last, market),
        "change": price(change, market) if day.open else None,
        "percentage": format_units(change * 100 * ONE // day.open, 2) if day.open else None,
        "average": amount((day.open + day.close) * market.tick // 2) if day.open else None,
        "vwap": amount(day.value * ONE // (day.lots * market.lot)) if day.lots else None,
        "baseVolume": quantity(day.lots, market),
        "quoteVolume": amount(day.value),
        "markPrice": price_or_null(ticker.mark, market),
        "lastTradeDatetime": iso_time(trade.time) if trade else None,
        "lastTradeTimestamp": str(trade.time) if trade else None,
        "lastTradeQuantity": quantity(trade.lots, market) if trade else None,
    }
    if book.spot:
        return row
    return row | {"fundingRate": amount(funding_rate(book)), "openInterest": quantity(open_lots(book), market)}


def _shape(candle: Candle, market: Market) -> Row:
    return {name: price_or_null(getattr(candle, name), market) for name in ("open", "high", "low", "close")}

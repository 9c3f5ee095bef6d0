"""The public routes."""

from itertools import groupby
from operator import attrgetter

from wsx.dialects.common.fields import Fields
from wsx.dialects.common.formats import number
from wsx.dialects.sunx import words
from wsx.dialects.sunx.requests import reads
from wsx.dialects.sunx.requests.caller import Visitor
from wsx.dialects.sunx.views import markets as views
from wsx.dialects.sunx.words import Json
from wsx.engine.book import Book
from wsx.engine.units import MAX_STEPS, format_units
from wsx.feeds.candles import Series
from wsx.feeds.query import Query
from wsx.feeds.tape import KEPT_TRADES

_BUSINESS_TYPES = {"swap": "perpetual", "all": "perpetual", "spot": "spot", "futures": "dated"}
_USUAL_BARS = 150

# Contracts.


def _of_business_type(visitor: Visitor, fields: Fields) -> list[Book]:
    """Spot markets come only when asked for, since a client of the venue would take them for perpetuals."""
    book, kind = visitor.contracts.named(fields), fields.choice("business_type", _BUSINESS_TYPES) or "perpetual"
    return [book] if book else [book for book in visitor.contracts.listed().values() if book.market.kind == kind]


async def contract_info(visitor: Visitor, fields: Fields) -> Json:
    return {"data": [views.contract_view(book, visitor.venue.now()) for book in _of_business_type(visitor, fields)]}


async def index_prices(visitor: Visitor, fields: Fields) -> Json:
    prices = [
        {
            "contract_code": book.market.symbol,
            "index_price": number(book.prices.index * book.market.tick),
            "index_ts": book.prices.index_time,
        }
        for book in visitor.contracts.chosen(fields)
    ]
    return {"data": prices}


async def price_limits(visitor: Visitor, fields: Fields) -> Json:
    limits = [
        views.names(book.market)
        | {
            "high_limit": number(min(book.prices.band_high, MAX_STEPS) * book.market.tick),
            "low_limit": number(max(book.prices.band_low, 1) * book.market.tick),
        }
        for book in visitor.contracts.chosen(fields)
    ]
    return {"data": limits}


async def risk_limits(visitor: Visitor, fields: Fields) -> list[Json]:
    books, tier = visitor.contracts.perpetuals(fields), fields.integer("tier", 1)
    return [views.tier_view(book.market) | {"tier": 1} for book in books if tier in (None, 1)]


async def margin_assets(visitor: Visitor, fields: Fields) -> Json:
    return {"multi_assets": sorted({book.market.quote for book in visitor.contracts.perpetuals(Fields({}))})}


# Funding.


async def funding_rate(visitor: Visitor, fields: Fields) -> Json:
    return {"data": views.funding_view(visitor.contracts.perpetual(fields), visitor.venue.now())}


async def funding_rates(visitor: Visitor, fields: Fields) -> Json:
    return {"data": [views.funding_view(book, visitor.venue.now()) for book in visitor.contracts.perpetuals(fields)]}


async def funding_history(visitor: Visitor, fields: Fields) -> Json:
    market, history = visitor.contracts.perpetual(fields).market, visitor.venue.feeds.history
    index, size = fields.integer("page_index", 1) or 1, fields.integer("page_size", 1, 1000) or 20
    total = await history.count_fundings(market.id)
    skipped = (index - 1) * size
    paid = await history.fundings(market.id, Query(offset=skipped, limit=size)) if skipped < total else []
    counts = {"total_page": max(1, -(-total // size)), "current_page": index, "total_size": total}
    return {"data": counts | {"data": [views.paid_funding_view(market, funding) for funding in paid]}}


# Books and trades.


async def depth(visitor: Visitor, fields: Fields) -> Json:
    venue, market = visitor.venue, visitor.contracts.required(fields).market
    step = Fields({"depth type": fields.get("type")})  # A bad `type` has the error code of an order's.
    levels, bucket = step.required("depth type", step.choice("depth type", views.DEPTH_STEPS))
    channel = f"market.{market.symbol}.depth.{fields.get('type').lower()}"
    top = venue.feeds.books.depth(market.id, levels, views.bucket_ticks(market, bucket))
    return {
        "ch": channel,
        "tick": views.depth_view(market, channel, top) | {"version": top.sequence, "ts": venue.now()},
    }


async def best_prices(visitor: Visitor, fields: Fields) -> Json:
    venue = visitor.venue
    stamps = {"mrid": venue.exchange.sequence, "ts": venue.now()}
    ticks = [
        _labels(book) | views.best_view(book.market, venue.feeds.books.best(book.id)) | stamps
        for book in _of_business_type(visitor, fields)
    ]
    return {"ticks": ticks}


async def detail(visitor: Visitor, fields: Fields) -> Json:
    book = visitor.contracts.required(fields)
    return {"ch": f"market.{book.market.symbol}.detail.merged", "tick": _detail(visitor, book)}


async def details(visitor: Visitor, fields: Fields) -> Json:
    return {"ticks": [_labels(book) | _detail(visitor, book) for book in _of_business_type(visitor, fields)]}


async def last_trades(visitor: Visitor, fields: Fields) -> Json:
    venue, named = visitor.venue, visitor.contracts.named(fields)
    trades = [
        views.trade_view(book.market, trade, format_units) | _labels(book)
        for book in _of_business_type(visitor, fields)
        for trade in venue.feeds.tape.recent(book.id, 1)
    ]
    tick = {"id": venue.exchange.sequence, "ts": venue.now(), "data": trades}
    return {"ch": f"market.{named.market.symbol if named else '*'}.trade.detail", "tick": tick}


async def recent_trades(visitor: Visitor, fields: Fields) -> Json:
    market = visitor.contracts.required(fields).market
    trades = visitor.venue.feeds.tape.recent(market.id, fields.integer("size", 1, KEPT_TRADES) or 1)
    ticks = [views.trades_view(market, list(group)) for _, group in groupby(trades, attrgetter("taker_order"))]
    return {"ch": f"market.{market.symbol}.trade.detail", "data": ticks}


async def bars(series: Series, visitor: Visitor, fields: Fields) -> Json:
    market = visitor.contracts.required(fields).market
    period = fields.required("period", fields.choice("period", views.PERIODS))
    ranged = fields.has("from") and fields.has("to")
    size = fields.integer("size", 1, views.MOST_BARS) or (views.MOST_BARS if ranged else _USUAL_BARS)
    found = await reads.bars(visitor.venue, market, period, series, fields, size)
    topic = f"{'kline' if series == 'trade' else 'mark_price'}.{fields.get('period').lower()}"
    return {"ch": f"market.{market.symbol}.{topic}", "data": found}


def _labels(book: Book) -> Json:
    return {"contract_code": book.market.symbol, "business_type": words.CONTRACT_TYPES[book.market.kind]}


def _detail(visitor: Visitor, book: Book) -> Json:
    return views.detail_view(book.market, visitor.venue.feeds.tickers.get(book.id), visitor.venue.now(), format_units)

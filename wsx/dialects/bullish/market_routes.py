"""The public REST routes."""

from functools import partial
from operator import attrgetter

from msgspec.structs import replace

from wsx.dialects.bullish import market_rows as rows
from wsx.dialects.bullish.names import listed_assets, spell
from wsx.dialects.bullish.paging import has_cursor, page, page_size, read_times
from wsx.dialects.bullish.rest import Request
from wsx.dialects.common.formats import iso_time
from wsx.engine.events import Funding
from wsx.engine.refusals import Reason
from wsx.feeds.candles import Candle
from wsx.feeds.depth import Level
from wsx.feeds.periods import DAY, HOUR, MINUTE, period_start
from wsx.feeds.query import Query
from wsx.node.clock import wall_clock

BOOK_LEVELS = 100
LATEST_TRADES = 100

_BUCKETS = {"1m": MINUTE, "5m": 5 * MINUTE, "30m": 30 * MINUTE, "1h": HOUR, "6h": 6 * HOUR, "12h": 12 * HOUR, "1d": DAY}
_MARKET_TYPES = {name: name.lower() for name in ("SPOT", "PERPETUAL", "DATED_FUTURE", "OPTION")}


async def time(request: Request) -> object:
    await request.public()
    now = wall_clock()  # Clients set the time of their signatures by it.
    return {"timestamp": now, "datetime": iso_time(now)}


async def assets(request: Request) -> object:
    await request.public()
    return [rows.asset_row(asset) for asset in listed_assets(request.symbols)]


async def asset(request: Request) -> object:
    await request.public()
    name = request.query.get("symbol").upper()
    if name not in listed_assets(request.symbols):
        raise request.query.bad("symbol", "is not an asset", Reason.UNKNOWN_MARKET)
    return rows.asset_row(name)


async def markets(request: Request) -> object:
    await request.public()
    kind = request.query.choice("marketType", _MARKET_TYPES)
    return [rows.market_row(book) for book in request.symbols.listed().values() if kind in (None, book.market.kind)]


async def market(request: Request) -> object:
    return rows.market_row(await request.market())


async def order_book(request: Request) -> object:
    market = (await request.market()).market
    depth, now = request.venue.feeds.books.depth(market.id, BOOK_LEVELS), request.venue.now()

    def side(levels: list[Level]) -> list[rows.Row]:
        return [dict(zip(("price", "priceLevelQuantity"), rows.level(level, market), strict=True)) for level in levels]

    return {
        "symbol": spell(market),
        "bids": side(depth.bids),
        "asks": side(depth.asks),
        "datetime": iso_time(now),
        "timestamp": str(now),
        "sequenceNumber": depth.sequence,
    }


async def ticker(request: Request) -> object:
    book = await request.market()
    return rows.ticker_row(request.venue.feeds.tickers.get(book.id), book, request.venue.now())


async def latest_trades(request: Request) -> object:
    market = (await request.market()).market
    return [rows.trade_row(trade, market) for trade in request.venue.feeds.tape.recent(market.id, LATEST_TRADES)]


async def trades(request: Request) -> object:
    market = (await request.market()).market
    fetch, render = partial(request.venue.feeds.history.trades, market.id), partial(rows.trade_row, market=market)
    return await page(request, read_times(request.query), fetch, attrgetter("id"), render)


async def funding_rates(request: Request) -> object:
    market = (await request.market()).market

    def render(funding: Funding) -> rows.Row:
        return {"fundingRate": rows.amount(funding.rate), **rows.times("updatedAt", funding.time)}

    fetch = partial(request.venue.feeds.history.fundings, market.id)
    return await page(request, read_times(request.query, "updatedAt"), fetch, attrgetter("time"), render)


async def candles(request: Request) -> object:
    """Oldest first, since ccxt asks for a span of 101 candles with a page of 100, and wants it from the start."""
    market, fields = (await request.market()).market, request.query
    period = fields.required("timeBucket", fields.choice("timeBucket", _BUCKETS))
    span = replace(read_times(fields), newest_first=False)
    if span.since is None and not has_cursor(fields):
        last = min(request.venue.feeds.now(), (span.until or 1 << 63) - 1)
        span = replace(span, since=period_start(last, period, 1 - page_size(fields)))

    async def fetch(query: Query) -> list[Candle]:
        since = max(query.since or 0, 0 if query.after is None else query.after + 1)
        until = min((bound for bound in (query.until, query.before) if bound is not None), default=None)
        found = await request.venue.feeds.charts.candles(
            market.id, period, since=since, until=until, limit=query.limit, keep_oldest=not query.newest_first
        )
        return found[::-1] if query.newest_first else found

    return await page(request, span, fetch, attrgetter("start"), partial(rows.candle_row, market=market))

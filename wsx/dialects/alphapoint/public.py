"""The calls that need no sign-in."""

from collections.abc import Awaitable, Callable
from typing import Final

from wsx.dialects.alphapoint import rows
from wsx.dialects.alphapoint.catalog import Catalog
from wsx.dialects.alphapoint.params import Params
from wsx.dialects.alphapoint.replies import NOT_FOUND, Json, failure
from wsx.dialects.alphapoint.rows import Row
from wsx.engine.markets import Market
from wsx.feeds.periods import check_period

USUAL_COUNT: Final = 100
MAX_LEVELS: Final = 1000

NO_INSTRUMENT: Final = failure(NOT_FOUND, "Instrument not Found")


def read_levels(params: Params) -> int:
    """Clients ask for a huge depth to mean all there is, so it is cut down and not refused."""
    return min(params.id("Depth") or USUAL_COUNT, MAX_LEVELS)


def read_period(params: Params) -> int:
    period = 1000 * params.needed_id("Interval")
    try:
        check_period(period)
    except ValueError as error:
        raise params.bad("Interval", f"is in seconds, and {error}") from None
    return period


def last_trades(catalog: Catalog, market: Market, count: int) -> list[Row]:
    trades = catalog.venue.feeds.tape.recent(market.id, count + 1)  # The extra one gives the first its direction.
    return rows.trade_rows(market, trades[:count][::-1], trades[count].price if len(trades) > count else 0)


async def _ping(catalog: Catalog, params: Params) -> Json:
    return {"msg": "PONG"}


async def _products(catalog: Catalog, params: Params) -> list[Json]:
    return [catalog.product(asset) for asset in catalog.products]


async def _product(catalog: Catalog, params: Params) -> Json:
    wanted = params.needed_id("ProductId")
    found = (catalog.product(asset) for asset, product in catalog.products.items() if product == wanted)
    return next(found, failure(NOT_FOUND, "Product not Found"))


async def _instruments(catalog: Catalog, params: Params) -> list[Json]:
    return [catalog.instrument(book) for book in catalog.listing()]


async def _instrument(catalog: Catalog, params: Params) -> Json:
    book = catalog.find(params)
    return catalog.instrument(book) if book else NO_INSTRUMENT


async def _level2(catalog: Catalog, params: Params) -> list[Row]:
    book, levels = catalog.find(params), read_levels(params)
    return rows.book_rows(book, catalog.venue.feeds.books.depth(book.id, levels)) if book else []


async def _level1(catalog: Catalog, params: Params) -> Json:
    venue, book = catalog.venue, catalog.find(params)
    return rows.level1(book.market, venue.feeds.tickers.get(book.id), venue.now()) if book else rows.empty_level1()


async def _last_trades(catalog: Catalog, params: Params) -> list[Row]:
    return last_trades(catalog, catalog.market(params), params.id("Count") or USUAL_COUNT)


async def _candles(catalog: Catalog, params: Params) -> list[Row]:
    market, period = catalog.market(params), read_period(params)
    since, last = params.time("FromDate"), params.time("ToDate")
    candles = await catalog.venue.feeds.charts.candles(
        market.id, period, since=since, until=None if last is None else last + 1, keep_oldest=since is not None
    )
    return [rows.candle_row(market, period, candle) for candle in candles]


async def _summary(catalog: Catalog, params: Params) -> list[Json]:
    return [rows.summary(book.market, catalog.venue.feeds.tickers.get(book.id)) for book in catalog.listing()]


CALLS: Final[dict[str, Callable[[Catalog, Params], Awaitable[object]]]] = {
    "ping": _ping,
    "getproducts": _products,
    "getproduct": _product,
    "getinstruments": _instruments,
    "getinstrument": _instrument,
    "getl2snapshot": _level2,
    "getlevel1": _level1,
    "getlasttrades": _last_trades,
    "gettickerhistory": _candles,
    "summary": _summary,
}

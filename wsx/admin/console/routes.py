"""The console's routes. They serve its page alone, and change with it."""

import secrets
from collections.abc import Awaitable, Callable
from functools import partial

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from wsx.admin.console.files import HEADERS, serve_file
from wsx.admin.console.sharing import SharedViews
from wsx.admin.console.views import PERIODS, Views
from wsx.admin.controls import Controls
from wsx.admin.guard import Guard, error_response
from wsx.dialects.common.venue import Refused, refusal_of
from wsx.engine.refusals import Reason, Refusal
from wsx.feeds.database import HistoryError

_FRESH_SECONDS = 0.25
_RANKING_SECONDS = 1.0


class Console:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._views = Views(controls)
        self._shared = SharedViews()
        # By this a page knows that the server has restarted, even if it missed no poll.
        self._headers = HEADERS | {"cache-control": "no-store", "x-wsx-run": secrets.token_hex(8)}

    def routes(self, guard: Guard) -> list[Route]:
        return [
            Route("/", serve_file),
            Route("/console/data/venue", self._public(self._venue)),
            Route("/console/data/markets/{symbol}", self._public(self._market)),
            Route("/console/data/markets/{symbol}/candles/{period}", self._public(self._candles)),
            Route("/console/{name}", serve_file),
            Route("/admin/console/ranking", guard(self._ranking)),
            Route("/admin/console/faults", guard(self._faults)),
        ]

    def _public(self, view: Callable[[Request], Awaitable[bytes]]) -> Callable[[Request], Awaitable[Response]]:
        async def answer(request: Request) -> Response:
            try:
                response = Response(await view(request), media_type="application/json")
            except Refused as refused:
                response = error_response(refusal_of(refused))
            except HistoryError:  # Its message names files, which are not the public's business.
                response = error_response(Refusal(Reason.UNAVAILABLE, "the history cannot be read"))
            response.headers.update(self._headers)
            return response

        return answer

    async def _venue(self, request: Request) -> bytes:
        return await self._shared.get("venue", self._views.venue, _FRESH_SECONDS)

    async def _market(self, request: Request) -> bytes:
        book = self._controls.book(request.path_params["symbol"])
        return await self._shared.get(("market", book.id), partial(self._views.market, book), _FRESH_SECONDS)

    async def _candles(self, request: Request) -> bytes:
        book, period = self._controls.book(request.path_params["symbol"]), PERIODS.get(request.path_params["period"])
        if period is None:
            raise Refused(Reason.BAD_FIELD, f"the period must be one of {', '.join(PERIODS)}")
        make = partial(self._views.candles, book, period)
        return await self._shared.get(("candles", book.id, period), make, _FRESH_SECONDS)

    async def _ranking(self, request: Request) -> Response:
        house = request.query_params.get("house") == "true"
        body = await self._shared.get(("ranking", house), partial(self._views.ranking, house=house), _RANKING_SECONDS)
        return Response(body, media_type="application/json")

    async def _faults(self, request: Request) -> object:
        return self._views.faults()

"""The operator's routes. docs/operating.md describes them."""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from functools import partial
from heapq import nlargest

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from wsx.admin import bodies, export, reports
from wsx.admin.bodies import S, build
from wsx.admin.controls import Controls
from wsx.admin.guard import Guard, error_response
from wsx.dialects.common.calls import Call
from wsx.dialects.common.formats import parse_time
from wsx.dialects.common.venue import Refused
from wsx.engine import commands
from wsx.engine.accounts import Account, Key
from wsx.engine.book import Book
from wsx.engine.refusals import Reason, Refusal
from wsx.feeds.query import Query
from wsx.log.interface import LogError
from wsx.node.checkpoints import Checkpoints
from wsx.sandbox.group import HOUSE_USERS

Handler = Callable[[Request], Awaitable[object]]

_EVERY_METHOD = ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]


class Api:
    def __init__(self, controls: Controls, checkpoints: Checkpoints | None) -> None:
        self._controls, self._venue, self._exchange = controls, controls.venue, controls.exchange
        self._checkpoints = checkpoints

    def routes(self, guard: Guard) -> list[Route]:
        """The last answers whatever else is under `/admin`, so other routes there go before these."""
        table: list[tuple[str, str, Handler]] = [
            ("GET", "markets", self._markets),
            ("POST", "markets", self._add_market),
            ("PUT", "markets/{symbol}/state", self._set_state),
            ("PUT", "markets/{symbol}/index", self._set_index),
            ("DELETE", "markets/{symbol}/index", self._set_index),
            ("PUT", "markets/{symbol}/funding-rate", self._set_funding_rate),
            ("DELETE", "markets/{symbol}/funding-rate", self._set_funding_rate),
            ("GET", "users", self._users),
            ("POST", "users", self._add_user),
            ("POST", "keys", self._add_key),
            ("DELETE", "keys/{key:path}", self._revoke_key),
            ("GET", "accounts", self._accounts),
            ("POST", "accounts", self._add_account),
            ("POST", "accounts/{account:path}/deposits", partial(self._pay, out=False)),
            ("POST", "accounts/{account:path}/withdrawals", partial(self._pay, out=True)),
            ("PUT", "accounts/{account:path}/credit", self._set_credit),
            ("GET", "accounts/{account:path}", self._account),
            ("GET", "refusals", self._refusals),
            ("GET", "faults", self._faults),
            ("POST", "faults", self._add_fault),
            ("DELETE", "faults", self._clear_faults),
            ("DELETE", "faults/{fault}", self._clear_faults),
            ("POST", "snapshot", self._snapshot),
            ("GET", "export/orders.csv", partial(self._export, what="orders")),
            ("GET", "export/fills.csv", partial(self._export, what="fills")),
        ]
        routes = [Route(f"/admin/{path}", guard(handler), methods=[method]) for method, path, handler in table]
        return routes + [
            Route(path, guard(_unknown), methods=_EVERY_METHOD) for path in ("/admin", "/admin/{rest:path}")
        ]

    # Markets.

    async def _markets(self, request: Request) -> object:
        return [self._market(book) for book in self._exchange.books.values()]

    async def _add_market(self, request: Request) -> object:
        return self._market(await self._controls.add_market(await self._table(request)))

    async def _set_state(self, request: Request) -> object:
        book = self._controls.book(request.path_params["symbol"])
        await self._controls.set_state(book, (await self._body(request, bodies.State)).state)
        return self._market(book)

    async def _set_index(self, request: Request) -> object:
        book = self._controls.book(request.path_params["symbol"])
        price = (await self._body(request, bodies.Index)).price if request.method == "PUT" else 0
        await self._controls.set_index(book, price)
        return self._market(book)

    async def _set_funding_rate(self, request: Request) -> object:
        book = self._controls.book(request.path_params["symbol"])
        rate = (await self._body(request, bodies.FundingRate)).rate if request.method == "PUT" else None
        await self._controls.run(commands.SetFundingRate(book.id, rate))
        return self._market(book)

    def _market(self, book: Book) -> reports.Report:
        return reports.market(book, house=book.id in self._controls.house.markets)

    # Users and keys.

    async def _users(self, request: Request) -> object:
        keys: defaultdict[int, list[Key]] = defaultdict(list)
        for key in self._exchange.keys.values():
            keys[key.user].append(key)
        return [reports.user(user, keys[user.id]) for user in self._exchange.users.values() if _is_trader(user.id)]

    async def _add_user(self, request: Request) -> object:
        user, key = await self._controls.add_user(await self._body(request, bodies.NewUser))
        return reports.user(user, [key]) | {"key": key.id, "secret": key.secret}

    async def _add_key(self, request: Request) -> object:
        key = await self._controls.add_key(await self._body(request, bodies.NewKey))
        return reports.key(key) | {"secret": key.secret or None}

    async def _revoke_key(self, request: Request) -> object:
        await self._controls.run(commands.RevokeKey(request.path_params["key"]))
        return reports.key(self._exchange.keys[request.path_params["key"]])

    # Accounts.

    async def _accounts(self, request: Request) -> object:
        asked = _query(request, bodies.Ranking)
        asset = asked.asset or reports.usual_asset(self._exchange)
        worth = reports.worths(self._exchange, asset)
        accounts = [each for each in self._exchange.accounts.values() if asked.house == "true" or _is_trader(each.user)]
        best = nlargest(asked.limit, accounts, key=lambda account: reports.profit(account, worth))
        return [reports.account(self._exchange, account, asset, worth) for account in best]

    async def _account(self, request: Request) -> object:
        account, asked = self._controls.account(request.path_params["account"]), _query(request, bodies.Listing)
        orders = self._venue.feeds.history.open_orders(account.id, Query(limit=asked.limit))
        return self._statement(account) | {"orders": [reports.order(self._exchange, order) for order in orders]}

    async def _add_account(self, request: Request) -> object:
        return self._statement(await self._controls.add_account(await self._body(request, bodies.NewAccount)))

    async def _pay(self, request: Request, *, out: bool) -> object:
        account = self._controls.account(request.path_params["account"])
        await self._controls.pay(account, await self._body(request, bodies.Payment), out=out)
        return self._statement(account)

    async def _set_credit(self, request: Request) -> object:
        account = self._controls.account(request.path_params["account"])
        credit = await self._body(request, bodies.Credit)
        await self._controls.run(commands.SetCredit(account.id, credit.asset, credit.amount))
        return self._statement(account)

    def _statement(self, account: Account) -> reports.Report:
        asset = reports.usual_asset(self._exchange)
        return reports.account(self._exchange, account, asset, reports.worths(self._exchange, asset))

    # Refusals and faults.

    async def _refusals(self, request: Request) -> object:
        asked = _query(request, bodies.Refusals)
        user = None if asked.user is None else self._controls.user(asked.user).id
        return [
            reports.refusal(self._exchange, each) for each in self._venue.feeds.accounts.rejections(asked.limit, user)
        ]

    async def _faults(self, request: Request) -> object:
        return [reports.fault(armed) for armed in self._venue.faults.live()]

    async def _add_fault(self, request: Request) -> object:
        return reports.fault(self._controls.add_fault(await self._body(request, bodies.NewFault)))

    async def _clear_faults(self, request: Request) -> object:
        """Gives those that it cleared. One that is already spent is no error."""
        faults, only = self._venue.faults, request.path_params.get("fault")
        return [reports.fault(faults.armed.pop(armed.id)) for armed in faults.live() if only in (None, str(armed.id))]

    # Storage.

    async def _snapshot(self, request: Request) -> object:
        if self._checkpoints is None:
            raise Refused(Reason.CONFLICT, "this venue lives in memory, so it takes no snapshots")
        try:
            return {"position": await self._checkpoints.save()}
        except LogError as error:
            raise Refused(Reason.UNAVAILABLE, str(error)) from None

    async def _export(self, request: Request, *, what: str) -> Response:
        asked = _query(request, bodies.Export)
        accounts = [
            each.id
            for each in self._exchange.accounts.values()
            if asked.house == "true" or each.user not in HOUSE_USERS
        ]
        if asked.user is not None:
            accounts = self._controls.user(asked.user).accounts
        market = self._controls.book(asked.market).id if asked.market else 0
        query = Query(
            market=market, since=_time("since", asked.since), until=_time("until", asked.until), limit=1 << 62
        )
        rows = (export.orders if what == "orders" else export.fills)(self._venue, sorted(accounts), query)
        return StreamingResponse(rows, 200, {"content-disposition": f'attachment; filename="{what}.csv"'}, "text/csv")

    async def _table(self, request: Request) -> dict[str, object]:
        return bodies.parse(await Call(self._venue, request).body())

    async def _body(self, request: Request, kind: type[S]) -> S:
        return build(kind, await self._table(request))


def _query(request: Request, kind: type[S]) -> S:
    return build(kind, dict(request.query_params))


def _time(name: str, text: str) -> int | None:
    if text.isascii() and text.isdigit() and 10 < len(text) < 16:
        return int(text)
    if text and parse_time(text) is None:
        raise Refused(Reason.BAD_FIELD, f"{name}: expected an ISO 8601 time or epoch milliseconds, got {text[:40]!r}")
    return parse_time(text)


def _is_trader(user: int) -> bool:
    return user != commands.VENUE and user not in HOUSE_USERS


async def _unknown(request: Request) -> Response:
    message = f"there is no {request.method} {request.url.path[:100]}; docs/operating.md lists the routes"
    return error_response(Refusal(Reason.MALFORMED, message), 404)

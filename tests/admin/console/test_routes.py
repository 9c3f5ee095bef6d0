import asyncio
import re
from datetime import UTC, datetime
from importlib.resources import files

import httpx
import pytest

from tests.venues import add_user, market, place, run, set_index
from wsx import config
from wsx.admin.console import views
from wsx.admin.console.sharing import SharedViews
from wsx.engine.commands import AddAccount, Batch
from wsx.engine.instructions import Place
from wsx.feeds.database import HistoryError
from wsx.net.faults import Fault
from wsx.sandbox.clock import ManualClock

NOON = int(datetime(2026, 1, 5, 12, tzinfo=UTC).timestamp() * 1000)
MINUTE = 60_000
BTC = "/console/data/markets/BTC-USDT"


@pytest.fixture
def clock():
    return ManualClock(NOON)


@pytest.fixture
async def server(serve, clock):
    return await serve(clock=clock)


async def trade(server, size, price, *, buyer=2, seller=1):
    await place(server, seller, "BTC-USDT", "sell", size, price)
    await place(server, buyer, "BTC-USDT", "buy", size, price)


async def test_the_page_may_load_nothing_from_elsewhere_and_cannot_be_framed(web):
    page = await web.get("/")

    assert page.headers["content-type"] == "text/html; charset=utf-8"
    policy = dict(rule.split(" ", 1) for rule in page.headers["content-security-policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == policy["form-action"] == "'none'"
    assert {allowed for rule, allowed in policy.items() if rule.endswith("-src")} == {"'none'", "'self'"}
    assert page.headers["x-frame-options"] == "DENY"


async def test_every_file_is_reached_from_the_page_and_served_with_its_type(web):
    types = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
    waiting, seen = re.findall(r'"console/([\w.]+)"', (await web.get("/")).text), {"index.html"}
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            file = await web.get(f"/console/{name}")
            assert (file.status_code, file.headers["content-type"].split(";")[0]) == (200, types[name.split(".")[1]])
            waiting += re.findall(r'"\./([\w.]+)"', file.text)

    assert seen == {file.name for file in (files("wsx.admin.console") / "static").iterdir()}


async def test_a_file_that_the_browser_has_is_not_sent_again(web):
    known = {"if-none-match": (await web.get("/console/main.js")).headers["etag"]}

    assert (await web.get("/console/main.js", headers=known)).status_code == 304
    assert (await web.get("/console/dom.js", headers=known)).status_code == 200


@pytest.mark.parametrize("name", ["missing.js", "views.py", "..%2Fviews.py", "%00"])
async def test_only_its_own_files_are_served(web, name):
    assert (await web.get(f"/console/{name}")).status_code == 404


async def test_a_market_in_which_nothing_has_happened(web):
    view = (await web.get(BTC)).json()

    assert (view["bids"], view["asks"], view["trades"], view["spread"]) == ([], [], [], None)
    assert set(view["running"].values()) == {None}
    assert [view["ticker"][name] for name in ("last", "index", "change", "funding")] == [None] * 4
    assert (await web.get(f"{BTC}/candles/1m")).json() == []


async def test_the_ladder_and_the_tape_are_exact_and_name_nobody(server, web):
    await trade(server, "0.5", 60000)
    await trade(server, "0.25", "60100.5")
    for side, size, price in [("buy", "0.1", 59000), ("buy", "0.2", "58999.9"), ("sell", 1, "61000.3")]:
        await place(server, 1, "BTC-USDT", side, size, price, client_id=f"private-{price}")

    answer = await web.get(BTC)

    view = answer.json()
    assert view["bids"] == [["59000.0", "0.100", "0.100"], ["58999.9", "0.200", "0.300"]]
    assert (view["asks"], view["spread"]) == ([["61000.3", "1.000", "1.000"]], "2000.3")
    assert [row[1:] for row in view["trades"]] == [[NOON, "buy", "60100.5", "0.250"], [NOON, "buy", "60000.0", "0.500"]]
    day = [view["ticker"][name] for name in ("last", "high", "low", "volume", "change")]
    assert day == ["60100.5", "60100.5", "60000.0", "0.750", "0.17"]
    assert not re.search("alice|bob|private", answer.text)


async def test_a_deep_book_gives_only_its_top(server, web):
    btc = market(server, "BTC-USDT").id
    await run(server, Batch(1, [Place(1, btc, "buy", 1, ticks) for ticks in range(1, 101)]))

    bids = (await web.get(BTC)).json()["bids"]

    assert (len(bids), bids[0], bids[-1]) == (30, ["10.0", "0.001", "0.001"], ["7.1", "0.001", "0.030"])


async def test_candles_of_each_period_end_in_the_running_one(server, web, clock):
    await trade(server, 1, 100)
    await clock.advance(2 * MINUTE + 1000, server.node, server.house)
    await trade(server, 2, 90)

    assert (await web.get(f"{BTC}/candles/1m")).json() == [
        [NOON, "100.0", "100.0", "100.0", "100.0", "1.000"],
        [NOON + MINUTE, "100.0", "100.0", "100.0", "100.0", "0.000"],
        [NOON + 2 * MINUTE, "90.0", "90.0", "90.0", "90.0", "2.000"],
    ]
    view = (await web.get(BTC)).json()
    assert view["running"]["5m"] == [NOON, "100.0", "100.0", "90.0", "90.0", "3.000"]
    assert view["ticker"]["change"] == "-10.00"
    for period in views.PERIODS:
        assert (await web.get(f"{BTC}/candles/{period}")).json()[-1] == view["running"][period]


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [("/console/data/markets/DOGE", 404, "no market 'DOGE'"), (f"{BTC}/candles/7m", 400, "one of 1m, 5m")],
)
async def test_a_bad_request_is_told_why(web, path, status, cause):
    answer = await web.get(path)

    assert answer.status_code == status
    assert cause in answer.json()["message"]


async def test_an_unreadable_history_is_reported_without_its_path(server, web, monkeypatch):
    async def fail(*arguments, **options):
        raise HistoryError("cannot use /srv/venue/history.sqlite")

    with monkeypatch.context() as patch:
        patch.setattr(server.venue.feeds.charts, "candles", fail)
        answer = await web.get(f"{BTC}/candles/1m")

    assert (answer.status_code, answer.json()["message"]) == (503, "the history cannot be read")
    assert (await web.get(f"{BTC}/candles/1m")).status_code == 200


async def test_the_venue_answers_through_an_outage_and_says_so(server, web):
    server.venue.faults.add(Fault(kind="outage"))

    venue = (await web.get("/console/data/venue")).json()

    assert (venue["time"], venue["outage"], venue["problem"]) == (NOON, True, "")
    assert [each["symbol"] for each in venue["markets"]] == ["BTC-USDT", "BTC-USDC", "BTC-USD", "ETH-USDT"]


@pytest.mark.parametrize("view", ["ranking", "faults"])
async def test_the_operators_views_need_the_token_even_just_after_the_operator_looked(web, api, view):
    assert (await api.get(f"console/{view}")).status_code == 200
    assert (await web.get(f"/admin/console/{view}")).status_code == 401


async def test_the_ranking_of_many_accounts_is_the_operator_apis(server, api):
    user, _ = await add_user(server, "crowd")
    await asyncio.gather(*(run(server, AddAccount(0, user)) for _ in range(2 * views.ACCOUNTS_PER_TURN)))
    _, late = await add_user(server, "late", USDT=100_000)
    await trade(server, 1, 60000, buyer=late)
    await set_index(server, "BTC-USDT", 61000)

    ranking = (await api.get("console/ranking")).json()

    assert ranking["accounts"][0] == {"id": late, "name": "late", "orders": 0, "profit": "976"}
    assert (ranking["asset"], ranking["count"]) == ("USDT", 2 * views.ACCOUNTS_PER_TURN + 5)
    expected = (await api.get("accounts", params={"limit": views.RANKED})).json()
    assert [(each["id"], each["profit"]) for each in ranking["accounts"]] == [(e["id"], e["profit"]) for e in expected]


async def test_the_house_is_ranked_only_when_asked_for(serve, operate):
    api = operate(await serve(config.demo()))

    async def names(house):
        return {each["name"] for each in (await api.get(f"console/ranking?house={house}")).json()["accounts"]}

    assert await names("false") == {"alice", "bob"}
    assert await names("true") == {"alice", "bob", "house-maker", "house-taker"}


async def test_other_work_runs_while_a_long_ranking_is_made(server):
    await asyncio.gather(*(run(server, AddAccount(0, 1)) for _ in range(5 * views.ACCOUNTS_PER_TURN)))
    ranking, turns = asyncio.create_task(views.Views(server.admin.controls).ranking(house=False)), 0
    while not ranking.done():
        await asyncio.sleep(0)
        turns += 1

    assert turns > 5
    assert ranking.result()["count"] == 5 * views.ACCOUNTS_PER_TURN + 3


async def test_viewers_share_one_view_however_they_spell_the_market(server, web, monkeypatch):
    monkeypatch.setattr("wsx.admin.console.routes._FRESH_SECONDS", 600)
    first = await web.get(BTC)
    await trade(server, 1, 100)

    async with httpx.AsyncClient(trust_env=False) as other:
        assert (await other.get(f"{server.url}{BTC.lower()}?fresh=1")).content == first.content


async def test_a_view_is_made_once_for_all_who_wait_and_again_once_it_is_old():
    shared, made = SharedViews(), []

    async def make():
        made.append(len(made) + 1)
        await asyncio.sleep(0)
        return made[-1]

    assert await asyncio.gather(*(shared.get("view", make, 0.01) for _ in range(50))) == [b"1"] * 50
    async with asyncio.timeout(20):
        while await shared.get("view", make, 0.01) == b"1":
            await asyncio.sleep(0.005)
    assert made == [1, 2]

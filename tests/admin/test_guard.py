import re

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.routing import Route

from tests.venues import place
from wsx import config
from wsx.engine.commands import Batch
from wsx.engine.instructions import Cancel
from wsx.log.interface import LogError


@pytest.mark.parametrize("authorization", [None, "Bearer", "Bearer alice-secret", "Basic {}", "Bearer {}x", "{}"])
async def test_no_route_answers_without_the_token(server, api, authorization):
    del api.headers["authorization"]
    token, position = server.admin.token, server.node.position
    headers = {"cookie": f"token={token}"} | ({"authorization": authorization.format(token)} if authorization else {})
    routes = [route for route in server.admin.routes() if isinstance(route, Route) and route.path.startswith("/admin")]
    assert len(routes) > 20
    for route in routes:
        for method in route.methods:
            url = server.url + re.sub(r"{.*?}", "1", route.path)
            response = await api.request(method, url, headers=headers, params={"token": token})
            assert response.status_code == 401, (method, url)
    assert server.node.position == position


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"origin": "{url}"}, 200),
        ({"origin": "https://proxy.example", "sec-fetch-site": "same-origin"}, 200),
        ({"host": "localhost:1"}, 200),
        ({"origin": "https://elsewhere.example"}, 403),
        ({"origin": "null"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"sec-fetch-site": "same-site"}, 403),
        ({"host": "rebound.example", "origin": "http://rebound.example", "sec-fetch-site": "same-origin"}, 403),
    ],
)
async def test_another_page_is_refused_even_with_the_token(server, api, headers, status):
    response = await api.get("markets", headers={name: text.format(url=server.url) for name, text in headers.items()})
    assert response.status_code == status
    assert not [name for name in response.headers if name.startswith(("access-control", "set-cookie"))]


async def test_a_configured_venue_answers_under_any_name(serve, operate):
    api = operate(await serve(config.parse("")))
    assert (await api.get("markets", headers={"host": "venue.example"})).json() == []


async def test_the_token_is_random_private_and_kept(serve, tmp_path):
    server = await serve(data=tmp_path)
    token, file = server.admin.token, tmp_path / "admin-token"
    assert (file.read_text(), file.stat().st_mode & 0o777) == (f"{token}\n", 0o600)
    assert (tmp_path / "admin-url").read_text() == f"{server.url}\n"
    await server.stop()
    assert not (tmp_path / "admin-url").exists()
    assert (await serve(data=tmp_path)).admin.token == token != (await serve()).admin.token


async def test_the_environment_gives_a_token_but_not_a_weak_one(serve, monkeypatch):
    monkeypatch.setenv("WSX_ADMIN_TOKEN", "a-token-of-my-own-choosing")
    assert (await serve()).admin.token == "a-token-of-my-own-choosing"
    monkeypatch.setenv("WSX_ADMIN_TOKEN", "alice-secret")
    with pytest.raises(LogError, match="WSX_ADMIN_TOKEN must hold 16 to 512"):
        await serve()


async def test_metrics_need_no_token_and_name_no_user(server):
    await place(server, 1, "BTC-USDT", "sell", 2, 100)
    await place(server, 2, "BTC-USDT", "buy", 1, 100)
    await server.node.execute(Batch(2, [Cancel(2, 999)]))
    async with httpx.AsyncClient(trust_env=False) as client:
        text = (await client.get(f"{server.url}/metrics")).text
    values = {sample.name: sample.value for family in text_string_to_metric_families(text) for sample in family.samples}
    counted = ("orders_total", "trades_total", "refusals_total", "open_orders", "healthy", "connections")
    assert [values[f"wsx_{name}"] for name in counted] == [2, 1, 1, 1, 1, 1]
    assert not re.search("alice|bob", text)

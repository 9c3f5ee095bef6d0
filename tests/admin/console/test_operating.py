"""The operator's panels, in Chromium."""

import pytest

from tests.venues import add_user, market, place, set_index, until
from wsx import config
from wsx.admin.bodies import NewFault
from wsx.engine.commands import Batch
from wsx.engine.instructions import Place
from wsx.net.faults import Fault

pytestmark = pytest.mark.browser


def book_of(server, symbol):
    return server.node.exchange.books[market(server, symbol).id]


async def test_the_token_opens_the_panels_and_travels_only_in_a_header(server, tab):
    tab.expected_errors = ["401"]
    token = server.admin.token
    await tab.open(server)

    await tab.page.click("#operator")
    for wrong in ("alice-secret", "пароль"):
        await tab.enter("#token", wrong)
        await tab.expect("#sign-in .error").to_have_text("That is not this server's token.")
        await tab.expect("#desk").to_be_hidden()
    await tab.enter("#token", f" {token} ")
    await tab.expect("#accounts td.free").to_have_text(["alice", "alice", "bob"])
    await tab.page.reload()
    await tab.expect("#account-name").to_have_text("alice")

    assert not [url for url in (tab.page.url, *(request.url for request in tab.requests)) if token in url]
    carriers = [request.url for request in tab.requests if token in str(request.headers)]
    assert carriers and all(url.startswith(f"{server.url}/admin/") for url in carriers)
    assert await tab.page.context.storage_state() == {"cookies": [], "origins": []}

    await tab.page.click("text=Sign out")
    await tab.expect("#desk").to_be_hidden()
    assert "alice" not in await tab.page.content()
    assert await tab.page.evaluate("sessionStorage.length") == 0


async def test_accounts_are_ranked_and_open_to_their_positions_and_orders(server, tab):
    _, carol = await add_user(server, "carol", USDT=100_000)
    await place(server, 2, "BTC-USDT", "sell", "0.5", 60000)
    await place(server, carol, "BTC-USDT", "buy", "0.5", 60000)
    await place(server, 2, "BTC-USDT", "buy", "0.25", 59000, client_id="cover")
    await set_index(server, "BTC-USDT", 62000)
    await tab.open(server, operator=True)

    await tab.expect("#accounts td.free").to_have_text(["carol", "alice", "alice", "bob"])
    await tab.expect("#accounts td:last-child").to_have_text(["+988.00", "0.00", "0.00", "\u22121,006.00"])
    await tab.expect("#positions td").to_contain_text(["BTC-USDT", "+0.500", "60,000.0", "+1,000.00"])

    await tab.page.click("#accounts >> text=bob")
    await tab.expect("#orders td").to_have_text(["BTC-USDT", "buy", "59,000.0", "0.250", "0.000", "cover"])
    await place(server, carol, "BTC-USDT", "buy", "0.25", "61000.1")
    await place(server, 2, "BTC-USDT", "sell", "0.25", "61000.1")
    await tab.expect("#positions td[title^='60333.36666666']").to_have_text("60,333.3666…")
    await tab.enter("#ranking [type=search]", "185")
    await tab.expect("#balances td").to_have_text(["USDC", "50,000.00", "50,000.00", "50,000.00"])


async def test_hostile_names_and_client_ids_stay_text(server, tab):
    name, client_id = "<img src=x onerror=alert(1)>&amp;", "\"'></td><script>alert(2)</script>"
    user, account = await add_user(server, name, USDT=1000)
    await place(server, account, "BTC-USDT", "buy", "0.001", 100, client_id=client_id)
    again = Place(account, market(server, "BTC-USDT").id, "buy", 1, 1000, client_id=client_id)
    await server.node.execute(Batch(user, [again]))
    server.admin.controls.add_fault(NewFault("lose_ack", user=name))
    await tab.open(server, operator=True)

    await tab.page.click("#accounts tbody tr:last-child")

    for place_of_name in ("#accounts tr:last-child td.free", "#account-name", "#refusals strong"):
        await tab.expect(place_of_name).to_have_text(name)
    await tab.expect("#faults li span").to_contain_text(name)
    await tab.expect("#orders td.free").to_have_text(client_id)
    await tab.expect("#refusals .badge").to_have_text("duplicate client id")
    await tab.expect("#refusals li p").to_contain_text([f"as {client_id}", f"client id {client_id} belongs"])
    await tab.expect("main img, body script").to_have_count(0)


async def test_the_price_controls_set_move_and_remove_the_index(server, tab):
    tab.expected_errors = ["400"]
    prices = book_of(server, "ETH-USDT").prices
    await tab.open(server, "#ETH-USDT", operator=True)

    await tab.enter("#index-price", "3000.005")
    await tab.expect("#steering .error").to_contain_text("not a multiple of 0.01")
    await tab.enter("#index-price", "3000.5")
    await tab.expect("#stats").to_contain_text("Index3,000.50")
    await tab.expect("#steering .error").to_be_hidden()
    assert prices.index == 300_050

    await tab.page.dblclick("#nudges [value='-5']")
    await tab.expect("#stats").to_contain_text("Index2,707.96")
    await tab.page.click("#remove-index")
    await until(lambda: prices.index == 0)
    assert book_of(server, "BTC-USDT").prices.index == 0


async def test_the_house_follows_a_new_price_and_a_halt(serve, tab):
    server = await serve(config.demo())
    await tab.open(server, operator=True)

    await tab.enter("#index-price", "55500")
    await tab.expect("#bids .row:first-child :first-child").to_contain_text("55,")
    for state in ("halted", "auction", "open"):
        await tab.page.click(f"#states [value={state}]")
        await tab.expect("#states [aria-pressed=true]").to_have_attribute("value", state)
        await tab.expect("#state").to_have_text("" if state == "open" else state)
        assert book_of(server, "BTC-USDT").state == state

    await tab.page.check("#with-house")
    await tab.expect("#accounts").to_contain_text("house-maker")


async def test_faults_are_injected_listed_and_cleared(server, tab):
    tab.expected_errors = ["404"]
    page, faults = tab.page, server.venue.faults
    await tab.open(server, operator=True)

    await tab.enter("#faults [name=user]", "nobody")
    await tab.expect("#faults .error").to_have_text("there is no user 'nobody'")
    await page.select_option("#faults [name=request]", "place")
    for field, value in {"user": "bob", "count": "3", "chance": "0.5", "delay": "1.5"}.items():
        await page.fill(f"#faults [name={field}]", value)
    await page.click("text=Inject")
    await tab.expect("#faults li :not(button)").to_have_text(
        ["Delay of 1.5 s", "bob · place · chance 0.5 · struck 0 of 3"]
    )
    delay = Fault(kind="delay", user=2, request="place", count=3, chance=0.5, delay=1.5)

    await page.select_option("#faults [name=kind]", "outage")  # It takes none of the fields that are still filled in.
    await page.fill("#faults [name=user]", "")
    await tab.enter("#faults [name=seconds]", "600")
    await tab.expect("#notice").to_contain_text("outage")
    assert [armed.fault for armed in faults.live()] == [delay, Fault(kind="outage", seconds=600)]

    await page.click("#faults li:nth-child(2) button")
    await tab.expect("#notice").to_be_hidden()
    assert [armed.fault for armed in faults.live()] == [delay]
    await page.click("text=Clear all")
    await tab.expect("#faults li").to_have_count(0)
    assert faults.live() == []

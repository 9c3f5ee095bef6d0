"""The public screen, in Chromium."""

import re
from decimal import Decimal

import pytest
from msgspec.structs import replace

from tests.venues import add_user, place, quiet_demo
from wsx import config
from wsx.net.faults import Fault
from wsx.sandbox.clock import ManualClock

pytestmark = pytest.mark.browser

NOON = 1_767_614_400_000
BEST_BID, BEST_ASK = (f"{side} .row:first-child :first-child" for side in ("#bids", "#asks"))
PAINTED = """(canvas, [red, green, blue]) => {
  const withoutAxis = new OffscreenCanvas(canvas.width - 70, canvas.height).getContext("2d");
  withoutAxis.drawImage(canvas, 0, 0);
  const { data } = withoutAxis.getImageData(0, 0, canvas.width, canvas.height);
  return data.some((_, at) => at % 4 === 0 && [red, green, blue, 255].every((value, n) => data[at + n] === value));
}"""
GREEN, RED = [0x2F, 0xC4, 0x8D], [0xF2, 0x60, 0x7A]


async def trade(server, size, price, symbol="BTC-USDT"):
    await place(server, 1, symbol, "sell", size, price)
    await place(server, 2, symbol, "buy", size, price)


def port_of(server):
    return int(server.url.rpartition(":")[2])


async def test_the_demo_is_a_moving_two_sided_market(serve, tab):
    await tab.open(await serve(config.demo()))

    await tab.expect("#market-list a :first-child").to_have_text(["BTC-USDT", "BTC-USDC", "BTC-USD", "ETH-USDT"])
    for _ in range(2):
        await tab.expect(BEST_BID).to_be_visible()
        best = await tab.page.locator(f"{BEST_ASK}, {BEST_BID}").all_inner_texts()
        ask, bid = (Decimal(price.replace(",", "")) for price in best)
        assert 95_000 < bid < ask < 105_000
        await tab.expect(BEST_BID).not_to_have_text(best[1])
        await tab.expect(BEST_ASK).not_to_have_text(best[0])
    await tab.expect("#trades .row:first-child").to_be_visible()
    await tab.expect("#legend dd").to_have_count(5)
    await tab.expect("#desk").to_be_hidden()
    assert not [request.url for request in tab.requests if "/admin" in request.url]


async def test_an_empty_venue_says_what_it_lacks_and_fills_in_by_itself(serve, tab):
    server = await serve(replace(quiet_demo(), markets=[], users=[]))
    await tab.open(server, operator=True)
    await tab.expect("#markets .empty").to_contain_text("No markets yet")
    await tab.expect("#unranked").to_have_text("No accounts yet")
    await tab.expect("#index-price").to_be_disabled()

    sol = {"symbol": "SOL-USDT", "kind": "perpetual", "base": "SOL", "quote": "USDT", "tick": "0.01", "lot": "1"}
    await server.admin.controls.add_market(sol)
    await tab.expect("#symbol").to_have_text("SOL-USDT")
    await tab.expect("#plot .empty").to_be_visible()
    notes = "sides => sides.map((side) => getComputedStyle(side, '::before').content)"
    shown = await tab.page.locator("#asks, #bids, #trades").evaluate_all(notes)
    assert shown == ['"No asks"', '"No bids"', '"No trades yet"']

    _, account = await add_user(server, "carol", USDT=1000)
    await place(server, account, "SOL-USDT", "buy", 3, 150)
    await tab.expect("#bids span").to_have_text(["150.00", "3", "3"])
    await tab.expect("#account-name").to_have_text("carol")


async def test_numbers_that_no_float_can_hold_are_shown_exactly(server, tab):
    table = {"symbol": "BIG-USD", "kind": "spot", "base": "BIG", "quote": "USD", "tick": "0.00001", "lot": "0.0001"}
    await server.admin.controls.add_market(table)
    _, whale = await add_user(server, "whale", BIG=10**14)
    await place(server, whale, "BIG-USD", "sell", "9007199254740.9931", "900719925474.09931")
    _, buyer = await add_user(server, "buyer", USD=10**9)
    await place(server, buyer, "BIG-USD", "buy", "0.0002", "900719925474.09931")

    await tab.open(server, "#big-usd")

    price, left = "900,719,925,474.09931", "9,007,199,254,740.9929"
    await tab.expect("#asks span").to_have_text([price, left, left])
    await tab.expect("#last").to_have_text(price)
    await tab.expect("#legend dd").to_have_text([price, price, price, price, "0.0002"])


async def test_candles_follow_the_trades_the_period_and_the_pointer(serve, tab):
    clock = ManualClock(NOON)
    server = await serve(clock=clock)
    await trade(server, 1, 100)
    await tab.open(server)
    await trade(server, 1, 110)
    await tab.expect("#legend dd").to_have_text(["100.0", "110.0", "100.0", "110.0", "2.000"])
    canvas = tab.page.locator("canvas")
    assert [await canvas.evaluate(PAINTED, colour) for colour in (GREEN, RED)] == [True, False]

    await trade(server, 1, 120)
    await clock.advance(61_000, server.node, server.house)
    await trade(server, 1, 115)
    await trade(server, 4, 90)
    await tab.expect("#legend dd").to_have_text(["115.0", "115.0", "90.0", "90.0", "5.000"])
    assert [await canvas.evaluate(PAINTED, colour) for colour in (GREEN, RED)] == [True, True]

    await canvas.hover(position={"x": (await canvas.bounding_box())["width"] - 102, "y": 100})
    await tab.expect("#legend dd").to_have_text(["100.0", "120.0", "100.0", "120.0", "3.000"])

    await tab.page.click("#periods >> text='5m'")
    await tab.expect("#legend dd").to_have_text(["100.0", "120.0", "90.0", "90.0", "8.000"])


async def test_dragging_looks_back_and_a_double_click_returns(serve, tab):
    clock = ManualClock(NOON)
    server = await serve(clock=clock)
    await trade(server, 1, 110)
    await trade(server, 1, 100)
    await clock.advance(150 * 60_000 + 1000, server.node, server.house)
    await tab.open(server)
    await tab.expect("#legend dd").to_have_count(5)
    canvas, mouse = tab.page.locator("canvas"), tab.page.mouse
    assert not await canvas.evaluate(PAINTED, RED)  # The only red candle is the oldest.

    await mouse.move(260, 300)
    await mouse.down()
    await mouse.move(900, 300)
    await mouse.up()
    assert await canvas.evaluate(PAINTED, RED)

    await canvas.dblclick()
    assert not await canvas.evaluate(PAINTED, RED)


async def test_the_chosen_market_and_period_survive_a_reload(server, tab):
    await trade(server, 1, 60000)
    await trade(server, 2, "3000.5", "ETH-USDT")
    await tab.open(server)

    await tab.page.click("#periods >> text='1h'")
    await tab.expect("#periods [aria-pressed=true]").to_have_text("1h")
    await tab.page.click("#market-list >> text=ETH-USDT")
    await tab.expect("#trades .row").to_have_text([re.compile(r"^3,000\.502\.00")])
    await tab.page.reload()

    await tab.expect("#last").to_have_text("3,000.50")
    await tab.expect("#periods [aria-pressed=true]").to_have_text("1h")


async def test_many_markets_can_be_filtered(server, tab):
    for coin in ("SOL", "XRP", "ADA", "DOT", "LTC"):
        table = {"symbol": f"{coin}-USD", "kind": "spot", "base": coin, "quote": "USD", "tick": "1", "lot": "1"}
        await server.admin.controls.add_market(table)
    await tab.open(server)

    await tab.page.fill("#market-filter", "xr")

    await tab.expect("#market-list a :first-child").to_have_text(["XRP-USD"])


async def test_it_stays_live_through_an_outage_and_says_that_there_is_one(server, tab):
    await tab.open(server)

    server.venue.faults.add(Fault(kind="outage"))
    await trade(server, 1, 100)

    await tab.expect("#notice").to_contain_text("outage")
    await tab.expect("#last").to_have_text("100.0")


async def test_a_hidden_tab_asks_for_nothing(server, tab):
    await tab.page.clock.install()
    await tab.open(server, operator=True)
    await tab.expect("#balances").to_be_visible()
    await tab.page.evaluate("""() => {
      const real = fetch;
      window.asked = 0;
      window.fetch = (...given) => (window.asked++, real(...given));
      Object.defineProperty(document, "hidden", { value: true, configurable: true });
    }""")
    await trade(server, 1, 100)

    await tab.page.clock.run_for(4000)
    assert await tab.page.evaluate("window.asked") == 0

    await tab.page.evaluate("() => { delete document.hidden; document.dispatchEvent(new Event('visibilitychange')); }")
    await tab.expect("#last").to_have_text("100.0")


async def test_it_carries_on_after_a_restart_without_a_reload(serve, tab, tmp_path):
    tab.expected_errors = ["net::ERR_"]
    server = await serve(data=tmp_path)
    await trade(server, 1, 60000)
    await tab.open(server, operator=True)
    await tab.expect("#last").to_have_text("60,000.0")

    await server.stop()
    await tab.expect("#connection").to_have_text("Disconnected")
    await tab.expect("#notice").to_contain_text("not answering")
    server = await serve(data=tmp_path, port=port_of(server))
    await trade(server, 1, 61000)

    await tab.expect("#connection").to_have_text("Live")
    await tab.expect("#notice").to_be_hidden()
    await tab.expect("#trades .row :first-child").to_have_text(["61,000.0", "60,000.0"])
    await tab.expect("#accounts tbody tr:first-child :last-child").to_have_text("+951.60")
    assert sum(request.is_navigation_request() for request in tab.requests) == 1


async def test_a_venue_in_memory_restarts_with_no_past_and_a_new_token(serve, tab):
    tab.expected_errors = ["net::ERR_", "401"]
    clock = ManualClock(NOON)
    server = await serve(clock=clock)
    await trade(server, 1, 110)
    await trade(server, 1, 100)
    await clock.advance(61_000, server.node, server.house)
    await tab.open(server, operator=True)
    await tab.expect("#legend dd").to_have_text(["100.0", "100.0", "100.0", "100.0", "0.000"])

    await server.stop()
    server = await serve(clock=ManualClock(NOON), port=port_of(server))
    await trade(server, 3, 200)

    await tab.expect("#legend dd").to_have_text(["200.0", "200.0", "200.0", "200.0", "3.000"])
    assert not await tab.page.locator("canvas").evaluate(PAINTED, RED)
    await tab.expect("#sign-in .error").to_contain_text("no longer takes the token")
    await tab.enter("#token", server.admin.token)
    await tab.expect("#accounts").to_be_visible()


async def test_no_width_from_a_phone_to_a_laptop_needs_sideways_scrolling(serve, tab):
    server = await serve(config.demo())
    await add_user(server, "W" * 64, USDT=1)
    await tab.open(server, operator=True)
    await tab.enter("#ranking [type=search]", "W" * 64)
    await tab.expect("#account-name").to_have_text("W" * 64)

    for width in (320, 390, 820, 1100, 1440):
        await tab.page.set_viewport_size({"width": width, "height": 720})
        for panel in ("#market-list", "canvas", BEST_BID, BEST_ASK, "#accounts", "#nudges", "#operator"):
            box = await tab.page.locator(panel).bounding_box()
            assert box["height"] > 10 and 0 <= box["x"] < box["x"] + box["width"] <= width, (width, panel)
        assert await tab.page.evaluate("document.documentElement.scrollWidth") == width

import pytest
from msgspec.structs import replace

from tests.venues import add_user, market, place, run, set_index, until
from wsx import config
from wsx.engine.audit import audit
from wsx.engine.commands import SetIndex, SetMarketState
from wsx.engine.units import to_units
from wsx.sandbox.clock import ManualClock
from wsx.sandbox.group import HOUSE_USERS, MAKER

START = 1_767_225_600_000
BTC = ("BTC-USDT", "BTC-USDC", "BTC-USD")
MARKET = """
[[markets]]
id = 1
symbol = "BTC-USDT"
kind = "perpetual"
base = "BTC"
quote = "USDT"
tick = 1
lot = 1
"""


def housed(settings):
    return config.parse(f'{MARKET}[[house]]\nmarket = "BTC-USDT"\n{settings}')


@pytest.fixture
def manual(serve):
    async def start(venue=None, now=START, **options):
        return await serve(venue or config.demo(), clock=ManualClock(now), **options)

    return start


async def advance(server, seconds):
    await server.node.clock.advance(1000 * seconds, server.node, server.house)


def book(server, symbol="BTC-USDT"):
    return server.node.exchange.books[market(server, symbol).id]


def top(server, symbol="BTC-USDT"):
    """The best bid, the index and the best ask, in ticks."""
    found = book(server, symbol)
    return found.bids.shown_price(), found.prices.index, found.asks.shown_price()


async def test_the_demo_is_two_sided_when_it_is_ready_and_moves_by_itself(serve):
    server = await serve(config.demo())
    assert [top(server, symbol) for symbol in BTC] == [(999_900, 1_000_000, 1_000_100)] * 3
    assert top(server, "ETH-USDT") == (299_970, 300_000, 300_030)
    assert len(book(server).bids.levels) == len(book(server).asks.levels) == 20
    assert all(each.prices.last for each in server.node.exchange.books.values())
    await until(lambda: top(server)[0] != 999_900)


async def test_a_configured_venue_has_no_house_and_no_index(serve):
    server = await serve(config.parse(config.starter()))
    assert top(server) == (0, 0, 0)
    assert not HOUSE_USERS.keys() & server.node.exchange.users.keys()


def test_the_starters_house_needs_only_uncommenting():
    before, house = config.starter().split("have one.\n")
    house, after = house.split("[[users]]", 1)
    assert config.parse(f"{before}\n{house.replace('# ', '')}[[users]]{after}").house == config.demo().house


async def test_ten_minutes_of_the_demo(manual):
    server = await manual()
    node, bids = server.node, []
    for _ in range(600):
        await advance(server, 1)
        bid, index, ask = top(server)
        assert bid < index < ask
        assert {top(server, symbol)[1] for symbol in BTC} == {index}
        bids.append(bid)
    assert sum(map(int.__ne__, bids, bids[1:])) > 550
    assert 150 < len(node.feeds.tape.recent(1)) < 280  # They are public, so they are no self-trades.
    assert node.instructions < 600 * 40  # Requoting every level would take 320 a second.
    assert node.feeds.accounts.rejections() == []
    assert audit(node.exchange) == []


async def test_a_bots_order_queues_and_fills_in_part(manual):
    server = await manual(housed("price = 100000\nvolatility = 0\ntrades_per_minute = 60"))
    _, account = await add_user(server, "bot", USDT=10**9)
    inside = await place(server, account, "BTC-USDT", "buy", 5000, 99_995)
    behind = await place(server, account, "BTC-USDT", "buy", 1, 99_990)
    await advance(server, 20)
    assert 0 < server.node.exchange.find_order(account, inside.id).filled < 5000
    assert server.node.exchange.find_order(account, behind.id).filled == 0


async def test_it_follows_a_price_set_on_any_of_its_markets_without_waiting_for_a_step(manual):
    server = await manual()
    await set_index(server, "BTC-USD", 50_000)
    await server.house.settle()
    assert [top(server, symbol) for symbol in BTC] == [(499_950, 500_000, 500_050)] * 3
    assert top(server, "ETH-USDT")[1] == 300_000


async def test_a_step_never_overwrites_a_price_that_was_set_just_ahead_of_it(manual):
    server = await manual()
    server.node.execute(SetIndex(1, 500_000))
    await server.house.step(1000)
    await server.house.settle()
    assert [top(server, symbol) for symbol in BTC] == [(499_950, 500_000, 500_050)] * 3


async def test_a_crash_liquidates_at_the_new_prices(manual):
    server = await manual()
    _, account = await add_user(server, "bot", USDT=2100)
    await place(server, account, "BTC-USDT", "buy", "0.2")
    await server.admin.controls.set_index(book(server), to_units("89000"))
    sale = (await server.node.feeds.history.fills(account))[0]
    assert (sale.terms.source, sale.price // 10_000) == ("liquidation", 88)


async def test_it_survives_any_move_against_it(manual):
    server = await manual(housed("price = 100"))
    _, whale = await add_user(server, "whale", USDT=10**20)
    for price in (10**4, 10**7, 10**10):
        await place(server, whale, "BTC-USDT", "buy", 1000)
        await server.admin.controls.set_index(book(server), to_units(str(price)))
        await advance(server, 2)
        assert len(book(server).asks.levels) >= 18
    fills = await server.node.feeds.history.fills(list(HOUSE_USERS))
    assert {fill.terms.source for fill in fills} == {"user"}
    assert server.node.feeds.accounts.rejections() == []


@pytest.mark.parametrize("state", ["halted", "auction"])
async def test_it_keeps_out_of_a_market_that_is_not_open(manual, state):
    server = await manual()
    await run(server, SetMarketState(1, state))
    await advance(server, 30)
    assert (book(server).bids.levels, book(server).asks.levels, len(server.node.feeds.tape.recent(1))) == ({}, {}, 1)
    assert server.node.feeds.accounts.rejections() == []
    await server.admin.controls.set_state(book(server), "open")
    assert all(top(server))


async def test_only_the_leader_acts(manual):
    server = await manual()
    server.node.leads, before = False, (top(server), server.node.exchange.core.next_order)
    await advance(server, 10)
    assert (top(server), server.node.exchange.core.next_order) == before
    server.node.leads = True
    await advance(server, 1)
    assert top(server) != before[0]


async def test_a_restart_carries_on_from_the_stored_index_with_the_same_money(manual, tmp_path):
    def deposits():
        return {asset: wallet.deposited for asset, wallet in server.node.exchange.accounts[MAKER].wallets.items()}

    server = await manual(data=tmp_path)
    await advance(server, 30)
    index, paid = top(server)[1], deposits()
    await server.stop()
    server = await manual(now=START + 60_000, data=tmp_path)
    assert (top(server)[1], deposits()) == (index, paid)
    assert len(server.node.exchange.accounts[MAKER].orders) == 4 * 40
    await server.stop()

    server = await manual(replace(config.demo(), house=config.demo().house[3:]), START + 90_000, data=tmp_path)
    assert top(server) == (0, 0, 0)
    assert all(top(server, "ETH-USDT"))


@pytest.mark.parametrize(
    ("settings", "indexes"),
    [
        ("", [100, 100, 110, 110, 90, 90, 90, 90]),
        ("repeat = true", [100, 100, 110, 110, 90, 90, 100, 100]),
        ("speed = 2", [100, 110, 90, 90, 90, 90, 90, 90]),
    ],
)
async def test_a_file_next_to_the_configuration_is_played(manual, tmp_path, settings, indexes):
    (tmp_path / "prices.csv").write_text("time,price\n0,100\n2,110\n4,90.4\n")
    (tmp_path / "v.toml").write_text(f'{MARKET}[[house]]\nmarket = "BTC-USDT"\nprices_file = "prices.csv"\n{settings}')
    server, seen = await manual(config.load(tmp_path / "v.toml")), []
    for _ in indexes:
        seen.append(top(server)[1])
        await advance(server, 1)
    assert seen == indexes


async def test_a_fast_file_still_visits_its_extremes_and_plays_on_after_a_restart(manual, tmp_path):
    (tmp_path / "c.csv").write_text("time,open,high,low,close\n0,100,120,70,110\n60,111,115,80,85\n120,86,86,86,86\n")
    venue, seen = housed(f"prices_file = '{tmp_path / 'c.csv'}'\nspeed = 60"), []
    server = await manual(venue, data=tmp_path / "data")
    server.node.after_command.append(lambda command: isinstance(command, SetIndex) and seen.append(command.price))
    await advance(server, 1)
    assert seen == [70, 120, 111]
    await server.stop()
    assert top(await manual(venue, START + 2000, data=tmp_path / "data"))[1] == 86


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("", "house[0]: expected exactly one of price, prices_file and follows"),
        ("price = 0.5", "house[0].price: expected from 1 to 10^18 ticks"),
        ('follows = "BTC-USDT"', "house[0].follows: expected a house market with a price"),
        ('price = 5\n[[house]]\nmarket = "ETH"\nprice = 5', "house[1].market: expected one of the markets"),
        ('price = 5\n[[house]]\nmarket = "btc-usdt"\nprice = 5', "house[1].market: expected a value of its own"),
        ('prices_file = "nowhere.csv"', "nowhere.csv: cannot be read"),
        ('price = 5\n[[users]]\nid = 1\nname = "house-maker"\naccounts = [{id = 1}]', "the house needs the name"),
    ],
)
async def test_a_house_that_cannot_work_is_refused(serve, settings, message):
    with pytest.raises(config.ConfigError) as refused:
        await serve(housed(settings))
    assert message in str(refused.value)

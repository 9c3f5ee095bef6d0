import random

import pytest
from msgspec.structs import replace

from wsx.config import AccountConfig, Config, ConfigError, KeyConfig, Limits, UserConfig, demo
from wsx.engine.commands import RULES, AddAccount, AddUser, Batch, RevokeKey, SetKey, SetMarketState, Transfer
from wsx.engine.exchange import Exchange
from wsx.engine.instructions import SetLeverage, SetPositionMode
from wsx.engine.refusals import Refusal
from wsx.engine.units import ONE
from wsx.node.seed import plan

VENUE = replace(demo(), is_demo=False, source="v.toml")
ALICE, BOB = VENUE.users
CAROL = UserConfig(id=3, name="carol", accounts=[AccountConfig(3, balances={"USDT": ONE})])


def apply(exchange, *commands):
    for command in commands:
        assert not isinstance(exchange.apply(command, 1), Refusal), command


def seed(config, exchange=None):
    exchange = exchange or Exchange()
    apply(exchange, *plan(config, exchange))
    assert plan(config, exchange) == []
    return exchange


def with_users(*users):
    return replace(VENUE, users=list(users))


def with_market(**changes):
    return replace(VENUE, markets=[replace(VENUE.markets[0], **changes)])


def money(exchange):
    return {
        (account.id, asset): (wallet.balance, wallet.credit)
        for account in exchange.accounts.values()
        for asset, wallet in account.wallets.items()
        if account.id > 0
    }


def test_a_new_venue_gets_all_of_its_configuration():
    exchange = seed(replace(with_market(state="halted"), limits=Limits(open_orders=7)))
    assert (exchange.rules, exchange.open_order_limit) == (RULES, 7)
    assert (exchange.books[1].market, exchange.books[1].state) == (VENUE.markets[0].market, "halted")
    assert (exchange.users[1].accounts, exchange.users[2].address) == ([1, 185], BOB.address)
    assert [exchange.accounts[id].position_mode for id in (1, 2)] == ["hedge", "one-way"]
    assert money(exchange)[185, "USDC"] == (50_000 * ONE, 10_000 * ONE)
    assert exchange.keys["bob-viewer"].permissions == ("read",)


def test_an_empty_configuration_is_a_venue_too():
    assert not seed(Config()).books


def test_a_crash_at_any_point_credits_nothing_twice():
    commands, whole = plan(VENUE, Exchange()), money(seed(VENUE))
    for done in range(len(commands)):
        exchange = Exchange()
        apply(exchange, *commands[:done])
        assert plan(VENUE, exchange) == commands[done:]
        assert money(seed(VENUE, exchange)) == whole


@pytest.mark.parametrize("random_seed", range(5))
def test_nodes_that_seed_at_once_seed_once(random_seed):
    exchange, shuffle = Exchange(), random.Random(random_seed)
    plans = [plan(VENUE, exchange) for _ in range(3)]
    while plans := [commands for commands in plans if commands]:
        exchange.apply(shuffle.choice(plans).pop(0), 1)
    assert plan(VENUE, exchange) == []
    assert money(exchange) == money(seed(VENUE))


def test_a_spent_or_edited_balance_is_not_paid_again_but_a_new_asset_is():
    exchange = seed(with_users(CAROL))
    apply(exchange, Transfer(3, "USDT", -ONE))
    seed(with_users(replace(CAROL, accounts=[AccountConfig(3, balances={"USDT": 9 * ONE, "BTC": ONE})])), exchange)
    assert money(exchange) == {(3, "USDT"): (0, 0), (3, "BTC"): (ONE, 0)}


def test_fees_and_credit_follow_the_file():
    exchange = seed(VENUE)
    accounts = [replace(ALICE.accounts[0], credit={"BTC": ONE}), replace(ALICE.accounts[1], credit={})]
    seed(replace(with_market(taker_fee=ONE // 100), users=[replace(ALICE, accounts=accounts)]), exchange)
    assert exchange.books[1].market.taker_fee == ONE // 100
    assert (money(exchange)[1, "BTC"][1], money(exchange)[185, "USDC"][1]) == (ONE, 0)


def test_what_users_and_the_operator_changed_since_is_left_alone():
    exchange = seed(VENUE)
    apply(exchange, Batch(2, [SetLeverage(2, 3), SetPositionMode(2, "hedge")]), SetMarketState(1, "halted"))
    apply(exchange, SetKey("made", 1, ("read",), "s"), RevokeKey("bob-key"), AddUser(0, "dan"))
    assert (exchange.accounts[2].leverage, exchange.accounts[2].position_mode) == (3, "hedge")
    assert plan(VENUE, exchange) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tick": ONE}, r"v\.toml: markets\[0\]\.tick: market 1 \(BTC-USDT\) is stored with tick 0\.1, .* to 1;"),
        ({"lot": ONE}, r"markets\[0\]\.lot: .* lot 0\.001, which cannot change"),
        ({"symbol": "XBT-USDT"}, r"markets\[0\]\.symbol: .* cannot change to XBT-USDT"),
        ({"id": 9}, r"markets\[0\]\.id: BTC-USDT is stored with id 1"),
    ],
)
def test_a_markets_fixed_terms_cannot_change(changes, message):
    with pytest.raises(ConfigError, match=message):
        plan(with_market(**changes), seed(VENUE))


def test_a_removed_key_stops_working_until_it_is_put_back():
    exchange = seed(with_users(ALICE), seed(VENUE))
    assert [key.revoked_by for key in exchange.keys.values()] == ["", "config", "config"]
    apply(exchange, RevokeKey("bob-viewer"))
    assert [key.revoked_by for key in seed(VENUE, exchange).keys.values()] == ["", "", "operator"]


def test_a_changed_secret_replaces_the_old():
    exchange = seed(with_users(replace(ALICE, keys=[KeyConfig("alice-key", "new")])), seed(VENUE))
    assert exchange.keys["alice-key"].secret == "new"


def test_a_user_may_be_renamed_and_a_newcomer_take_what_they_gave_up():
    newcomer = replace(CAROL, name="bob", address=BOB.address)
    exchange = seed(with_users(newcomer, replace(BOB, name="robert", address="")), seed(VENUE))
    assert [(exchange.users[id].name, exchange.users[id].address) for id in (2, 3)] == [
        ("robert", ""),
        ("bob", BOB.address),
    ]


@pytest.mark.parametrize(
    ("made", "message"),
    [
        (AddUser(3, "dan"), r"users\[0\]\.id: 3 belongs to dan"),
        (AddUser(9, "carol"), r"users\[0\]\.name: carol belongs to the stored user 9"),
        (AddAccount(3, 1), r"users\[0\]\.accounts\[0\]\.id: account 3 belongs to the stored user 1"),
        (SetKey("k", 1, ("read",), "s"), r"users\[0\]\.keys\[0\]\.key: the operator made k"),
    ],
)
def test_the_file_cannot_take_over_what_the_operator_made(made, message):
    exchange = seed(VENUE)
    apply(exchange, made)
    with pytest.raises(ConfigError, match=message):
        plan(with_users(replace(CAROL, keys=[KeyConfig("k", "secret")])), exchange)


def test_a_demo_may_become_a_configured_venue_but_never_the_reverse():
    exchange = seed(with_users(), seed(demo()))
    assert all(key.revoked_by for key in exchange.keys.values())
    with pytest.raises(ConfigError, match="belongs to a configured venue"):
        plan(demo(), exchange)

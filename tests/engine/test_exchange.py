"""The commands that are not trading: the directory, markets, nonces, memos, digests and the audit."""

import pytest
from msgspec.structs import replace

from tests.engine.venue import MIDNIGHT, PERP, Venue, refused, units
from wsx.engine import commands, nonces, snapshot
from wsx.engine.audit import audit
from wsx.engine.commands import Nonces
from wsx.engine.exchange import Diverged
from wsx.engine.markets import Market
from wsx.engine.refusals import Reason
from wsx.engine.units import MAX_AMOUNT, ONE

NEW = Market(9, "NEW-USDT", "perpetual", "NEW", "USDT", ONE, ONE)


def test_users_have_unique_ids_names_and_addresses(venue):
    assert venue.run(commands.AddUser(7, "ann", "0xAB")) == [7]
    assert venue.run(commands.AddUser(0, "bob"))[0] > 1000

    for clash in (commands.AddUser(7, "cat"), commands.AddUser(8, "ann"), commands.AddUser(8, "cat", "0xab")):
        assert refused(venue.run(clash)) == Reason.ALREADY_EXISTS
    assert venue.run(commands.UpdateUser(7, "anna")) == []
    assert venue.run(commands.AddUser(8, "ann", "0xab")) == [8]


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (commands.AddUser(-1, "x"), "bad_field"),
        (commands.AddUser(2, ""), "missing_field"),
        (commands.UpdateUser(0, "x"), "unknown_user"),
        (commands.AddAccount(2, 0), "unknown_user"),
        (commands.AddAccount(1, 1), "already_exists"),
        (commands.AddAccount(2, 1, leverage=0), "bad_leverage"),
        (commands.SetCredit(2, "USDT", 1), "unknown_account"),
        (commands.SetCredit(1, "USDT", -1), "bad_field"),
        (commands.Transfer(2, "USDT", 1), "unknown_account"),
        (commands.Transfer(1, "USDT", -1), "insufficient_funds"),
        (commands.Transfer(1, "USDT", MAX_AMOUNT + 1), "bad_field"),
        (commands.SetKey("k", 2, (), "s"), "unknown_user"),
        (commands.SetKey("k", 1, ()), "missing_field"),
        (commands.RevokeKey("k"), "unknown_key"),
        (commands.SetIndex(9, 1), "unknown_market"),
        (commands.UpdateMarket(NEW), "unknown_market"),
        (commands.UpdateMarket(replace(NEW, id=PERP)), "conflict"),
        (commands.AddMarket(replace(NEW, id=PERP)), "already_exists"),
        (commands.AddMarket(replace(NEW, symbol="btc-usdt")), "already_exists"),
    ],
)
def test_a_bad_command_is_refused(venue, command, reason):
    venue.run(commands.AddUser(1, "ann"))
    venue.run(commands.AddAccount(1, 1))

    assert refused(venue.run(command)) == reason


@pytest.mark.parametrize(
    "flaw",
    [
        {"id": 0}, {"base": "USDT"}, {"tick": 0}, {"lot": -1}, {"tick": 1, "lot": 1}, {"lot": MAX_AMOUNT + 1},
        {"taker_fee": ONE}, {"maker_fee": -1}, {"min_lots": 0}, {"max_lots": -1}, {"max_lots": 10**19},
        {"max_position": -1}, {"max_leverage": 201}, {"maintenance_rate": ONE // 200}, {"price_band": ONE},
        {"funding_interval": 999}, {"funding_cap": -1},
    ],
)  # fmt: skip
def test_a_market_that_could_not_work_is_refused(venue, flaw):
    assert refused(venue.run(commands.AddMarket(replace(NEW, **flaw)))) == Reason.BAD_FIELD


def test_a_referenced_transfer_is_made_once(venue, ann):
    deposit = commands.Transfer(ann.id, "EUR", units(5), "wire 1")

    assert [refused(venue.run(deposit)) for _ in range(2)] == [None, Reason.ALREADY_EXISTS]
    assert ann.balance("EUR") == 5


def test_the_configuration_can_bring_back_its_own_key_unless_the_operator_revoked_it(venue, ann):
    key = commands.SetKey("k", ann.user, ("trade",), "secret", origin="config")
    venue.run(key)
    first = venue.exchange.keys["k"]

    venue.run(replace(key, secret="another"))
    assert (first.revoked_by, venue.exchange.keys["k"].secret, repr(first)) == ("config", "another", "Key('k')")
    venue.run(commands.RevokeKey("k", "config"))
    assert venue.run(key) == []
    venue.run(commands.RevokeKey("k"))
    venue.run(commands.RevokeKey("k", "config"))
    assert refused(venue.run(key)) == Reason.ALREADY_EXISTS


def accepted(trader, *values, rule="rising", window=0, scope="key"):
    return not refused(trader.batch(nonces=Nonces(scope, list(values), rule, window)))


def test_rising_nonces_with_and_without_a_window(ann):
    assert [accepted(ann, value) for value in (500, 500, 499, 501)] == [True, False, False, True]
    assert [accepted(ann, value, window=100) for value in (401, 402, 402, 500)] == [False, True, False, False]
    assert accepted(ann, 1, scope="another key")
    assert not accepted(ann, 2**256 + 1)


def test_unused_nonces_come_in_any_order_down_to_what_is_remembered(monkeypatch, ann):
    monkeypatch.setattr(nonces, "REMEMBERED", 2)

    assert accepted(ann, 50, 10, rule="unused")
    assert not accepted(ann, 20, 20, rule="unused")
    assert accepted(ann, 20, 30, 40, rule="unused")
    assert [accepted(ann, value, rule="unused") for value in (10, 25, 35, 40)] == [False, False, True, False]


def test_only_a_refused_all_or_none_batch_leaves_its_nonce_unused(ann):
    nonce, bad = Nonces("key", [1], "unused"), ann.bid(0, at=1)

    assert refused(ann.send(bad, on_failure="all_or_none", nonces=nonce)) == Reason.BAD_SIZE
    assert refused(ann.send(bad, nonces=nonce)) == Reason.BAD_SIZE
    assert refused(ann.batch(bad, nonces=nonce)) == Reason.BAD_NONCE


def test_memos_last_until_forgotten_or_their_latest_lifetime_ends(venue):
    for name in ("brief", "renewed", "forgotten"):
        venue.run(commands.Remember(name, "a", 100))
    venue.run(commands.Remember("renewed", "b"))
    venue.run(commands.Forget("forgotten"))
    assert refused(venue.run(commands.Remember("brief", "c", once=True))) == Reason.ALREADY_EXISTS

    venue.wait(100)

    assert venue.exchange.memos == {"renewed": "b"}


def test_time_never_runs_backwards(venue, ann):
    venue.now -= 1000

    assert ann.buy(1, at=100).created == MIDNIGHT


def test_the_digest_tells_outcomes_apart_and_a_wrong_one_stops_the_replay():
    marks = []
    for price in (100, 100, 101):
        venue = Venue()
        venue.print(price)
        marks.append(venue.run(commands.MarkDigest()))

    assert marks[0] == marks[1] != marks[2]
    assert venue.run(commands.CheckDigest(*marks[2])) == []
    with pytest.raises(Diverged, match="the log says"):
        venue.run(commands.CheckDigest(*marks[0]))


def test_rules_from_a_later_release_stop_the_replay(venue):
    assert venue.run(commands.SetRules(commands.RULES)) == []
    with pytest.raises(Diverged, match="needs version"):
        venue.run(commands.SetRules(commands.RULES + 1))


def test_a_snapshot_in_several_pieces_keeps_the_queue_and_amounts_beyond_64_bits(monkeypatch, venue):
    monkeypatch.setattr(snapshot, "ORDERS_PER_PIECE", 2)
    whale = venue.trader("whale", "1e25")
    first, *rest = whale.batch(*[whale.bid(10**18, at=100)] * 5)
    whale.amend(first, price=99)
    whale.amend(first, price=100)

    restored = snapshot.load(snapshot.dump(venue.exchange))

    assert list(restored.books[PERP].bids.best.queue) == [order.id for order in (*rest, first)]
    assert restored.accounts[whale.id].wallets["USDT"].held == units("5e19")


def test_the_audit_names_what_is_broken(venue, ann):
    ann.buy(1, at=100)
    ann.wallet.balance += units(3)
    ann.wallet.held = 0
    venue.exchange.books[PERP].bids.best.shown = 2

    assert audit(venue.exchange) == [
        "accounts hold 3 USDT more than was deposited",
        "BTC-USDT: the level at 100 ticks shows the wrong size",
        f"account {ann.id}: it holds 0 USDT for orders that need another amount",
    ]

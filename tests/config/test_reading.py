import base64
import re
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from msgspec import Struct
from msgspec.structs import fields, replace

from tests.shared_files import shared_file
from wsx.config import Config, ConfigError, demo, load, model, parse, starter
from wsx.config.public_keys import load_public_key
from wsx.engine.markets import Market
from wsx.engine.units import ONE, to_units

MARKET = """
[[markets]]
id = 1
symbol = "BTC-USDT"
kind = "perpetual"
base = "BTC"
quote = "USDT"
tick = "0.1"
lot = "0.001"
"""
USER = """
[[users]]
id = 1
name = "zoë"
keys = [{ key = "k", secret = "hush-hush", permissions = ["read", "trade"] }]
accounts = [{ id = 7, position_mode = "one-way", balances = { USDT = "5" } }]
"""
VENUE = MARKET + USER
SECOND_USER = '[[users]]\nid = 2\nname = "yan"\nkeys = [{ key = "j", secret = "s" }]\naccounts = [{ id = 8 }]\n'


def complaint(text):
    with pytest.raises(ConfigError) as caught:
        parse(text, "v.toml")
    return str(caught.value)


def test_an_empty_file_is_an_empty_venue_with_the_default_limits():
    config = parse("")
    assert config == Config()
    assert (config.limits.message_bytes, config.limits.output_bytes) == (2**20, 8 * 2**20)
    assert (config.limits.requests_per_second, config.limits.open_orders) == (5000, 100_000)
    assert config.limits.clock_skew_seconds is None


def test_the_demo_extends_the_example_venue():
    example, shown = load(shared_file("venue.toml")), demo()
    assert [entry.market for entry in example.markets] == [entry.market for entry in shown.markets[:3]]
    assert shown.is_demo and not example.is_demo
    for theirs, ours in zip(example.users, shown.users, strict=True):
        assert replace(theirs, accounts=[]) == replace(ours, accounts=[])
        for account, funded in zip(theirs.accounts, ours.accounts, strict=True):
            assert replace(account, balances=funded.balances) == funded
            assert account.balances.items() <= funded.balances.items()


def test_demo_users_hold_every_demo_asset():
    config = demo()
    assets = {asset for market in config.markets for asset in (market.base, market.quote)}
    assert [set(user.accounts[0].balances) for user in config.users] == [assets, assets]


def test_a_starter_is_the_demo_with_secrets_of_its_own():
    configs = [demo(), parse(starter()), parse(starter())]
    assert len({key.secret for config in configs for user in config.users for key in user.keys}) == 9
    assert configs[1].markets == configs[0].markets
    assert not configs[1].is_demo


def test_every_market_setting_reaches_the_engine():
    settings = """
        maker_fee = -0.0001
        taker_fee = 5e-4
        min_size = 0.002
        max_size = "3"
        max_position = 10
        max_leverage = 20
        maintenance_rate = 0.01
        price_band = 0
        funding_seconds = 1.5
        funding_cap = "0.002"
        state = "Auction"
    """
    [entry] = parse(MARKET + settings).markets
    assert entry.state == "auction"
    assert entry.market == Market(
        *(1, "BTC-USDT", "perpetual", "BTC", "USDT", ONE // 10, ONE // 1000),
        maker_fee=-ONE // 10_000,
        taker_fee=ONE // 2000,
        min_lots=2,
        max_lots=3000,
        max_position=10_000,
        max_leverage=20,
        maintenance_rate=ONE // 100,
        price_band=0,
        funding_interval=1500,
        funding_cap=ONE // 500,
    )


@pytest.mark.parametrize(
    "written", ["123456789012.123456789012", "123_456_789_012.123456789012", '" 123456789012.123456789012"']
)
def test_an_amount_keeps_digits_that_a_float_would_lose(written):
    config = parse(USER.replace('"5"', written))
    assert config.users[0].accounts[0].balances == {"USDT": to_units("123456789012.123456789012")}


def test_a_name_is_the_same_however_its_accents_are_stored():
    assert parse(USER.replace("ë", "e\u0308")) == parse(USER)


def test_durations_may_be_fractions():
    limits = parse("[limits]\nping_seconds = 0.05\nclock_skew_seconds = 30").limits
    assert (limits.ping_seconds, limits.clock_skew_seconds) == (0.05, 30.0)


def test_letter_case_makes_no_difference():
    shouted = VENUE.replace("perpetual", "PERPETUAL").replace("one-way", "One_Way").replace('"read"', '"Read"')
    assert parse(shouted.replace("USDT", "usdt")) == parse(VENUE)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, line_end):
    file = tmp_path / "v.toml"
    file.write_bytes(VENUE.replace("\n", line_end).encode(encoding))
    assert load(file) == parse(VENUE, str(file))


def test_a_legacy_code_page_is_refused_by_line(tmp_path):
    file = tmp_path / "v.toml"
    file.write_bytes(USER.encode("cp1252"))
    with pytest.raises(ConfigError, match=r"v\.toml: line 4: byte 0xeb is not UTF-8"):
        load(file)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"gone\.toml: cannot be read: No such file"):
        load(tmp_path / "gone.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tick =", "tik =", 'markets[0].tik: unknown key; did you mean "tick"?'),
        ("[[markets]]", "[[market]]", 'market: unknown key; did you mean "markets"?'),
        ("[[markets]]", "is_demo = true\n[[markets]]", "is_demo: unknown key; expected one of limits, storage,"),
        ("[[markets]]", "[markets]", "markets: expected a list of tables, each headed [[markets]], got a table"),
        ("[[markets]]", "limits = 3\n[[markets]]", "limits: expected a table, got a number"),
        ('tick = "0.1"', "", "markets[0].tick: is required"),
        ('"0.1"', "0", "markets[0].tick: expected a decimal above 0, got 0"),
        ('"0.1"', "true", "markets[0].tick: expected a decimal above 0, got true"),
        ('"0.1"', '"0,1"', 'markets[0].tick: expected a decimal above 0, but "0,1" is not a decimal number'),
        ('"0.1"', "nan", "markets[0].tick: expected a decimal above 0, but nan is not a decimal number"),
        ('"0.1"', "1e999999", "markets[0].tick: expected a decimal above 0, but 1e999999 has an exponent beyond"),
        ('"0.1"', "1e-13", "markets[0].tick: expected a decimal above 0, but 1e-13 has more than 12 decimal places"),
        ('"0.1"', "1e-10", "markets[0]: tick times lot must have at most 12 decimal places"),
        ('"0.1"', "0x" + "f" * 5000, "markets[0].tick: expected a decimal above 0, but "),
        ('"0.1"', '"0.1"\nmin_size = 0.0015', "markets[0].min_size: expected a whole number of lots of 0.001"),
        ('"0.1"', '"0.1"\ntaker_fee = 2', "markets[0]: taker_fee must be at least 0 and below 1"),
        ('"perpetual"', '"future"', 'markets[0].kind: expected "perpetual" or "spot", got "future"'),
        ("id = 7", "id = 1.5", "users[0].accounts[0].id: expected a whole number from 1 to 999,999,999,999, got 1.5"),
        ('"5"', "-5", "users[0].accounts[0].balances.USDT: expected a decimal from 0 to 1e30, got -5"),
        ('"5"', "2e30", "users[0].accounts[0].balances.USDT: expected a decimal from 0 to 1e30, got 2e30"),
        ('"5"', '"5", usdt = 1', "users[0].accounts[0].balances.usdt: USDT is given twice"),
        ('"trade"', '"write"', 'users[0].keys[0].permissions[1]: expected "read", "trade" or "operator", got "write"'),
        ('["read", "trade"]', '"read"', "users[0].keys[0].permissions: expected a list in [ ], got text"),
        ('secret = "hush-hush",', "", "users[0].keys[0]: expected a secret or a public_key, got neither"),
        ('"zoë"', '"venue"', "users[0].name: expected another name"),
        ('"zoë"', '"z"\naddress = "0xb0b"', "users[0].address: expected 0x and 40 hexadecimal digits"),
        ("id = 7", "id = ", "not valid TOML: Invalid value (at line 15, column 20)"),
        ('"0.1"', "[" * 5000, "not valid TOML: "),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_names_the_file_the_key_and_what_was_expected(old, new, message):
    assert complaint(VENUE.replace(old, new)).startswith(f"v.toml: {message}")


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (MARKET + MARKET.replace("BTC-", "ETH-"), "markets[1].id"),
        (MARKET + MARKET.replace("id = 1", "id = 2").replace("BTC-", "btc-"), "markets[1].symbol"),
        (USER + SECOND_USER.replace("id = 2", "id = 1"), "users[1].id"),
        (USER + SECOND_USER.replace("yan", "zoë"), "users[1].name"),
        (USER + SECOND_USER.replace('"j"', '"k"'), "users[1].keys[0].key"),
        (USER + SECOND_USER.replace("8", "7"), "users[1].accounts[0].id"),
        (f'{USER}address = "0x{"ab" * 20}"\n{SECOND_USER}address = "0x{"AB" * 20}"', "users[1].address"),
    ],
    ids=lambda value: value[:25],
)
def test_duplicates_are_refused(text, key):
    assert complaint(text).startswith(f"v.toml: {key}: expected a value of its own, but ")


def test_secrets_stay_out_of_messages_and_reprs():
    assert "hush" not in repr(parse(VENUE))
    assert complaint(VENUE.replace('"hush-hush"', "987654")).endswith("expected a secret in quotes, got a number")


def public(private, encoding=serialization.Encoding.PEM, form=serialization.PublicFormat.SubjectPublicKeyInfo):
    data = private.public_key().public_bytes(encoding, form)
    return (data if encoding is serialization.Encoding.PEM else base64.b64encode(data)).decode()


def with_public_key(text):
    return USER.replace('secret = "hush-hush"', f'public_key = """{text}"""')


def test_public_keys_load_in_each_form():
    edwards, nist = ed25519.Ed25519PrivateKey.generate(), ec.generate_private_key(ec.SECP256R1())
    for private, text in (
        (edwards, public(edwards)),
        (edwards, public(edwards, serialization.Encoding.Raw, serialization.PublicFormat.Raw)),
        (edwards, public(edwards, serialization.Encoding.DER)),
        (nist, public(nist).replace("\n", "\n    ")),
    ):
        assert load_public_key(parse(with_public_key(text)).users[0].keys[0].public_key) == private.public_key()


def test_other_public_keys_are_refused_unquoted():
    private = ec.generate_private_key(ec.SECP384R1())
    pem = private.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    assert complaint(with_public_key(public(private))).endswith("got another kind of key")
    assert complaint(with_public_key(pem.decode())).endswith("got a private key")
    assert "users[0].keys[0].public_key: expected an Ed25519" in complaint(with_public_key("bm90IGEga2V5"))


def test_the_manual_names_every_key():
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "configuration.md").read_text(encoding="utf-8")
    linked = [docs / name for name in re.findall(r"\]\(([\w-]+\.md)", page)]
    manual = page + "".join(path.read_text(encoding="utf-8") for path in linked if path.exists())
    tables = [kind for kind in vars(model).values() if isinstance(kind, type) and issubclass(kind, Struct)]
    keys = {field.name for kind in tables if kind.__module__.startswith("wsx.config") for field in fields(kind)}
    assert {key for key in keys if not re.search(rf"[`\[.]{key}[`\]]", manual)} == {"source", "is_demo"}

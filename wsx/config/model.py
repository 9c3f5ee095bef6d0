"""What a configuration holds. Each field is a TOML key of the same name; docs/configuration.md describes them.

Amounts and rates are in the engine's units, and durations in seconds.
"""

import unicodedata
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Struct, field

from wsx.config.reader import NOT_A_KEY, Mistake, amount, measure, text, whole
from wsx.engine.commands import Permission
from wsx.engine.instructions import PositionMode
from wsx.engine.markets import MAX_LEVERAGE, Market, MarketState
from wsx.engine.units import MAX_AMOUNT, MAX_STEPS, MAX_TEXT, ONE, format_units

_YEARS_100 = 100 * 365 * 86_400


def _tidy_name(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())  # Some editors store an accent apart from its letter.


Id = Annotated[int, whole(1, 10**12 - 1)]  # Bullish writes an account id into the last twelve digits of its own.
Count = Annotated[int, whole(1)]
Leverage = Annotated[int, whole(1, MAX_LEVERAGE)]
Rate = Annotated[int, amount('a decimal such as "0.001"')]
Step = Annotated[int, amount("a decimal above 0", lambda units: units > 0)]
Amount = Annotated[int, amount("a decimal from 0 to 1e30", lambda units: 0 <= units <= MAX_AMOUNT)]
Share = Annotated[int, amount('a decimal from 0 to 1, such as "0.001"', lambda units: 0 <= units <= ONE)]
Seconds = Annotated[float, measure("a number of seconds above 0", lambda seconds: 0 < seconds <= _YEARS_100)]
SecondsOrNever = Annotated[float, measure("a number of seconds, or 0", lambda seconds: 0 <= seconds <= _YEARS_100)]
DaysOrForever = Annotated[float, measure("a number of days, or 0", lambda days: 0 <= days <= 36_500)]
Asset = Annotated[str, text("an asset's name of up to 16 letters and digits", r"[A-Za-z0-9]{1,16}", str.upper)]
Symbol = Annotated[str, text('a symbol such as "BTC-USDT"', r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", str.upper)]
Name = Annotated[str, text("a name of 1 to 64 characters", r"(?=.*\S)[^\x00-\x1f\x7f]{1,64}", _tidy_name)]
Address = Annotated[str, text("0x and 40 hexadecimal digits, in quotes", r"(0[xX][0-9a-fA-F]{40})?", str.lower)]
KeyId = Annotated[str, text("1 to 128 ASCII characters without spaces, in quotes", r"[!-~]{1,128}")]
Secret = Annotated[str, text("a secret in quotes", r"(?s).*", secret=True)]
FileName = Annotated[str, text("a file's path in quotes", r"[^\x00]*")]

_USUAL = Market(0, "", "perpetual", "", "", 0, 0)


class Limits(Struct, frozen=True):
    rate: Literal["generous", "venue", "off"] = "generous"
    requests_per_second: Count = 5000
    open_orders: Count = 100_000
    message_bytes: Count = 1 << 20
    batch_orders: Count = 200
    batch_cancels: Count = 200
    number_length: Annotated[int, whole(1, 1000)] = MAX_TEXT
    sign_in_seconds: Seconds = 10.0
    output_bytes: Count = 8 << 20
    in_flight: Count = 1024
    connections_per_user: Count = 100
    connections_per_address: Count = 4096
    idle_seconds: Seconds = 10.0
    ping_seconds: Seconds = 5.0
    clock_skew_seconds: Seconds | None = None
    """None leaves each dialect its venue's own."""


class Storage(Struct, frozen=True):
    snapshot_commands: Count = 500_000


class History(Struct, frozen=True):
    days: DaysOrForever = 90.0
    unfilled_order_days: DaysOrForever = 1.0
    minute_candle_days: DaysOrForever = 30.0
    file_bytes: Annotated[int, whole(1 << 20)] = 4 << 30
    memory_bytes: Annotated[int, whole(1 << 20)] = 256 << 20


class Cluster(Struct, frozen=True):
    """Used only with `--log`."""

    stream: Annotated[str, text("up to 64 letters, digits, - and _", r"[A-Za-z0-9_-]{1,64}")] = "wsx"
    replicas: Annotated[int, whole(1, 5)] = 1
    user: Secret = ""
    password: Secret = ""
    token: Secret = ""
    credentials_file: FileName = ""
    tls_ca: FileName = ""
    tls_cert: FileName = ""
    tls_key: FileName = ""
    connect_seconds: Seconds = 15.0
    patience_seconds: Seconds = 2.0
    node_timeout_seconds: Seconds = 5.0

    def __repr__(self) -> str:
        return f"Cluster({self.stream!r})"  # Keeps the secrets out of logs and tracebacks.

    def check(self) -> None:
        if bool(self.user) != bool(self.password):
            raise Mistake("", "expected a user and a password together")
        if self.tls_key and not self.tls_cert:
            raise Mistake("tls_key", "expected a tls_cert to go with it")
        if self.node_timeout_seconds < 2:
            raise Mistake("node_timeout_seconds", "expected at least 2, as a node is heard from only twice a second")


class Dialects(Struct, frozen=True):
    bullish: bool = True
    alphapoint: bool = True
    nekuti: bool = True
    cascade: bool = True
    bullish_nonces: Literal["rising", "unused"] = "rising"


class MarketConfig(Struct, frozen=True, kw_only=True):
    id: Id
    symbol: Symbol
    kind: Literal["perpetual", "spot"]
    base: Asset
    quote: Asset
    tick: Step
    lot: Step
    maker_fee: Rate = _USUAL.maker_fee
    taker_fee: Rate = _USUAL.taker_fee
    min_size: Amount = 0
    """In the base asset, as are the next two. 0 is no limit."""
    max_size: Amount = 0
    max_position: Amount = 0
    max_leverage: Leverage = _USUAL.max_leverage
    maintenance_rate: Rate = _USUAL.maintenance_rate
    price_band: Rate = _USUAL.price_band
    funding_seconds: SecondsOrNever = _USUAL.funding_interval / 1000
    funding_cap: Rate = _USUAL.funding_cap
    state: MarketState = "open"

    @property
    def market(self) -> Market:
        """The engine's definition."""
        return Market(
            self.id,
            self.symbol,
            self.kind,
            self.base,
            self.quote,
            self.tick,
            self.lot,
            maker_fee=self.maker_fee,
            taker_fee=self.taker_fee,
            min_lots=self.min_size // self.lot or 1,
            max_lots=self.max_size // self.lot,
            max_position=self.max_position // self.lot,
            max_leverage=self.max_leverage,
            maintenance_rate=self.maintenance_rate,
            price_band=self.price_band,
            funding_interval=round(self.funding_seconds * 1000),
            funding_cap=self.funding_cap,
        )

    def check(self) -> None:
        for key in ("min_size", "max_size", "max_position"):
            size = getattr(self, key)
            if size % self.lot or size > MAX_STEPS * self.lot:
                lots = f"a whole number of lots of {format_units(self.lot)}, at most 10^18 of them"
                raise Mistake(key, f"expected {lots}, got {format_units(size)}")
        if 0 < self.max_size < self.min_size:
            raise Mistake("max_size", f"expected at least the min_size, {format_units(self.min_size)}")
        if 0 < self.funding_seconds < 1:
            raise Mistake("funding_seconds", "expected at least 1, or 0 for no funding")
        if flaw := self.market.flaw():
            raise Mistake("", flaw)


class HouseConfig(Struct, frozen=True, kw_only=True):
    """The house's part in one market. Its index comes from one of `price`, `prices_file` and `follows`."""

    market: Symbol
    price: Amount = 0
    volatility: Share = ONE * 3 // 100
    prices_file: FileName = ""
    speed: Annotated[float, measure("a number above 0, at most a million", lambda speed: 0 < speed <= 1e6)] = 1.0
    repeat: bool = False
    decimal_mark: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    follows: Symbol | None = None
    spread: Share = ONE * 2 // 10_000
    levels: Annotated[int, whole(0, 200)] = 20
    level_gap: Share = ONE * 2 // 10_000
    size: Amount = 0
    """In the base asset. 0 is 100 lots."""
    trades_per_minute: Annotated[float, measure("a number from 0 to 600", lambda count: 0 <= count <= 600)] = 20.0
    seed: Annotated[int, whole(0)] = 0

    def check(self) -> None:
        if sum(map(bool, (self.price, self.prices_file, self.follows))) != 1:
            raise Mistake("", "expected exactly one of price, prices_file and follows")


class KeyConfig(Struct, frozen=True):
    key: KeyId
    secret: Secret = ""
    permissions: tuple[Permission, ...] = ("read", "trade")
    public_key: Secret = ""  # Not shown in messages, in case it is the private half.

    def __repr__(self) -> str:
        return f"KeyConfig({self.key!r})"  # Keeps the secret out of logs and tracebacks.

    def check(self) -> None:
        if bool(self.secret) == bool(self.public_key):
            raise Mistake("", f"expected a secret or a public_key, got {'both' if self.secret else 'neither'}")
        if not self.permissions:
            raise Mistake("permissions", 'expected at least one of "read", "trade" and "operator"')
        if self.public_key:
            from wsx.config.public_keys import load_public_key  # Slow to import, and seldom needed.

            try:
                load_public_key(self.public_key)
            except ValueError as error:
                raise Mistake("public_key", str(error)) from None


class AccountConfig(Struct, frozen=True):
    id: Id
    position_mode: PositionMode = "one-way"
    leverage: Leverage = 10
    balances: dict[Asset, Amount] = {}
    credit: dict[Asset, Amount] = {}


class UserConfig(Struct, frozen=True, kw_only=True):
    id: Id
    name: Name
    address: Address = ""
    keys: list[KeyConfig] = []
    accounts: list[AccountConfig]

    def check(self) -> None:
        if self.name == "venue":
            raise Mistake("name", 'expected another name: "venue" owns the fee and insurance accounts')
        if not self.accounts:
            raise Mistake("accounts", "expected at least one account")


class Config(Struct, frozen=True, kw_only=True):
    limits: Limits = field(default_factory=Limits)
    storage: Storage = field(default_factory=Storage)
    history: History = field(default_factory=History)
    cluster: Cluster = field(default_factory=Cluster)
    dialects: Dialects = field(default_factory=Dialects)
    markets: list[MarketConfig] = []
    users: list[UserConfig] = []
    house: list[HouseConfig] = []
    source: Annotated[str, NOT_A_KEY] = "the configuration"
    """What messages call it: usually the file's path."""
    is_demo: Annotated[bool, NOT_A_KEY] = False

    def check(self) -> None:
        markets, users = _indexed("markets", self.markets), _indexed("users", self.users)
        keys = [pair for at, user in enumerate(self.users) for pair in _indexed(f"users[{at}].keys", user.keys)]
        accounts = [
            pair for at, user in enumerate(self.users) for pair in _indexed(f"users[{at}].accounts", user.accounts)
        ]
        for entries, name in (
            (markets, "id"),
            (markets, "symbol"),
            (users, "id"),
            (users, "name"),
            (users, "address"),
            (keys, "key"),
            (accounts, "id"),
            (_indexed("house", self.house), "market"),
        ):
            _check_unique(entries, name)
        self._check_house()

    def _check_house(self) -> None:
        markets = {market.symbol: market for market in self.markets}
        leaders = {entry.market for entry in self.house if not entry.follows}
        for index, entry in enumerate(self.house):
            if entry.market not in markets:
                raise Mistake(f"house[{index}].market", f"expected one of the markets, got {entry.market}")
            if entry.follows and entry.follows not in leaders:
                expected = "a house market with a price or prices_file of its own"
                raise Mistake(f"house[{index}].follows", f"expected {expected}, got {entry.follows}")
            if entry.price and not 1 <= entry.price // markets[entry.market].tick <= MAX_STEPS:
                raise Mistake(f"house[{index}].price", f"expected from 1 to 10^18 ticks of {entry.market}")


def _indexed(key: str, entries: Iterable[Struct]) -> list[tuple[str, Struct]]:
    return [(f"{key}[{index}]", entry) for index, entry in enumerate(entries)]


def _check_unique(entries: list[tuple[str, Struct]], name: str) -> None:
    first: dict[object, str] = {}
    for key, entry in entries:
        value = getattr(entry, name)
        if value and first.setdefault(value, key) != key:
            raise Mistake(f"{key}.{name}", f"expected a value of its own, but {first[value]} also has {value}")

"""Where a configuration comes from: a file, a text, or the template behind the demo venue and `wsx init`."""

import os
import secrets
import tomllib
from collections.abc import Callable
from pathlib import Path
from string import Template
from textwrap import indent

from msgspec.structs import replace

from wsx.config.model import Config
from wsx.config.reader import ConfigError, FloatText, Mistake, read
from wsx.config.text import TextError, decode

_DEMO_ADDRESS = "0x0000000000000000000000000000000000000b0b"
_DEMO_HOUSE = """\
[[house]]
market = "BTC-USDT"
price = "100000"

[[house]]
market = "BTC-USDC"
follows = "BTC-USDT"
size = "0.1"

[[house]]
market = "BTC-USD"
follows = "BTC-USDT"

[[house]]
market = "ETH-USDT"
price = "3000"
size = "3"
"""


def load(path: str | os.PathLike[str]) -> Config:
    try:
        return parse(decode(Path(path).read_bytes()), str(path))
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    except TextError as error:
        raise ConfigError(f"{path}: {error}") from None


def parse(text: str, name: str = "the configuration") -> Config:
    """Read TOML text. `name` stands for it in messages."""
    try:
        table = tomllib.loads(text.removeprefix("\ufeff"), parse_float=FloatText)
    except ValueError as error:
        raise ConfigError(f"{name}: not valid TOML: {error}") from None
    except RecursionError:
        raise ConfigError(f"{name}: not valid TOML: nested too deeply") from None
    try:
        return replace(read(Config, table), source=name)
    except Mistake as mistake:
        raise ConfigError(f"{name}: {mistake}") from None


def demo() -> Config:
    """The venue that runs when there is no configuration. Its secrets are public."""
    text = _fill_template(lambda holder: f"{holder}-secret", f'address = "{_DEMO_ADDRESS}"', _DEMO_HOUSE)
    return replace(parse(text, "the demo venue"), is_demo=True)


def starter() -> str:
    """The demo venue as a commented file, with fresh random secrets and the house switched off."""
    house = "A house that quotes and trades around a moving price, as in the demo. Uncomment it to have one.\n"
    return _fill_template(
        lambda holder: secrets.token_hex(24), '# address = "0x..."', indent(house + _DEMO_HOUSE, "# ")
    )


def _fill_template(secret: Callable[[str], str], address: str, house: str) -> str:
    return Template(Path(__file__).with_name("template.toml").read_text(encoding="utf-8")).substitute(
        alice_secret=secret("alice"),
        bob_secret=secret("bob"),
        viewer_secret=secret("bob-viewer"),
        address=address,
        house=house,
    )

"""The TOML file that describes a venue."""

from wsx.config.files import demo, load, parse, starter
from wsx.config.model import (
    AccountConfig,
    Config,
    Dialects,
    History,
    HouseConfig,
    KeyConfig,
    Limits,
    MarketConfig,
    Storage,
    UserConfig,
)
from wsx.config.reader import ConfigError

__all__ = [
    "AccountConfig",
    "Config",
    "ConfigError",
    "Dialects",
    "History",
    "HouseConfig",
    "KeyConfig",
    "Limits",
    "MarketConfig",
    "Storage",
    "UserConfig",
    "demo",
    "load",
    "parse",
    "starter",
]

"""Turns parsed TOML into structs by their annotations, and words each mistake for the person who wrote the file.

msgspec's own conversion would do for the types, but it cannot suggest a key, ignore letter case or keep a secret out
of its message.
"""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from msgspec import Struct, structs

from wsx.engine.units import ONE, NumberError, format_units, to_units

S = TypeVar("S", bound=Struct)

NOT_A_KEY = object()
"""Annotates a field that the program sets and a file cannot."""


class ConfigError(Exception):
    """A configuration that cannot be used. The message names the file, the key and what was expected."""


class Mistake(ValueError):
    """What is wrong at `key`, a path such as `markets[0].tick`. A struct's `check` gives it from that struct on."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(f"{key}: {complaint}" if key else complaint)
        self.key, self.complaint = key, complaint


class FloatText(str):
    """A TOML float as it was written, so that it never loses a digit."""


@dataclass(frozen=True)
class Scalar:
    """Annotates a field with how it is read. `read` gives None for a value that is not as expected."""

    expected: str
    read: Callable[[object], object]
    secret: bool = False


def _units(value: object) -> int | None:
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    return to_units(value.replace("_", "") if isinstance(value, FloatText) else str(value).strip())


def amount(expected: str, allowed: Callable[[int], bool] = lambda units: True) -> Scalar:
    """An exact decimal, read into the engine's units."""
    return Scalar(expected, lambda value: units if (units := _units(value)) is not None and allowed(units) else None)


def whole(least: int, most: int = 2**53 - 1) -> Scalar:
    def read(value: object) -> int | None:
        units = _units(value)
        return None if units is None or units % ONE or not least <= units // ONE <= most else units // ONE

    return Scalar(f"a whole number from {least:,} to {most:,}", read)


def measure(expected: str, allowed: Callable[[float], bool]) -> Scalar:
    """A number that need not be exact, such as a duration."""

    def read(value: object) -> float | None:
        units = _units(value)
        return float(format_units(units)) if units is not None and allowed(units / ONE) else None

    return Scalar(expected, read)


def text(expected: str, pattern: str, tidy: Callable[[str], str] = str, secret: bool = False) -> Scalar:
    def read(value: object) -> str | None:
        return tidy(value) if type(value) is str and re.fullmatch(pattern, value) else None

    return Scalar(expected, read, secret)


def _choice(options: tuple[str, ...]) -> Scalar:
    def plain(word: str) -> str:
        return re.sub(r"[\s_-]", "", word).lower()

    spellings = {plain(option): option for option in options}
    *others, last = (f'"{option}"' for option in options)
    return Scalar(
        f"{', '.join(others)} or {last}", lambda value: spellings.get(plain(value)) if type(value) is str else None
    )


_PLAIN: dict[object, Scalar] = {
    bool: Scalar("true or false", lambda value: value if isinstance(value, bool) else None),
    str: text("text in quotes", r"(?s).*"),
}


def read(kind: type[S], table: object) -> S:
    """Build a struct from a table, and run the `check` method of every struct in it that has one."""
    return cast(S, _read(kind, table, ""))


def _read(hint: Any, value: object, key: str) -> object:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _read_scalar(arguments[1], value, key)
    if origin is Literal:
        return _read_scalar(_choice(arguments), value, key)
    if origin in (Union, UnionType):  # TOML has no null, so None is only ever a default.
        return _read(next(option for option in arguments if option is not NoneType), value, key)
    if origin in (list, tuple):
        if not isinstance(value, list):
            raise Mistake(key, f"expected {_list_spelling(key, value)}, got {_kind(value)}")
        return origin(_read(arguments[0], item, f"{key}[{index}]") for index, item in enumerate(value))
    if hint in _PLAIN:
        return _read_scalar(_PLAIN[hint], value, key)
    if not isinstance(value, dict):
        raise Mistake(key, f"expected a table, got {_kind(value)}")
    return _read_mapping(arguments, value, key) if origin is dict else _read_struct(hint, value, key)


def _read_scalar(scalar: Scalar, value: object, key: str) -> object:
    if isinstance(value, int) and value.bit_length() > 1024:  # Python refuses to write out the very longest.
        raise Mistake(key, f"expected {scalar.expected}, but the number is far too large")
    shown = _kind(value) if scalar.secret else _show(value)
    try:
        result = scalar.read(value)
    except NumberError as error:
        raise Mistake(key, f"expected {scalar.expected}, but {shown} {error}") from None
    if result is None:
        raise Mistake(key, f"expected {scalar.expected}, got {shown}")
    return result


def _read_mapping(hints: tuple[Any, ...], table: dict[str, object], key: str) -> dict[object, object]:
    mapping = {}
    for written, value in table.items():
        name = _read(hints[0], written, key)
        if name in mapping:
            raise Mistake(_join(key, written), f"{name} is given twice")
        mapping[name] = _read(hints[1], value, _join(key, written))
    return mapping


@cache
def _keys(kind: type[Struct]) -> dict[str, Any]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: hint for name, hint in hints.items() if name[0] != "_" and NOT_A_KEY not in get_args(hint)}


def _read_struct(kind: type[Struct], table: dict[str, object], key: str) -> Struct:
    hints = _keys(kind)
    for name in table:
        if name not in hints:
            raise Mistake(_join(key, name), f"unknown key; {_advice(name, hints)}")
    for field in structs.fields(kind):
        if field.required and field.name not in table:
            raise Mistake(_join(key, field.name), "is required")
    built = kind(**{name: _read(hints[name], value, _join(key, name)) for name, value in table.items()})
    try:
        if check := getattr(built, "check", None):
            check()
    except Mistake as mistake:
        raise Mistake(".".join(filter(None, (key, mistake.key))), mistake.complaint) from None
    return built


def _advice(name: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f'did you mean "{near[0]}"?' if near else f"expected one of {', '.join(known)}"


def _list_spelling(key: str, value: object) -> str:
    header = re.sub(r"\[\d+\]", "", key)
    return f"a list of tables, each headed [[{header}]]" if isinstance(value, dict) else "a list in [ ]"


def _join(key: str, name: str) -> str:
    name = name if re.fullmatch(r"[\w-]{1,60}", name) else _show(name)
    return f"{key}.{name}" if key else name


def _kind(value: object) -> str:
    kinds = {dict: "a table", list: "a list", str: "text", bool: "true or false"}
    return kinds.get(type(value), "a number" if isinstance(value, int | FloatText) else "a date or time")


def _show(value: object) -> str:
    if isinstance(value, dict | list):
        return _kind(value)
    if isinstance(value, bool):
        return str(value).lower()
    shown = repr(str(value))[1:-1]
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    return f'"{shown}"' if type(value) is str else shown

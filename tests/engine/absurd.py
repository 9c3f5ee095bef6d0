"""Turns a sensible command into one that is still well typed, and little else."""

from functools import cache

from msgspec import Struct, inspect
from msgspec.structs import replace

from wsx.engine import commands
from wsx.engine.units import MAX_STEPS, ONE

NUMBERS = (
    0,
    0,
    1,
    1,
    -1,
    -2,
    2,
    3,
    11,
    21,
    1000,
    ONE,
    ONE - 1,
    MAX_STEPS,
    MAX_STEPS + 1,
    2**63,
    -(2**63),
    10**4290 - 1,
)
TEXTS = ("", "#", "#exits1", "a", "c1", "s1", "USDT", "BTC", "\0é" * 50)
STOPS_BY_DESIGN = (commands.SetRules, commands.CheckDigest)


def any_command(random):
    kinds = [kind for kind in _info(commands.Command).types if kind.cls not in STOPS_BY_DESIGN]
    return _make(random, random.choice(kinds))


def spoil(random, value):
    """A copy of a struct with one field, at any depth, set to an extreme."""
    fields = _info(type(value)).fields
    if not fields:
        return value
    nested = [field for field in fields if isinstance(getattr(value, field.name), Struct | list)]
    if nested and random.random() < 0.8:
        name = random.choice(nested).name
        inner = getattr(value, name)
        if isinstance(inner, Struct):
            return replace(value, **{name: spoil(random, inner)})
        return replace(value, **{name: [spoil(random, item) if isinstance(item, Struct) else item for item in inner]})
    field = random.choice(fields)
    return replace(value, **{field.name: _make(random, field.type)})


_info = cache(inspect.type_info)


def _make(random, kind):
    match kind:
        case inspect.IntType():
            return random.choice(NUMBERS)
        case inspect.StrType():
            return random.choice(TEXTS)
        case inspect.BoolType():
            return random.random() < 0.5
        case inspect.NoneType():
            return None
        case inspect.LiteralType():
            return random.choice(kind.values)
        case inspect.EnumType():
            return random.choice(list(kind.cls))
        case inspect.UnionType():
            return _make(random, random.choice(kind.types))
        case inspect.ListType() | inspect.VarTupleType():
            items = [_make(random, kind.item_type) for _ in range(random.randint(0, 3))]
            return items if isinstance(kind, inspect.ListType) else tuple(items)
    given = [field for field in kind.fields if field.required or random.random() < 0.25]
    return kind.cls(**{field.name: _make(random, field.type) for field in given})

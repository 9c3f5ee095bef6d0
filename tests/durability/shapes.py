"""The shape of every struct that is stored, and the changes to one that would strand older data."""

import json

import msgspec
from msgspec import inspect

from wsx.engine.commands import Command
from wsx.engine.snapshot import _Head
from wsx.feeds.blocks import KINDS
from wsx.feeds.candles import Candle
from wsx.log.jetstream.roster import Roster

ROOTS = (Command, _Head, Candle, Roster, *(kind.record for kind in KINDS.values()))


def current(roots=ROOTS):
    """By name: how it is laid out, and each field's name, what it takes, and its default if it has one."""
    shapes = {}
    for root in inspect.multi_type_info(roots):
        _accepts(root, shapes)
    return json.loads(json.dumps(dict(sorted(shapes.items()))))


def _accepts(kind, shapes, within=""):
    """Each thing that a type takes, so that a wider type gives a longer list."""
    match kind:
        case inspect.UnionType():
            return [each for member in kind.types for each in _accepts(member, shapes, within)]
        case inspect.LiteralType():
            return [f"{within}{value!r}" for value in kind.values]
        case inspect.EnumType():
            return [f"{within}{member.value!r}" for member in kind.cls]
        case inspect.CollectionType():
            return _accepts(kind.item_type, shapes, f"{within}[]")
        case inspect.TupleType():
            return [
                each for at, item in enumerate(kind.item_types) for each in _accepts(item, shapes, f"{within}[{at}]")
            ]
        case inspect.DictType():
            return _accepts(kind.key_type, shapes, f"{within}key ") + _accepts(kind.value_type, shapes, f"{within}{{}}")
        case inspect.StructType() | inspect.DataclassType():
            if (name := kind.cls.__name__) not in shapes:
                shape = shapes[name] = {"array": getattr(kind, "array_like", False), "tag": getattr(kind, "tag", None)}
                shape["fields"] = [
                    [field.encode_name, _accepts(field.type, shapes), *_default(field)] for field in kind.fields
                ]
            return [within + name]
    return [within + type(kind).__name__.removesuffix("Type").lower()]


def _default(field):
    if field.required:
        return []
    return [msgspec.to_builtins(field.default_factory() if field.default is msgspec.NODEFAULT else field.default)]


def breaks(old, new):
    """Why data of the old shapes would no longer read as it did."""
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone or renamed, but stored data holds it"
            continue
        if (was["array"], was["tag"]) != (now["array"], now["tag"]):
            yield f"{name} has changed its tag, or between an array and an object"
        old_fields, fields = ({field: rest for field, *rest in shape["fields"]} for shape in (was, now))
        if was["array"] and list(fields)[: len(old_fields)] != list(old_fields):
            yield f"{name} is stored as an array, so its fields must begin {', '.join(old_fields)}; add only at the end"
        for field, (_, *default) in fields.items():
            if field not in old_fields and not default:
                yield f"{name}.{field} is new and needs a default, because stored data lacks it"
        for field, (accepted, *default) in old_fields.items():
            if field not in fields:
                yield f"{name}.{field} is gone or renamed, so its stored values would be dropped"
            elif lost := [each for each in accepted if each not in fields[field][0]]:
                yield f"{name}.{field} no longer takes {', '.join(lost)}, which stored data may hold"
            elif default and default != fields[field][1:]:
                yield f"{name}.{field} must keep its default of {default[0]!r}: stored data that omits it means that"


def as_text(shapes):
    """JSON with a line for each struct."""
    return "{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(shape)}" for name, shape in shapes.items()) + "\n}\n"

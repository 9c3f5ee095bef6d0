"""Hypothesis strategies that spoil a valid request, or replace it with junk."""

import gzip
import re
from copy import deepcopy
from functools import cache
from pathlib import Path

from hypothesis import strategies as st

from tests.guards.doors import Verbatim, encode

SOURCE = Path(__file__).parents[2] / "wsx"

_NUMBERS = "0 -0 -1 -2 1 2 3 5 0.0 0.5 1.0 1e3 1E-400 1e400 1e999999999 0.000000000001 60000 59999.9 1e18 1e30 -1e30"
_EDGES = [str(sign * (2**bits + step)) for bits in (31, 53, 63, 64, 256) for step in (-1, 0) for sign in (1, -1)]
_DIGITS = [*_NUMBERS.split(), *_EDGES, "253402300800000", "9" * 40, "9" * 5000, "0." + "1" * 5000]
_TEXTS = [
    *("", " ", "\0", "\r\n", "é", "²", "٣", "İ", "\U0001f4a5", "\ud800", "%", "%ff", "../..", "*", ",", "a" * 70_000),
    *("NaN", "Infinity", "1_000", "0x10", "+1", " 1", "1.", ".", "true", "null", "[]", '["', "{}", '{"open":1}'),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "0x" + "0" * 40, "f" * 64, "BTC-USDC", "BTCUSDC"),
    *("00000000-0000-4000-8fff-ffffffffffff", "11111111-1111-1111-1111-111111111111"),
]
_SHAPES = [None, True, False, [], {}, [[]], [None], [{}], [1, "a"], {"": None}, {"a": {"b": [1.5]}}, ["a"] * 500]
_NESTS = [Verbatim("[" * depth + "]" * depth) for depth in (55, 300, 2000)]
NASTY = [*map(Verbatim, _DIGITS), *_DIGITS, *_TEXTS, *_SHAPES, *_NESTS]

JUNK = [
    *(
        b"",
        b" ",
        b"\0",
        b"\xff\xfe",
        b"\xef\xbb\xbf{}",
        b"null",
        b"1",
        b"1.5",
        b'"a"',
        b"[]",
        b"[1]",
        b"{}",
        b"{",
        b"a=%",
    ),
    *(b'{"a":"\xff"}', b'{"a":NaN}', b"\x1f\x8b", gzip.compress(b"{}")[:-3], "{}".encode("utf-16"), b"[" * 5000),
]

_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=20),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=5,
)


@cache
def vocabulary(dialect):
    """The fields that a dialect's source reads, and all its other words, among which are the values that it knows."""
    folder = SOURCE / "admin" if dialect == "operator" else SOURCE / "dialects" / dialect
    source = "".join(path.read_text(encoding="utf-8") for path in sorted(folder.rglob("*.py")))
    named = (
        r"(?m)^    (\w+): "
        if dialect == "operator"
        else r'(?:(?:fields|params|flags|frame|query)\.\w+\(|\(fields, )"(\w+)"'
    )
    return sorted(set(re.findall(named, source))), sorted(set(re.findall(r'"(\w{1,30})"', source)))


def places(value):
    """Each container in a payload, with each of its keys."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from places(value[key])


def spoil(draw, op, frame):
    """The request with up to three changes. `frame` gives its whole text, envelope and all."""
    fields, words = vocabulary(op.door.split()[0])
    plausible = st.sampled_from([*words, *[1, 2, 5, 100, 60_000, True] * (len(words) // 4)])
    values = st.one_of(st.sampled_from(NASTY), st.sampled_from(NASTY), plausible, _JSON)
    holder = [deepcopy(op.payload)]
    for _ in range(draw(st.sampled_from([1, 1, 1, 2, 3]))):
        container, key = draw(st.sampled_from(list(places(holder))[::-1]))
        change = draw(st.sampled_from(["replace", "replace", "add", "add", "option", "option", "remove"]))
        if change == "replace":
            container[key] = deepcopy(draw(values))
        elif change == "remove" and container is not holder:
            del container[key]
        elif isinstance(target := container if isinstance(container, dict) else container[key], dict):
            target[draw(st.sampled_from(fields))] = deepcopy(draw(values if change == "add" else plausible))
    op = op._replace(payload=holder[0])
    if draw(st.sampled_from(range(10))) < 9:
        return op
    whole = frame(op)
    if isinstance(whole, dict) and whole and draw(st.booleans()):
        return op._replace(payload=encode(whole | {draw(st.sampled_from(list(whole))): draw(values)}).encode())
    text = encode(whole).encode()
    cut = draw(st.integers(0, len(text)))
    return op._replace(payload=text[:cut] + draw(st.binary(max_size=4)) + text[cut + draw(st.integers(0, 50)) :])

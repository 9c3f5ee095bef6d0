import json
from typing import Literal

import pytest
from msgspec import defstruct

from tests.durability import shapes
from tests.durability.samples import STORED, VERSIONS
from wsx.feeds import blocks


@pytest.mark.parametrize("version", VERSIONS)
def test_what_a_release_stored_still_reads_the_same(version):
    stored = json.loads((STORED / version / "shapes.json").read_text())
    assert {"Batch", "Place", "Order", "Fill", "Terms", "_Head"} <= stored.keys()
    if broken := list(shapes.breaks(stored, shapes.current())):
        pytest.fail("\n".join([f"data stored by wsx {version} would not open whole:", *broken]), pytrace=False)


def test_the_codes_of_history_blocks_never_change():
    kinds = (blocks.TRADED_ORDERS, blocks.UNFILLED_ORDERS, blocks.FILLS, blocks.ENTRIES, blocks.TRADES, blocks.FUNDINGS)
    assert [kind.code for kind in kinds] == [1, 2, 3, 4, 5, 6]


LOTS, SIDE = ("lots", int), ("side", Literal["buy", "sell"], "buy")


@pytest.mark.parametrize(
    ("name", "fields", "complaint"),
    [
        ("Thing", [LOTS, SIDE, ("note", str, "")], None),
        ("Thing", [("lots", int | None), ("side", Literal["buy", "sell", "both"], "buy")], None),
        ("Other", [LOTS, SIDE], "Thing is gone or renamed"),
        ("Thing", [LOTS, ("note", str, ""), SIDE], "its fields must begin lots, side"),
        ("Thing", [LOTS], "Thing.side is gone"),
        ("Thing", [LOTS, ("note", str), SIDE], "Thing.note is new and needs a default"),
        ("Thing", [("lots", str), SIDE], "Thing.lots no longer takes int"),
        ("Thing", [LOTS, ("side", Literal["buy"], "buy")], "no longer takes 'sell'"),
        ("Thing", [LOTS, ("side", Literal["buy", "sell"], "sell")], "must keep its default of 'buy'"),
    ],
)
def test_an_incompatible_change_is_explained_and_a_compatible_one_passes(name, fields, complaint):
    old, new = defstruct("Thing", [LOTS, SIDE], array_like=True), defstruct(name, fields, array_like=True)
    found = "\n".join(shapes.breaks(shapes.current([old]), shapes.current([new])))
    assert complaint in found if complaint else not found

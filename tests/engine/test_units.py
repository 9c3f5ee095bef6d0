import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsx.engine.units import ONE, NumberError, StepError, decimal_places, format_units, to_steps, to_units


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1", "1"), ("+1.50", "1.5"), ("-.5", "-0.5"), ("5.", "5"), ("007", "7"), ("-0", "0"), ("1E3", "1000"),
        ("25e-3", "0.025"), ("1e-12", "0.000000000001"), ("0.1000000000000000000", "0.1"),
        ("9007199254740993.1", "9007199254740993.1"), ("1e30", "1" + "0" * 30),
    ],
)  # fmt: skip
def test_decimals_are_read_exactly(text, expected):
    assert format_units(to_units(text)) == expected


@pytest.mark.parametrize(
    "text",
    ["", " 1", "1 ", "1\n", ".", "-", "e5", ".e5", "1e", "1e1.5", "--1", "1.2.3", "1,5", "1_000", "0x10", "NaN", "inf",
     "\u0661", "\uff11", "1\0", "1e31", "1e-31", "1e999999", "1e" + "9" * 38, "1" * 41, "1e-13"],
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(NumberError):
        to_units(text)


def test_steps_are_whole_and_bounded():
    assert to_steps("-1.5", ONE // 2) == -3
    with pytest.raises(StepError, match=r"not a multiple of 0\.5"):
        to_steps("1.25", ONE // 2)
    with pytest.raises(NumberError, match="is beyond"):
        to_steps("1e19", ONE)


def test_padding_never_cuts():
    assert [format_units(ONE * 5 // 4, places) for places in (0, 1, 4)] == ["1.25", "1.25", "1.2500"]
    assert [decimal_places(units) for units in (100 * ONE, ONE // 1000, 1)] == [0, 3, 12]


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(-(10**36), 10**36))
def test_what_is_written_reads_back(units):
    assert to_units(format_units(units)) == units

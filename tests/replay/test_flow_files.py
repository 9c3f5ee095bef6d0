import gzip
import lzma

import pytest
from click.testing import CliRunner

from wsx.cli import main

HEADER = "action,id,side,price,qty\n"
FLOW = HEADER + "limit,1,sell,100,5\nlimit,2,sell,101,5\ncancel,9,,,\nioc,3,buy,101,7\n"


def replay(data):
    return CliRunner().invoke(main, ["replay", "-"], input=data)


def fills(data):
    result = replay(data)
    assert (result.exit_code, result.stderr) == (0, "")
    header, *rows = result.stdout.splitlines()
    assert header == "taker_id,maker_id,price,qty"
    return rows


def flow(rows):
    return HEADER + "\n".join(rows.split())


def test_reduce_keeps_the_place_in_the_queue():
    assert fills(flow("limit,1,sell,100,5 limit,2,sell,100,5 reduce,1,,,3 ioc,3,buy,100,4")) == [
        "3,1,100,2",
        "3,2,100,2",
    ]


def test_reducing_by_all_that_is_open_removes_the_order():
    assert fills(flow("limit,1,sell,100,5 reduce,1,,,5 reduce,1,,,1 ioc,2,buy,100,1")) == []


def test_replace_goes_to_the_back_even_when_nothing_changes():
    assert fills(flow("limit,1,sell,100,5 limit,2,sell,100,5 replace,1,sell,100,5 ioc,3,buy,100,1")) == ["3,2,100,1"]


def test_a_replacement_may_trade_and_a_late_one_is_passed_over():
    assert fills(flow("limit,1,sell,100,9 limit,2,buy,99,5 replace,2,,102,4 replace,2,buy,102,4")) == ["2,1,100,4"]


def test_the_largest_numbers_trade():
    most = 10**18
    assert fills(flow(f"limit,1,sell,{most},{most} limit,2,buy,{most},{most}")) == [f"2,1,{most},{most}"]


@pytest.mark.parametrize("written", ["12,100,001", "12.100.001", "12\xa0100\xa0001", "1.2100001E+07", "12100001.0"])
def test_a_formatted_number_is_read_where_no_digit_is_in_doubt(written):
    assert fills(f'{HEADER}limit,1,sell,"{written}",1\nioc,2,buy,99999999,1') == ["2,1,12100001,1"]


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress(FLOW.encode(), mtime=0),
        lzma.compress(FLOW.encode()),
        FLOW.replace("\n", "\r\n").encode("utf-8-sig"),
        FLOW.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + FLOW.replace(",", ";").replace("100", "100,00"),
        "Order flow, Monday\n\n" + FLOW.replace("\n", "\n,,,,\n\n"),
        FLOW.upper().replace(",", " , "),
        FLOW.replace("cancel,9,,,", "cancel,9"),
        "\n".join(",".join(f'"{cell}"' for cell in ["x", *reversed(row.split(","))]) for row in FLOW.split()),
    ],
    ids=["gzip", "xz", "windows", "utf-16", "semicolons", "title", "capitals", "short row", "other columns"],
)
def test_a_file_reads_alike_however_it_was_saved(saved):
    assert fills(saved) == ["3,1,100,5", "3,2,101,2"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("market,7,buy,1,1", "action: expected one of limit, ioc, cancel, replace, reduce, got 'market'"),
        ("limit,7,bid,1,1", "side: expected buy or sell, got 'bid'"),
        ("limit,7,buy,1.5,1", "price: expected a whole number in plain digits, got '1.5'"),
        ("limit,7,buy,1.000,1", "price: expected a whole number in plain digits, got '1.000'"),
        ("limit,7,buy,1,1.4E+13", "qty: expected a whole number in plain digits, got '1.4E+13'"),
        ("limit,7,buy,1,000,5", "has 6 columns, and the header 5"),
        ("limit,7,buy,1", "qty: expected a whole number in plain digits, got ''"),
        ("limit,7,buy,0,1", "price: expected a number from 1 to"),
        ("limit,2,buy,1,1", "id: order 2 is already resting"),
        ("replace,2,buy,1,1", "side: order 2 is a sell, and cannot change sides"),
        ('limit,"7,buy,1,1', "unexpected end of data"),
    ],
)
def test_a_bad_row_is_reported_with_its_line(row, message):
    result = replay(f"{FLOW}\n{row}\n")
    assert result.exit_code == 1
    assert result.stderr.startswith(f"Error: -: line 7: {message}")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "line 1: expected the header action,id,side,price,qty"),
        (FLOW.removeprefix(HEADER), "line 1: expected the header action,id,side,price,qty before the first row"),
        (gzip.compress(FLOW.encode(), mtime=0)[:-12], "cannot be read to its end"),
        (lzma.compress(FLOW.encode())[:-20], "cannot be read to its end"),
    ],
    ids=["empty", "no header", "cut gzip", "cut xz"],
)
def test_an_unreadable_file_prints_no_fills(data, message):
    result = replay(data)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_a_missing_file_is_named(tmp_path):
    result = CliRunner().invoke(main, ["replay", str(tmp_path / "gone.csv")])
    assert result.exit_code == 1
    assert result.stderr.endswith("gone.csv: cannot be read: No such file or directory\n")

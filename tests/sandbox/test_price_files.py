import pytest

from wsx.config import ConfigError
from wsx.engine.units import format_units
from wsx.sandbox.price_files import read_prices

PRICES = [(0, "42000.5"), (60, "42100"), (120, "41900.25")]
CANDLES = [(0, "100"), (15, "90"), (30, "120"), (45, "110"), (60, "110"), (75, "115"), (90, "80"), (105, "85")]


@pytest.fixture
def read(tmp_path):
    """A file's seconds from its start, and its prices."""

    def read(content, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        points = read_prices(path, **options)
        return [((time - points[0][0]) / 1000, format_units(price)) for time, price in points]

    return read


def table(times, prices=("42000.5", "42100", "41900.25"), separator=",", header=""):
    return header + "".join(f"{time}{separator}{price}\n" for time, price in zip(times, prices, strict=True))


@pytest.mark.parametrize("header", ["", "time,price\n", "Exported 3 rows\n\nTimestamp (UTC),Close/Last\n"])
@pytest.mark.parametrize(
    "times",
    [
        ("0", "60", "120"),
        ("1704067200", "1704067260.0", "1704067320"),
        ("1704067200000", "1704067260000", "1704067320000000"),
        ("1704067200000000000", "1704067260000000000", "1704067320000000000"),
        ("2024-01-01T00:00:00Z", "2024-01-01T01:01:00+01:00", "2024-01-01 00:02"),
        ("2024-01-01 00:00:00 UTC", "2024-01-01 00:01:00 UTC", "2024-01-01 00:02:00 UTC"),
        ("12/31/2023 11:59 PM", "1/1/2024 12:00 AM", "1/1/2024 12:01 AM"),
        ("31.12.23 23:59", "01.01.24 00:00", "01.01.24 00:01"),
        ('"Dec 31, 2023 23:59"', '"January 1, 2024 0:00"', "1-Jan-24 0:01"),
        ("2024.01.01 00:00", "2024/01/01 00:01", "2024/1/1 0:02"),
        ("20240101000000", "20240101000100", "20240101000200"),
        ("45292.5", "45292.500694", "45292.501389"),
        ("09:30", "09:31", "09:32:00"),
    ],
)
def test_every_spelling_of_time(read, times, header):
    assert read(table(times, header=header)) == PRICES


@pytest.mark.parametrize(
    ("separator", "prices"),
    [
        (";", ("42000,5", "42100", "41900,25")),
        (";", ("42.000,50 €", "42.100", "41.900,25")),
        ("\t", ("42 000,5", "42\u202f100", "41'900,25")),
        (",", ('"$42,000.50"', '"$42,100"', '"41,900.25"')),
        (" | ", ("4.20005e4", "42100.00000000000001", "41900.25")),
    ],
)
def test_every_spelling_of_a_price(read, separator, prices):
    assert read(table((0, 60, 120), prices, separator, f"time{separator}price\n")) == PRICES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_encoding(read, encoding):
    text = table((0, 60, 120), separator=";", header="sep=;\ntime;Price (€)\n;\n")
    assert read(text.replace("\n", "\r\n").encode(encoding)) == PRICES


@pytest.mark.parametrize(
    "text",
    [
        "1704067200000,100,120,90,110,7.5,1704067259999,800,12\n1704067260000,110,115,80,85,1,1704067319999,90,3\n",
        "a title\nunix,date,symbol,open,high,low,close,Volume BTC\n"
        "1704067260,2024-01-01 00:01,BTC,110,115,80,85,1\n1704067200,2024-01-01 00:00,BTC,100,120,90,110,1\n",
        "time,low,high,open,close\n0,90,120,100,110\n30,null,null,null,null\n60,80,115,110,85\n",
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\n"
        "2024.01.01\t00:00\t100\t120\t90\t110\n2024.01.01\t00:01\t110\t115\t80\t85\n",
        "2024.01.01,00:00,100,120,90,110,5\n2024.01.01,00:01,110,115,80,85,5\n",
        "Date,Price,Open,High,Low,Change %\n2024-01-01 00:01,85,110,115,80,-2%\n2024-01-01 00:00,110,100,120,90,1%\n",
    ],
)
def test_a_candle_is_played_as_four_prices(read, text):
    assert read(text) == CANDLES


@pytest.mark.parametrize("text", ["100.5\n101\n", "price\n100,5\n101,0\n", "Kurs\n100.5\n\n101"])
def test_prices_alone_last_a_second_each(read, text):
    assert read(text) == [(0, "100.5"), (1, "101")]


def test_a_row_without_a_price_is_skipped(read):
    assert read("1704067200,\n1704067260,5\n1704067320,NaN\n1704067380,6\n") == [(0, "5"), (120, "6")]


def test_options_settle_what_is_ambiguous(read):
    text = "date;price\n01/02/2024;1,250\n01/03/2024;1,500\n"
    assert read(text, decimal_mark=",", date_order="month-first") == [(0, "1.25"), (86_400, "1.5")]
    assert read(text, decimal_mark=".", date_order="day-first") == [(0, "1250"), (29 * 86_400, "1500")]
    assert read("42000,5\n42001,5\n", decimal_mark=",") == [(0, "42000.5"), (1, "42001.5")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no prices"),
        ("time,price\n", "holds no prices"),
        ("1704067200,\n1704067260,\n", "holds times but no prices"),
        (b"PK\x03\x04\x00\x00\xff", "is not text"),
        ("time;price\n0;1,250\n", "line 2: '1,250' may have decimals or thousands; set decimal_mark"),
        ("date,price\n01/02/2024,5\n01/03/2024,6\n", "line 2: '01/02/2024' may begin with the day or the month"),
        ("42000,5\n42001,5\n", "line 1: does not begin with a time"),
        ("1704067200,90,120,100,110\n", "line 1: its open, high, low and close make no candle"),
        ("time,price\n0,5\n2,6\n1,7\n3,8\n", "line 4: '1' is out of order"),
        ("time,price\n0,5\n1,-6\n", "line 3: '-6' is not a price above 0"),
        ("time,price\n0,5\n1,six\n", "line 3: 'six' is not a decimal number"),
        ("time;price\n0;5.5\n1;6,5\n", "line 3: '6,5' is not a number with '.' as its decimal mark"),
        ("time,price\n0,5\n1,6\n2\n", "line 4: has 1 cells"),
        ("time,price\n0,5,5\n1,6,5\n", "line 2: has more cells than the header"),
        ("time,price\n2024-02-30,5\n", "line 2: '2024-02-30' is not a date or time"),
        ("time,price\n1.70407E+12,5\n1.70407E+12,6\n", "has lost digits"),
        ("time,bid,ask\n0,5,6\n", "line 1: no column is headed price"),
        ("time,volume\n0,5\n", "line 1: no column is headed price"),
    ],
)
def test_a_file_that_is_unclear_is_refused_with_the_cause(read, content, message):
    with pytest.raises(ConfigError, match=r"prices\.csv: ") as refused:
        read(content)
    assert message in str(refused.value)

import io

import pytest

from wsx.config.text import TextError, decode, read_lines


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("padding", range(6))
def test_characters_and_line_ends_survive_the_joins_between_chunks(encoding, padding):
    lines = ["x" * padding, *["€"] * 40_000]
    assert list(read_lines(io.BytesIO("\r\n".join(lines).encode(encoding)))) == lines


def test_a_stray_byte_deep_in_a_file_is_found_by_line():
    with pytest.raises(TextError, match="line 50001: byte 0xa3 "):
        decode(b"fine\r\n" * 50_000 + b"\xa35\n")


def test_broken_utf16_is_refused():
    with pytest.raises(TextError, match="broken UTF-16"):
        decode("abc".encode("utf-16")[:-1])


def test_an_endless_line_is_refused():
    with pytest.raises(TextError, match="line 2: longer than"):
        decode(b"a\n" + b"b" * 3_000_000)

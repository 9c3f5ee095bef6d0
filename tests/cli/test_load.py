import json
import re
import socket

import pytest
from click.testing import CliRunner

from wsx.cli import main
from wsx.config import starter


def load(*arguments):
    return CliRunner().invoke(main, ["load", *map(str, arguments)])


@pytest.mark.parametrize("arguments", [["--batch", 5, "--mix", "45:15:40"], ["--connections", 1]])
def test_its_own_server_accepts_everything_and_is_removed(tmp_path, arguments):
    result = load("--orders", 2000, "--json", "--scratch", tmp_path, *arguments)
    assert result.exit_code == 0, result.output
    report = json.loads(result.stdout)
    assert (report["accepted"], report["refusals"], report["unanswered"]) == (2000, [], 0)
    assert not list(tmp_path.iterdir())


def test_the_demo_needs_only_its_url(serve_process):
    _, url = serve_process("--memory")
    result = load(url, "--orders", 200, "--rate", 2000)
    assert re.search(r"accepted +200\s+refused +0\s", result.output), result.output


def test_a_running_venues_refusals_are_listed_by_code(serve_process, tmp_path):
    file = tmp_path / "v.toml"
    file.write_text(starter().replace('USDT = "1000000"', 'USDT = "0"'))
    _, url = serve_process("--memory", "--config", file)
    assert re.search(r"code 1047 +40 ", load(url, "--config", file, "--orders", 40).output)
    assert "alice-key could not sign in" in load(url).stderr


def test_a_server_that_is_not_there_gets_one_line():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        result = load(f"127.0.0.1:{unheard.getsockname()[1]}")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert "cannot connect" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--mix", "half"], "expected three shares"),
        (["--mix", "10:10:80"], "needs a passive order for each cancel"),
        (["--window", 1, "--rate", 1], "not both"),
        (["--duration", "nan"], "expected a number above 0"),
        (["--config", "v.toml"], "need its URL"),
        (["--symbol", "nope"], "has no perpetual nope; it has BTC-USDT"),
        (["--price", "1.05"], "--price 1.05 is not a multiple of 0.1"),
        (["ftp://127.0.0.1"], "expected a URL such as"),
    ],
)
def test_bad_flags_are_explained(arguments, message):
    result = load(*arguments)
    assert result.exit_code != 0
    assert message in result.stderr

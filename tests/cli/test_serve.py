import json
import re
import signal
import socket
import ssl

import click
import httpx
import pytest
import trustme
from click.testing import CliRunner
from websockets.sync.client import connect

from wsx.cli import main
from wsx.cli.serve import _keep_demo_keys_on_loopback
from wsx.client.signing import auth_frame
from wsx.config import demo, load, parse, starter
from wsx.engine.commands import SetKey
from wsx.loadtest.venues import trade_url
from wsx.log.segments import LogReader
from wsx.node.records import commands_of


def signs_in(url, key, secret):
    with connect(trade_url(url), proxy=None) as trade:
        trade.send(json.dumps(auth_frame(trade_url(url), key, secret)))
        return json.loads(trade.recv())["err-code"] == 0


def stop(process, how=signal.SIGTERM):
    """What it had yet to print."""
    process.send_signal(how)
    printed, errors = process.stdout.read(), process.stderr.read()
    assert process.wait() == 0, errors
    return printed, errors


def failure(process):
    printed, errors = process.communicate()
    assert (process.returncode, printed, errors.count("\n")) == (1, "", 1), errors
    return errors


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_the_demo_serves_with_the_keys_it_prints_and_stops_cleanly(serve_process, tmp_path, how):
    process, url = serve_process()
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+", url)
    assert httpx.get(f"{url}/healthz", trust_env=False).status_code == 200
    assert signs_in(url, "alice-key", "alice-secret")
    banner, errors = stop(process, how)
    assert re.search(r"alice +alice-key +alice-secret +read, trade +hedge", banner)
    assert errors == ""
    assert (tmp_path / "wsx-data").is_dir()


def test_a_configured_venue_in_memory_prints_one_line_and_stores_nothing(serve_process, tmp_path):
    (tmp_path / "v.toml").write_text(starter())
    process, _ = serve_process("--config", "v.toml", "--memory")
    assert stop(process) == ("", "")
    assert [path.name for path in tmp_path.iterdir()] == ["v.toml"]


def test_demo_keys_do_not_outlive_the_demo_in_its_data_folder(serve_process, wsx_process, tmp_path):
    stop(serve_process()[0])
    file = tmp_path / "v.toml"
    file.write_text(starter().replace("bob-key", "robert-key"))
    process, url = serve_process("--config", file)
    assert not signs_in(url, "alice-key", "alice-secret")
    assert not signs_in(url, "bob-key", "bob-secret")
    assert signs_in(url, "alice-key", load(file).users[0].keys[0].secret)
    assert "wsx-data" in failure(wsx_process("serve", "--port", "0", "--config", file))  # It is in use.
    stop(process)

    assert "belongs to a configured venue" in failure(wsx_process("serve", "--port", "0"))
    file.write_text(starter().replace('tick = "0.01"', 'tick = "0.05"'))
    assert "markets[3].tick: market 4 (ETH-USDT)" in failure(wsx_process("serve", "--port", "0", "--config", file))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0"])
def test_demo_secrets_are_kept_on_loopback(host):
    pasted = parse(re.sub(r'secret = "\w+"', 'secret = "bob-secret"', starter(), count=1), "v.toml")
    with pytest.raises(click.ClickException, match="the demo keys are public"):
        _keep_demo_keys_on_loopback(demo(), host)
    with pytest.raises(click.ClickException, match=r"v\.toml: alice-key has one of the demo's public secrets"):
        _keep_demo_keys_on_loopback(pasted, host)
    _keep_demo_keys_on_loopback(parse(starter()), host)


@pytest.mark.parametrize("host", ["localhost", "127.0.0.2", "::1"])
def test_every_spelling_of_loopback_may_serve_the_demo(host):
    assert _keep_demo_keys_on_loopback(demo(), host) is None


def test_a_certificate_makes_it_https(serve_process, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    _, url = serve_process("--memory", "--tls-cert", "cert.pem", "--tls-key", "key.pem")
    assert url.startswith("https://")
    assert httpx.get(f"{url}/healthz", verify=trust, trust_env=False).status_code == 200


def test_a_port_that_is_taken_gets_one_line(wsx_process):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert str(port) in failure(wsx_process("serve", "--memory", "--port", port))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tls-cert", "gone.pem", "--tls-key", "gone.pem"], "gone.pem"),
        (["--data", "file"], "file"),
    ],
)
def test_an_unusable_path_gets_one_line(wsx_process, tmp_path, arguments, message):
    (tmp_path / "file").touch()
    assert message in failure(wsx_process("serve", "--port", "0", *arguments))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--memory", "--data", "d"], "--memory stores nothing"),
        (["--tls-key", "k"], "--tls-cert and --tls-key go together"),
        (["--config", "gone.toml"], "gone.toml: cannot be read"),
        (["--skip", "12"], "expected POSITION:INDEX"),
        (["--host", "0.0.0.0"], "the demo keys are public"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_stored(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, ["serve", "--port", "0", *arguments])
    assert result.exit_code != 0
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_skipped_command_is_left_out(serve_process, tmp_path):
    process, url = serve_process()
    assert signs_in(url, "alice-key", "alice-secret")
    process.kill()
    process.wait()
    [(position, index)] = [
        (record.position, index)
        for record in LogReader(tmp_path / "wsx-data" / "log")
        for index, command in enumerate(commands_of(record))
        if isinstance(command, SetKey) and command.id == "alice-key"
    ]
    process, _ = serve_process("--skip", f"{position}:{index}")
    process.kill()
    process.wait()
    later = [command for record in LogReader(tmp_path / "wsx-data" / "log") for command in commands_of(record)]
    assert [command.id for command in later if isinstance(command, SetKey)][-1] == "alice-key"  # It was seeded again.

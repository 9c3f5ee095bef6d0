import asyncio
import socket

import pytest
import trustme
from click.testing import CliRunner

from tests.dialects.cascade.wire import BOB, ok
from wsx import config
from wsx.cli import main


async def wsx_token(*arguments):
    result = await asyncio.to_thread(CliRunner().invoke, main, ["token", *map(str, arguments)])
    assert result.exception is None or isinstance(result.exception, SystemExit)
    return result.exit_code, result.output.strip()


@pytest.mark.parametrize("user", ["bob", "2", BOB.replace("b", "B")])
async def test_it_prints_a_token_that_trades_while_the_server_holds_its_folder(durable, user):
    code, token = await wsx_token(user, durable.server.url)
    bob = durable.client(BOB, token)
    assert code == 0
    assert (await bob.place(bob.order(1, 100)))[0]["status"] == "open"


async def test_a_read_only_key_gives_a_read_only_token(scene):
    _, token = await wsx_token("bob", scene.server.url + "/", "--key", "bob-viewer")
    bob = scene.client(BOB, token)
    ok(await bob.mine("GET", "/account/balance"))
    assert (await bob.send(bob.order(1, 100))).status_code == 403


async def test_it_reads_a_configuration_and_trusts_only_the_given_certificate(serve, tmp_path):
    file, pem, ca, authority = tmp_path / "wsx.toml", tmp_path / "server.pem", tmp_path / "ca.pem", trustme.CA()
    file.write_text(config.starter().replace('# address = "0x..."', f'address = "{BOB}"'))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    server = await serve(config.load(file), tls=(pem, pem))

    code, token = await wsx_token("bob", server.url, "--config", file, "--ca", ca)
    assert code == 0 and server.venue.tokens.read("cascade", token)["sub"] == BOB
    assert "certificate verify failed" in (await wsx_token("bob", server.url, "--config", file))[1]
    assert "its secret is wrong" in (await wsx_token("bob", server.url, "--ca", ca))[1]


async def test_each_mistake_gets_one_line(serve):
    server = await serve(config.parse("[dialects]\ncascade = false"))
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        for arguments, text in [
            (["nobody", server.url], "has no user 'nobody'"),
            (["alice", server.url], "alice has no address"),
            (["bob", server.url, "--key", "alice-key"], "bob has no key 'alice-key'"),
            (["bob", server.url], "does not serve Cascade"),
            (["bob", server.url.removeprefix("http://")], "expected a URL"),
            (["bob", f"http://127.0.0.1:{unheard.getsockname()[1]}"], "is `wsx serve` running"),
        ]:
            code, output = await wsx_token(*arguments)
            assert code == 1 and text in output and "\n" not in output

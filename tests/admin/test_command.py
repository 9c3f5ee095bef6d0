import asyncio
import json
import re
import shlex

import pytest
import trustme
from click.testing import CliRunner

from tests.venues import place
from wsx.cli import main


async def wsx_admin(line):
    return await asyncio.to_thread(CliRunner().invoke, main, ["admin", *shlex.split(line)])


@pytest.fixture
async def local(serve, tmp_path, monkeypatch):
    """A server on the default data folder, and a port that is not the default."""
    monkeypatch.chdir(tmp_path)
    return await serve(data=tmp_path / "wsx-data")


async def test_every_subcommand_works_without_flags_beside_a_server(local, tmp_path):
    await place(local, 2, "BTC-USDT", "buy", 1, 100, client_id="two\nlines")
    script = {
        "add-market SOL-USDT tick=0.01 lot=0.1 taker_fee=0.001": r"1001 +SOL-USDT +perpetual +SOL +USDT +0.01 +0.1 +0 ",
        "halt SOL-USDT": "halted",
        "auction SOL-USDT": "auction",
        "open SOL-USDT": "open",
        "set-index SOL-USDT 150.25": "150.25",
        "set-funding-rate SOL-USDT -0.001": "-0.001",
        "set-index SOL-USDT none": r"open( +-){4} ",
        "markets": r"BTC-USDT +perpetual +open +100 ",
        "add-user 'carol c' USDT=25000 --leverage 5": r"carol c +\d+ +[0-9a-f]{24} +[0-9a-f]{48}",
        "add-key 'carol c' --key viewer --permissions read": r"viewer +\d+ +read +[0-9a-f]{48}",
        "revoke-key viewer": r"viewer +\d+ +yes",
        "add-account bob --position-mode hedge": r"bob +hedge",
        "users": r",viewer\(revoked\)",
        "deposit 'carol c' 0.5 usdt --reference r1": r"USDT +25000.5 ",
        "withdraw 'carol c' 1000 USDT": r"USDT +24000.5 ",
        "set-credit 185 7 USDC": r" 7\n",
        "accounts --house --asset usd": r"venue +0 +0 +USD",
        "account bob": r"BTC-USDT +buy +limit +100 +1 +0 +open +two\\nlines",
        "add-fault delay --delay 0.25 --user bob --count 3": r"1 +delay +2 +- +3 +1.0 +0.25",
        "faults": "delay",
        "clear-faults 1": "delay",
        "refusals": r"^name +request +reason +message\n$",
        "snapshot": r"position\n\d+",
        "export orders --user bob": r"bob,2,BTC-USDT",
        "export fills -o fills.csv": "^$",
    }
    for line, expected in script.items():
        result = await wsx_admin(line)
        assert result.exit_code == 0 and re.search(expected, result.stdout), (line, result.output)
    assert {line.split()[0] for line in script} == set(main.get_command(None, "admin").commands)
    assert (tmp_path / "fills.csv").read_text("utf-8-sig").startswith("id,name,")
    assert json.loads((await wsx_admin("--json markets")).stdout)[0]["bid"] == "100"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("halt NOPE", "there is no market 'NOPE'"),
        ("deposit bob -5 USD", "amount: expected a decimal above 0"),
        ("add-market SOL tick=1 lot=1", "quote: is required"),
        ("--data elsewhere markets", "give the server's --data, or put its token in WSX_ADMIN_TOKEN"),
        ("--url ftp://127.0.0.1 markets", "expected a URL such as"),
        ("export fills --user nobody -o kept.csv", "there is no user"),
        ("export fills -o missing/fills.csv", "cannot be written"),
    ],
)
async def test_a_failure_is_one_line(local, tmp_path, line, message):
    (tmp_path / "kept.csv").write_text("old")
    result = await wsx_admin(line)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.glob("*.csv*")] == [("kept.csv", "old")]


async def test_a_stopped_server_is_not_looked_for(local):
    await local.stop()
    assert "no server is running on wsx-data" in (await wsx_admin("markets")).stderr


async def test_a_venue_in_memory_is_reached_over_tls_with_a_token_from_the_environment(serve, tmp_path, monkeypatch):
    monkeypatch.setenv("WSX_ADMIN_TOKEN", "a-token-of-my-own-choosing")
    authority, pem = trustme.CA(), tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    server = await serve(tls=(pem, pem))
    assert "BTC-USDT" in (await wsx_admin(f"--url {server.url} --tls-ca {tmp_path / 'ca.pem'} markets")).stdout
    assert "certificate verify failed" in (await wsx_admin(f"--url {server.url} markets")).stderr

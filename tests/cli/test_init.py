import stat
import subprocess
import sys

from click.testing import CliRunner

import wsx
from wsx.cli import SUBCOMMANDS, main
from wsx.config import load


def test_init_writes_a_private_file_that_loads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, ["init"])
    assert result.output == "Wrote wsx.toml. Start the venue with: wsx serve --config wsx.toml\n"
    assert stat.S_IMODE((tmp_path / "wsx.toml").stat().st_mode) == 0o600
    assert [len(key.secret) for user in load("wsx.toml").users for key in user.keys] == [48, 48, 48]


def test_init_warns_of_a_venue_that_is_already_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wsx-data").mkdir()
    assert "./wsx-data already holds a venue" in CliRunner().invoke(main, ["init"]).output


def test_init_never_overwrites(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text("precious")
    result = CliRunner().invoke(main, ["init", str(file)])
    assert (result.exit_code, file.read_text()) == (1, "precious")
    assert "mine.toml already exists" in result.stderr


def test_init_names_a_folder_that_is_missing(tmp_path):
    result = CliRunner().invoke(main, ["init", str(tmp_path / "no" / "v.toml")])
    assert result.exit_code == 1
    assert result.stderr.endswith("v.toml: cannot be written: No such file or directory\n")


def test_help_lists_every_subcommand():
    listed = CliRunner().invoke(main, ["--help"]).output.partition("Commands:\n")[2]
    assert [line.split()[0] for line in listed.splitlines()] == SUBCOMMANDS


def test_the_version_is_printed_without_loading_the_server():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "wsx", "--version"], capture_output=True, text=True
    )
    assert done.stdout == f"wsx {wsx.__version__}\n"
    assert "wsx.cli" in done.stderr
    assert "wsx.engine" not in done.stderr

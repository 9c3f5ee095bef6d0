"""Every snippet of the manual runs, and every link and named test in it is there."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from wsx import config
from wsx.loadtest.launch import launch

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
USUAL_ADDRESS = "127.0.0.1:8080"
# These start a server or a long run of their own. tests/cli, tests/cluster and tests/test_install.py cover them.
NOT_AGAINST_THE_DEMO = ("wsx serve", "tox", "wsx load", "wsx replay")


def snippets(*languages):
    return [
        pytest.param(found[2], id=f"{page.name}:{text.count(chr(10), 0, found.start()) + 1}")
        for page in PAGES
        for text in [page.read_text(encoding="utf-8")]
        for found in re.finditer(r"^```(\w+)\n(.*?)^```$", text, re.M | re.S)
        if found[1] in languages and not (found[1] == "sh" and any(word in found[2] for word in NOT_AGAINST_THE_DEMO))
    ]


@pytest.fixture
def demo(tmp_path):
    """The address of `wsx serve`, with its data where a user who started it in `tmp_path` would have it."""
    with launch(["-m", "wsx", "serve", "--port", "0", "--data", str(tmp_path / "wsx-data")]) as server:
        yield server.url.removeprefix("http://")


def run(command, cwd):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, cwd=cwd, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.strip()
    return done.stdout


@pytest.mark.parametrize("code", snippets("python"))
def test_a_program_runs_against_the_demo(code, demo, tmp_path):
    assert USUAL_ADDRESS in code or "wsx.testing" in code, "it must name its server, to be pointed at this one"
    run([sys.executable, "-c", code.replace(USUAL_ADDRESS, demo)], tmp_path)


@pytest.mark.parametrize("code", snippets("py"))
def test_a_test_passes(code, tmp_path):
    (tmp_path / "test_snippet.py").write_text(code, encoding="utf-8")
    assert " passed" in run([sys.executable, "-m", "pytest", "-q"], tmp_path)


@pytest.mark.parametrize("script", snippets("sh"))
def test_a_command_succeeds(script, demo, tmp_path):
    if missing := [tool for tool in ("sh", "curl") if not shutil.which(tool) and (tool == "sh" or tool in script)]:
        pytest.skip(f"needs {missing[0]}")
    script = script.replace(".venv/bin/", "").replace("curl ", "curl --fail --noproxy '*' ")
    script = re.sub(r"examples/\w+\.py", lambda found: f"'{ROOT / found[0]}' http://{USUAL_ADDRESS}", script)
    run(["sh", "-ec", script.replace(USUAL_ADDRESS, demo)], tmp_path)


@pytest.mark.parametrize("text", snippets("toml"))
def test_a_configuration_loads(text):
    assert config.parse(text, "the snippet") != config.parse("", "the snippet")


def anchors(page):
    prose = re.sub(r"^```.*?^```$", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.*)", prose, re.M)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_each_guarantee_names_a_test_that_exists():
    named = re.findall(r"`([\w/]+\.py)(?:::(\w+))?`", (ROOT / "docs/guarantees.md").read_text(encoding="utf-8"))
    assert len(named) > 30
    for path, test in named:
        file = ROOT / path if path.startswith("benchmarks/") else ROOT / "tests" / path
        assert f"def {test or ''}" in file.read_text(encoding="utf-8"), f"{path}::{test}"

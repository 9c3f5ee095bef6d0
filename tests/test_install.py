"""The package, installed far from the checkout, is all that a venue needs."""

import subprocess
import sys
from pathlib import Path

import httpx
import pytest

ROOT = Path(__file__).parent.parent

pytestmark = [pytest.mark.install, pytest.mark.timeout(600)]


def run(*command, cwd):
    subprocess.run([str(word) for word in command], cwd=cwd, check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_serves(source, tmp_path):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    pip, wsx = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/wsx"
    if source == "wheel":
        run(pip, "wheel", "-q", "--no-deps", ROOT, cwd=tmp_path)
    requirement = next(tmp_path.glob("wsx-*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(pip, "install", "-q", "--no-compile", requirement, cwd=tmp_path)

    with subprocess.Popen([wsx, "serve", "--port", "0"], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            ready = server.stdout.readline()
            assert ready.startswith("wsx listening on http://127.0.0.1:")
            url = ready.split()[-1]
            assert httpx.get(f"{url}/healthz").status_code == 200
            assert "<title>" in httpx.get(url).text
            run(tmp_path / "venv/bin/python", ROOT / "examples/first_order.py", url, cwd=tmp_path)
        finally:
            server.terminate()
            server.communicate()
    assert server.returncode == 0

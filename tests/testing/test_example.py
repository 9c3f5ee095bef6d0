import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_market_makers_tests_pass_in_a_project_of_their_own(tmp_path):
    for name in ("market_maker.py", "test_market_maker.py"):
        shutil.copy(EXAMPLES / name, tmp_path)
    ran = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert "3 passed" in ran.stdout, ran.stdout

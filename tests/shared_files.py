"""Files that belong to others, and so lie beside the repository and not in it."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    """The path of one of them. Without it a test is skipped, except in CI, where it fails."""
    path = SHARED / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {path}, which is not part of the repository")
    return path

import subprocess
import sys

import pytest


@pytest.fixture
def wsx_process(tmp_path):
    """Starts `wsx ARGUMENTS` in the test's folder. Whatever still runs at the end is killed."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "wsx", *map(str, arguments)]
        started.append(
            subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def serve_process(wsx_process):
    """Starts `wsx serve` on a free port, and gives the process and its URL once it is ready."""

    def start(*arguments):
        process = wsx_process("serve", "--port", "0", *arguments)
        line = process.stdout.readline()
        assert line.startswith("wsx listening on "), line or process.stderr.read()
        return process, line.split()[-1]

    return start

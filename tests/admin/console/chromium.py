"""Starts the Chromium that is installed on this machine."""

import shutil
from contextlib import asynccontextmanager

# Without these it calls its maker's servers as it starts.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@asynccontextmanager
async def chromium(*flags):
    from playwright.async_api import async_playwright  # Only `tox -e browser` has it.

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "these tests need chromium on PATH"
    async with (
        async_playwright() as playwright,
        await playwright.chromium.launch(executable_path=path, args=[*QUIET, *flags]) as it,
    ):
        yield it

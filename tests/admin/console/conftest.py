import httpx
import pytest

from tests.admin.console.chromium import chromium


@pytest.fixture
async def web(server):
    """A client with no token."""
    async with httpx.AsyncClient(base_url=server.url, trust_env=False) as client:
        yield client


class Tab:
    """A browser's page, with all that it requested and complained of."""

    def __init__(self, page):
        self.page, self.origin = page, None
        self.requests, self.errors = [], []
        self.expected_errors = ()
        """Chromium logs each failed request; a test that causes some names them here."""
        page.on("request", lambda request: self.requests.append(request))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("dialog", lambda dialog: self.errors.append(f"a script opened a dialog: {dialog.message}"))
        page.on("console", lambda line: line.type in ("error", "warning") and self.errors.append(line.text))

    async def open(self, server, fragment="", *, operator=False):
        self.origin = server.url
        await self.page.goto(f"{server.url}/{fragment}")
        await self.expect("#connection").to_have_text("Live")
        if operator:
            await self.page.click("#operator")
            await self.enter("#token", server.admin.token)
            await self.expect("#desk #ranking").to_be_visible()

    async def enter(self, selector, text):
        await self.page.fill(selector, text)
        await self.page.press(selector, "Enter")

    def expect(self, selector):
        from playwright.async_api import expect

        expect.set_options(timeout=20_000)
        return expect(self.page.locator(selector))


@pytest.fixture
async def tab(serve):
    """Whatever a test does in it, no request may leave the server's origin, and the page may log no error."""
    async with chromium() as browser:
        tab = Tab(await browser.new_page(viewport={"width": 1440, "height": 860}))
        yield tab
    assert [request.url for request in tab.requests if not request.url.startswith(f"{tab.origin}/")] == []
    assert [error for error in tab.errors if not any(part in error for part in tab.expected_errors)] == []

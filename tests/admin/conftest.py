import httpx
import pytest


@pytest.fixture
async def operate():
    """Gives a client of a server's operator API that sends the token."""
    clients = []

    def connect(server):
        headers = {"authorization": f"Bearer {server.admin.token}"}
        clients.append(httpx.AsyncClient(base_url=f"{server.url}/admin", headers=headers, trust_env=False))
        return clients[-1]

    yield connect
    for client in clients:
        await client.aclose()


@pytest.fixture
def api(server, operate):
    return operate(server)


@pytest.fixture(autouse=True)
def no_token_from_outside(monkeypatch):
    monkeypatch.delenv("WSX_ADMIN_TOKEN", raising=False)
    monkeypatch.delenv("WSX_ADMIN_URL", raising=False)

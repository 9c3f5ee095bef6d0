import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from wsx.config import Config, demo
from wsx.loadtest.venues import PRICE, find_market, going_price

DEMO = demo()
MARKET = find_market(DEMO, "BTC-USDT")
OPENING = next(entry.price for entry in DEMO.house if entry.market == "BTC-USDT") // MARKET.tick


@pytest.mark.parametrize(
    ("config", "best", "ticks"),
    [
        (DEMO, {"bid": [100.1, 3], "ask": [100.5, 2]}, 1003),
        (DEMO, {"bid": [0, 0], "ask": [250, 2]}, 2500),
        (DEMO, {"bid": [0, 0], "ask": [0, 0]}, OPENING),
        (Config(), {}, PRICE),
    ],
)
def test_the_price_comes_from_the_book_or_else_the_house(config, best, ticks):
    class Quote(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"ticks": [best]}).encode())

    with HTTPServer(("127.0.0.1", 0), Quote) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        assert going_price(f"127.0.0.1:{server.server_port}", config, MARKET) == ticks

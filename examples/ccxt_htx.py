"""Unmodified ccxt on wsx: place an order, read it back and cancel it.

pip install ccxt
python examples/ccxt_htx.py [http://127.0.0.1:8080]
"""

import sys
from urllib.parse import urlsplit

import ccxt

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8080"
host = urlsplit(url).netloc
apis = ("status", "contract", "spot", "public", "private", "v2Public", "v2Private")
exchange = ccxt.htx(
    {
        "apiKey": "bob-key",
        "secret": "bob-secret",
        "hostname": host,
        "urls": {"hostnames": {"contract": host, "spot": host}, "api": dict.fromkeys(apis, url)},
        "options": {"defaultType": "swap", "fetchMarkets": {"types": {"spot": False, "inverse": False}}},
    }
)

symbol = "BTC/USDT:USDT"
print("balance:", exchange.fetch_balance()["USDT"])
bids = exchange.fetch_order_book(symbol)["bids"]
price = 0.99 * bids[0][0] if bids else 60000

placed = exchange.create_order(symbol, "limit", "buy", 2, price)  # The amount is in contracts, of 0.001 BTC here.
order = exchange.fetch_order(placed["id"], symbol)
print(f"order {order['id']}: {order['side']} {order['amount']:g} at {order['price']} is {order['status']}")

exchange.cancel_order(order["id"], symbol)
print("after cancelling:", exchange.fetch_order(order["id"], symbol)["status"])

"""Place, amend and cancel an order on the demo venue with ccxt's Bullish client: python bullish_ccxt.py [URL]"""

import sys

import ccxt

url = sys.argv[1].rstrip("/") if len(sys.argv) > 1 else "http://127.0.0.1:8080"
api = {"public": f"{url}/trading-api", "private": f"{url}/trading-api"}
exchange = ccxt.bullish({"apiKey": "alice-key", "secret": "alice-secret", "urls": {"api": api}})


def show(order_id: str) -> None:
    """Bullish only acknowledges a command, so its outcome is read from the order."""
    order = exchange.fetch_order(order_id)
    print(f"{order['status']}: {order['side']} {order['amount']} at {order['price']}")


order_id = exchange.create_order("BTC/USDC", "limit", "buy", 0.01, 50_000)["id"]
show(order_id)
exchange.edit_order(order_id, "BTC/USDC", "limit", "buy", price=51_000)
exchange.cancel_order(order_id, "BTC/USDC")
show(order_id)

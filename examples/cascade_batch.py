"""Rest a bid on the demo venue and guard it with Cascade's TP/SL pair: python cascade_batch.py [URL]"""

import json
import secrets
import subprocess
import sys
import time
from itertools import count
from urllib.request import Request, urlopen

url = sys.argv[1].rstrip("/") if len(sys.argv) > 1 else "http://127.0.0.1:8080"
token = subprocess.check_output([sys.executable, "-m", "wsx", "token", "bob", url], text=True).strip()
nonces = count(time.time_ns() // 1000)


def call(method: str, path: str, body: dict | None = None) -> dict:
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    with urlopen(Request(url + path, body and json.dumps(body).encode(), headers, method=method)) as response:
        return json.load(response)


def order(kind: str, quantity: str, price: str, **fields: object) -> dict:
    return {
        "account": "0x0000000000000000000000000000000000000b0b",
        "subaccountIndex": 0,
        "symbol": "BTC-USD-PERP",
        "orderType": kind,
        "quantity": quantity,  # Negative sells.
        "price": price,
        "flags": {},
        "nonce": next(nonces),
        "expiresAt": int(time.time() + 3600) * 1000,
        "originator": "0x" + "0" * 40,
        "originatorFee": 0,
        "signatures": [secrets.token_hex(65)],  # wsx checks only its shape.
    } | fields


[bid] = call("POST", "/account/orders", {"orders": [order("Limit", "0.1", "90000")]})["orders"]
guard = {"parentOrderId": bid["orderId"], "flags": {"ioc": True, "reduceOnly": True}}
pair = [
    order("TakeProfit", "-0.1", "0.000001", triggerPrice="99000", **guard),
    order("StopLoss", "-0.1", "0.000001", triggerPrice="85000", **guard),
]
guards = call("POST", "/account/orders", {"orders": pair})["orders"]

call("DELETE", f"/account/order?orderId={bid['orderId']}")  # The pair goes with its parent.
for before in (bid, *guards):
    after = call("GET", f"/account/order?orderId={before['orderId']}")
    print(f"{before['orderType']}: {before['status']}, then {after['status']}")

"""Quote, move and pull two bids on the demo venue with Nekuti's bulk orders: python nekuti_bulk.py [URL]"""

import hashlib
import json
import sys
import time
from urllib.request import Request, urlopen

url = sys.argv[1].rstrip("/") if len(sys.argv) > 1 else "http://127.0.0.1:8080"


def bulk(*instructions: dict) -> None:
    now = int(time.time() * 1000)
    signature = hashlib.sha256(f"bob-secret{now}".encode()).hexdigest()
    headers = {"Authorization": f"Bearer API.bob-key.{now}.{signature}", "Content-Type": "application/json"}
    request = Request(
        f"{url}/Order/BulkOrder?failureBehavior=StopOnFailure", json.dumps(instructions).encode(), headers
    )
    with urlopen(request) as response:
        for element in json.load(response):
            order = element["items"][0]["orderResponse"]
            print(order["clOrdID"], order["ordStatus"], order["leavesQty"], order["price"], order["text"] or "")


bid = {"symbol": "BTCUSDT", "side": "Buy", "orderQty": 10}  # Ten lots of 0.001 BTC.
bulk(
    {"newOrder": bid | {"clOrdID": "near", "price": 90_000}},
    {"newOrder": bid | {"clOrdID": "far", "price": 80_000, "displayQty": 2}},
)
bulk(  # Nobody can trade between these two.
    {"amendOrder": {"origClOrdID": "near", "price": 90_500, "leavesQty": 20}},
    {"cancelOrder": {"clOrdID": "far"}},
)
bulk({"cancelOrder": {"clOrdID": "near", "text": "done for today"}})

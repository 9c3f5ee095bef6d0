"""Send an AlphaPoint order list to the demo venue, and follow it by events: python alphapoint_order_list.py [URL]"""

import hmac
import json
import sys
import time

from websockets.sync.client import connect

url = sys.argv[1].rstrip("/") if len(sys.argv) > 1 else "http://127.0.0.1:8080"
account = {"OMSId": 1, "AccountId": 185}

with connect(f"{url.replace('http', 'ws', 1)}/WSGateway") as socket:

    def call(name: str, payload: object) -> dict:
        socket.send(json.dumps({"m": 0, "i": 2, "n": name, "o": json.dumps(payload)}))
        while (frame := json.loads(socket.recv(10)))["m"] == 3:  # An event, and not the reply.
            pass
        return json.loads(frame["o"])

    nonce = str(time.time_ns())
    signature = hmac.new(b"alice-secret", f"{nonce}1alice-key".encode(), "sha256").hexdigest()
    call("AuthenticateUser", {"APIKey": "alice-key", "UserId": "1", "Nonce": nonce, "Signature": signature})
    call("SubscribeAccountEvents", account)

    bid = account | {"InstrumentId": 2, "Side": "Buy", "OrderType": "Limit", "Quantity": 0.01}
    orders = [
        bid | {"ClientOrderId": 1, "LimitPrice": 50_000},
        bid | {"ClientOrderId": 2, "LimitPrice": 49_000, "OrderIdOCO": -1},  # Cancelled if the one before it trades.
        bid | {"ClientOrderId": 3, "LimitPrice": 48_000, "Quantity": 100},
    ]
    print("SendOrderList:", call("SendOrderList", orders)["errormsg"])  # Code 107 means that the list was taken.

    outcomes = {}
    while len(outcomes) < len(orders):
        event = json.loads(json.loads(socket.recv(10))["o"])
        if "ClientOrderId" in event:
            outcomes[event["ClientOrderId"]] = event.get("OrderState") or event.get("RejectReason")
    for number, outcome in sorted(outcomes.items()):
        print(f"order {number}: {outcome}")

    print("SendCancelList:", call("SendCancelList", [account | {"ClOrderId": number} for number in (1, 2)])["result"])

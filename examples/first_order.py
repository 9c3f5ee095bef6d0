import base64, hmac, json, sys, time  # noqa: E401, I001
from urllib.parse import urlencode, urlsplit
from websockets.sync.client import connect

host = urlsplit(sys.argv[1]).netloc if sys.argv[1:] else "127.0.0.1:8080"
auth = {"AccessKeyId": "alice-key", "SignatureMethod": "HmacSHA256", "SignatureVersion": "2"}
auth["Timestamp"] = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime())
signature = hmac.digest(b"alice-secret", f"GET\n{host}\n/ws/v1/trade\n{urlencode(auth)}".encode(), "sha256")
order = {"contract_code": "BTC-USDT", "side": "buy", "position_side": "long", "type": "market", "volume": 1}

with connect(f"ws://{host}/ws/v1/trade", proxy=None) as socket:
    socket.send(json.dumps({"op": "auth", "type": "api", **auth, "Signature": base64.b64encode(signature).decode()}))
    socket.send(json.dumps({"op": "place_order", "data": {**order, "client_order_id": 1}}))
    socket.send(json.dumps({"op": "get_order", "data": {"client_order_id": 1}}))
    signed_in, placed, found = (json.loads(socket.recv()) for _ in range(3))
    print("order {order_id} {state}: bought {trade_volume} contract at {trade_avg_price}".format(**found["data"]))

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from wsx.client.signing import auth_frame, signed_query, signed_text

NOW = 1767323045
KEY, SECRET = "wsx-demo-key", "wsx-demo-secret"


@pytest.mark.parametrize(
    ("method", "url", "query", "signature"),
    [
        ("GET", "wss://api.sunx.io/ws/v1/trade", {}, "nu7AwZP4Rk3SUTKad6wIWLJOSqztU86h+msCQAnvUws="),
        ("GET", "wss://API.sunx.io:443/ws/v1/trade?gzip=0", {}, "nu7AwZP4Rk3SUTKad6wIWLJOSqztU86h+msCQAnvUws="),
        ("GET", "ws://127.0.0.1:8080/ws/v1/trade", {}, "jJuBq/o5GsXrO9H4yk+h1qrODuK8hFFJNm9GN6dOIWM="),
        ("POST", "https://api.sunx.io/sapi/v1/trade/order", {}, "nOXheoON+Gs01Z5Zjyd1Px4f4Y3hNIU+J23uRyftyWM="),
        (
            "GET",
            "https://api.sunx.io/sapi/v1/trade/order/history",
            {"states": "filled,canceled", "contract_code": "BTC-USDT"},
            "rE1ZzmssWGeO1VgLVLSn8PL24ru8CvGjlWii8mgpcho=",
        ),
    ],
)
def test_hmac_vectors(method, url, query, signature):
    assert signed_query(method, url, KEY, SECRET, query, now=NOW)["Signature"] == signature


def test_ed25519_auth_frame():
    private = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
    assert auth_frame("wss://api.sunx.io/ws/v1/trade", KEY, private, now=NOW) == {
        "op": "auth",
        "type": "api",
        "AccessKeyId": KEY,
        "SignatureMethod": "Ed25519",
        "SignatureVersion": "2",
        "Timestamp": "2026-01-02T03:04:05",
        "Signature": "rnuE88qL13rE9fZPWoWWi8HHEx++FrCIRThr58XZRPPpXlEvFCL5S9t7t7oBJbiycGLy28o6MnFCJD3yNjP/BA==",
    }


def test_spaces_and_slashes_are_percent_encoded():
    assert signed_text("GET", "h", "/p", {"b": "x y/z", "A": "1"}) == b"GET\nh\n/p\nA=1&b=x%20y%2Fz"

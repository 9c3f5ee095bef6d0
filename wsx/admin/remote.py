"""The other end of the operator API, for `wsx admin`. It uses no proxy and follows no redirect, so the token goes only
where it is meant to."""

import json
import ssl
from collections.abc import Iterator
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from wsx.admin.access import TOKEN_FILE, TOKEN_VARIABLE, URL_FILE, given_token

DEFAULT_URL = "http://127.0.0.1:8080"
_PATIENCE_SECONDS = 120


class RemoteError(Exception):
    """The message is fit to show an operator."""


class Remote:
    def __init__(self, url: str | None, data: Path, authority: Path | None) -> None:
        self._url, self._data, self._authority = url, data, authority

    def ask(self, method: str, /, *path: str, **fields: object) -> Any:
        answer = b"".join(self.stream(method, *path, **fields))
        try:
            return json.loads(answer)
        except ValueError:
            raise RemoteError("the answer is not JSON; is that a wsx server?") from None

    def stream(self, method: str, /, *path: str, **fields: object) -> Iterator[bytes]:
        """Fields that are None are left out. The others are a GET's query, or else the body."""
        url, token = self._find()
        given = {name: value for name, value in fields.items() if value is not None}
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            if parts.scheme not in ("http", "https") or not parts.hostname:
                raise RemoteError(f"expected a URL such as {DEFAULT_URL}, got {url!r}")
            target = "/".join([parts.path.rstrip("/"), "admin", *(quote(part, safe="") for part in path)])
            query, body = (f"?{urlencode(given)}", None) if method == "GET" else ("", json.dumps(given))
            connection = HTTPConnection(parts.hostname, parts.port, timeout=_PATIENCE_SECONDS)
            if parts.scheme == "https":
                context = ssl.create_default_context(cafile=self._authority)
                connection = HTTPSConnection(parts.hostname, parts.port, timeout=_PATIENCE_SECONDS, context=context)
            with closing(connection):
                headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
                connection.request(method, target + query, body, headers)
                response = connection.getresponse()
                if response.status != 200:
                    raise RemoteError(_complaint(url, response))
                while piece := response.read(1 << 16):
                    yield piece
        except (OSError, HTTPException, ValueError) as error:
            raise RemoteError(f"no whole answer from {url}: {str(error) or type(error).__name__}") from None

    def _find(self) -> tuple[str, str]:
        token = given_token(self._data)
        if token is None:
            raise RemoteError(
                f"there is no {self._data / TOKEN_FILE}; give the server's --data, or put its token in {TOKEN_VARIABLE}"
            )
        if self._url:
            return self._url, token
        try:
            return (self._data / URL_FILE).read_text(encoding="utf-8", errors="replace").strip(), token
        except OSError:
            if given_token(None):
                return DEFAULT_URL, token
            raise RemoteError(f"no server is running on {self._data}; start one, or give --data or --url") from None


def _complaint(url: str, response: HTTPResponse) -> str:
    try:
        return str(json.loads(response.read(1 << 16))["message"])
    except (ValueError, KeyError, TypeError):
        return f"{url} answered {response.status} {response.reason}"

"""The page and its scripts, which ship inside the package."""

from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import PurePath

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")),
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With these two, the browser throws at any attempt to turn a string into markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
}
# Not from `mimetypes`, which believes a Windows registry that calls scripts plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


async def serve_file(request: Request) -> Response:
    name = request.path_params.get("name", "index.html")
    if name not in _contents():
        return PlainTextResponse("Not Found", 404, HEADERS)
    body, tag = _contents()[name]
    # The browser asks each time, so that an upgrade never leaves it with scripts of two releases.
    headers = HEADERS | {"etag": tag, "cache-control": "no-cache"}
    if tag in request.headers.get("if-none-match", ""):
        return Response(None, 304, headers)
    return Response(body, 200, headers, _TYPES[PurePath(name).suffix])


@cache
def _contents() -> dict[str, tuple[bytes, str]]:
    """Each file's bytes and entity tag, by name."""
    folder = files("wsx.admin.console") / "static"
    bodies = {file.name: file.read_bytes() for file in folder.iterdir() if PurePath(file.name).suffix in _TYPES}
    return {name: (body, f'"{sha256(body).hexdigest()[:16]}"') for name, body in bodies.items()}

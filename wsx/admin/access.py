"""The operator's token, and the files in the data folder by which `wsx admin` finds it and the server."""

import logging
import os
import re
import secrets
from pathlib import Path

from wsx.log.disk import LOCAL_DISK, write_atomically
from wsx.log.interface import LogError
from wsx.log.stamps import explaining

logger = logging.getLogger(__name__)

TOKEN_VARIABLE = "WSX_ADMIN_TOKEN"
TOKEN_FILE = "admin-token"
URL_FILE = "admin-url"


def given_token(data: Path | None) -> str | None:
    """The token in the environment, or else in the data folder, if there is one. Raises `LogError`."""
    token, source = os.environ.get(TOKEN_VARIABLE, ""), TOKEN_VARIABLE
    if not token and data is not None:
        source = str(data / TOKEN_FILE)
        with explaining(f"read {source}"):
            if not (data / TOKEN_FILE).exists():
                return None
            token = (data / TOKEN_FILE).read_text(encoding="utf-8-sig", errors="replace") or " "
    if token and not re.fullmatch(r"[!-~]{16,512}", token.strip()):
        raise LogError(f"{source} must hold 16 to 512 ASCII characters without spaces; remove it for a random token")
    return token.strip() or None


def server_token(data: Path | None) -> str:
    """The given token, or else a random one, which a data folder then keeps."""
    token = given_token(data)
    if token is None:
        token = secrets.token_hex(32)
        if data is not None:
            _write(data / TOKEN_FILE, token)
    return token


def publish_url(data: Path, url: str) -> None:
    for everywhere, here in (("//0.0.0.0:", "//127.0.0.1:"), ("//:", "//127.0.0.1:"), ("//[::]:", "//[::1]:")):
        url = url.replace(everywhere, here)
    try:
        _write(data / URL_FILE, url)
    except LogError as error:  # A full disk is no reason not to start.
        withdraw_url(data)
        logger.warning("%s; `wsx admin` will need --url", error)


def withdraw_url(data: Path) -> None:
    """Once the server has stopped, its port may be anybody's, and the token must not be sent there."""
    (data / URL_FILE).unlink(missing_ok=True)


def _write(path: Path, line: str) -> None:
    with explaining(f"write {path}"):
        write_atomically(LOCAL_DISK, path, f"{line}\n".encode())

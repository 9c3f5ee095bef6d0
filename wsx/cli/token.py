"""`wsx token`: print a Cascade token for a configured user."""

import ssl
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click
import orjson

from wsx.cli.common import read_config
from wsx.config import Config, KeyConfig, UserConfig
from wsx.dialects.cascade.wallets import sign_with_secret

_FILE = click.Path(path_type=Path)
_PATIENCE_SECONDS = 10


@click.command()
@click.argument("user")
@click.argument("url", default="http://127.0.0.1:8080")
@click.option("--config", "file", type=_FILE, metavar="FILE", help="The venue's TOML file; without it, the demo's.")
@click.option("--key", "key_id", help="The user's key to ask with.  [default: the first that can trade]")
@click.option("--ca", type=_FILE, metavar="FILE", help="A PEM certificate to trust.")
def token(user: str, url: str, file: Path | None, key_id: str | None, ca: Path | None) -> None:
    """Print a Cascade token for a user.

    USER is a name, id or address from the configuration. The venue running at URL (http://127.0.0.1:8080 unless
    given) is asked with one of that user's keys. The token has that key's permissions, and lasts 24 hours.
    """
    owner = _find_user(read_config(file), user)
    key = _find_key(owner, key_id)
    try:
        challenge = _ask(url, ca, f"/auth?account={owner.address}")
        signature = sign_with_secret(key.secret, challenge["signing_payload"].encode())
        click.echo(_ask(url, ca, "/auth", challenge | {"key": key.key, "signature": signature})["token"])
    except (OSError, HTTPException) as error:
        raise click.ClickException(f"cannot reach {url}: {error}; is `wsx serve` running there?") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise click.ClickException(f"{url} does not answer as a wsx venue does") from None


def _find_user(config: Config, wanted: str) -> UserConfig:
    named = [user for user in config.users if user.name == wanted]
    found = named or [user for user in config.users if wanted.lower() in (str(user.id), user.address or None)]
    if not found:
        raise click.ClickException(f"{config.source} has no user {wanted!r}")
    if not found[0].address:
        raise click.ClickException(f"{found[0].name} has no address in {config.source}, and Cascade needs one")
    return found[0]


def _find_key(user: UserConfig, wanted: str | None) -> KeyConfig:
    keys = [key for key in user.keys if key.secret and wanted in (None, key.key)]
    if not keys:
        raise click.ClickException(f"{user.name} has no key {f'{wanted!r} ' if wanted else ''}with a secret")
    return min(keys, key=lambda key: set(key.permissions) == {"read"})


def _ask(url: str, ca: Path | None, path: str, body: object = None) -> Any:
    with closing(_connect(url, ca)) as connection:
        target = urlsplit(url).path.rstrip("/") + path
        payload = None if body is None else orjson.dumps(body)
        connection.request("POST" if payload else "GET", target, payload, {"content-type": "application/json"})
        response = connection.getresponse()
        reply = response.read(1 << 16)
    if response.status == 404:
        raise click.ClickException(f"{url} does not serve Cascade; see `cascade` under [dialects]")
    if response.status != 200:
        raise click.ClickException(f"{url} answered {response.status}: {reply.decode(errors='replace')[:200]!r}")
    return orjson.loads(reply)


def _connect(url: str, ca: Path | None) -> HTTPConnection:
    try:
        parts = urlsplit(url)
        if parts.scheme == "http" and parts.hostname:
            return HTTPConnection(parts.hostname, parts.port, _PATIENCE_SECONDS)
        if parts.scheme == "https" and parts.hostname:
            trust = ssl.create_default_context(cafile=ca)
            return HTTPSConnection(parts.hostname, parts.port, timeout=_PATIENCE_SECONDS, context=trust)
    except OSError as error:
        raise click.ClickException(f"{ca}: cannot be used as a certificate: {error}") from None
    except ValueError:
        pass
    raise click.ClickException(f"expected a URL such as http://127.0.0.1:8080, got {url!r}")

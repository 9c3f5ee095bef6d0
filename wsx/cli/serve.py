"""`wsx serve`: run a venue until it is told to stop."""

import asyncio
import gc
import ipaddress
import logging
import os
import re
import signal
import socket
from contextlib import suppress
from pathlib import Path

import click

from wsx.admin.access import TOKEN_FILE, TOKEN_VARIABLE
from wsx.cli.common import DEFAULT_DATA, read_config, reported, run
from wsx.config import Config, ConfigError, demo
from wsx.log.interface import LogError
from wsx.server import Server, StartError

_PATH = click.Path(path_type=Path)
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Orders make no reference cycles, so Python's usual collection after every few hundred objects would find nothing.
# Closed connections do, and hold buffers, so a much higher threshold would let memory creep for many minutes.
_GC_THRESHOLDS = (5_000, 10, 100)


def _read_skips(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> list[tuple[int, int]]:
    skips = []
    for value in values:
        if not (parts := re.fullmatch(r"([0-9]{1,19}):([0-9]{1,19})", value)):
            raise click.BadParameter(f"expected POSITION:INDEX, such as 1042:0, got {value!r}")
        skips.append((int(parts[1]), int(parts[2])))
    return skips


@click.command()
@click.option("--config", "file", type=_PATH, metavar="FILE", help="The venue's TOML file; without it, a demo venue.")
@click.option("--data", type=_PATH, metavar="DIR", help=f"Where the log and history go.  [default: ./{DEFAULT_DATA}]")
@click.option("--memory", is_flag=True, help="Store nothing: the venue is gone when it stops.")
@click.option(
    "--log", metavar="nats://HOST:PORT[,...]", help="Share a JetStream log with the other nodes of a cluster."
)
@click.option("--host", default="127.0.0.1", help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=8080, help="0 picks a free one.")
@click.option("--tls-cert", type=_PATH, metavar="FILE", help="A PEM certificate chain, to serve https and wss.")
@click.option("--tls-key", type=_PATH, metavar="FILE", help="The certificate's PEM private key.")
@click.option(
    "--skip",
    multiple=True,
    metavar="POSITION:INDEX",
    callback=_read_skips,
    help="Start without a logged command that stopped the server. May be repeated.",
)
@click.option("-v", "--verbose", is_flag=True, help="Log more, including why each order was refused.")
def serve(
    file: Path | None,
    data: Path | None,
    memory: bool,
    log: str | None,
    host: str,
    port: int,
    tls_cert: Path | None,
    tls_key: Path | None,
    skip: list[tuple[int, int]],
    verbose: bool,
) -> None:
    """Run a venue.

    SIGTERM and Ctrl-C finish what is in flight, then stop it.
    """
    if memory and (data or log is not None):
        raise click.ClickException(f"--memory stores nothing, so it cannot go with {'--data' if data else '--log'}")
    if bool(tls_cert) != bool(tls_key):
        raise click.ClickException("--tls-cert and --tls-key go together")
    config = read_config(file)
    _keep_demo_keys_on_loopback(config, host)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    # Only our own loggers: the libraries' debug lines quote requests, signatures and all.
    logging.getLogger("wsx").setLevel(logging.DEBUG if verbose else logging.WARNING)
    _allow_open_files()
    data = None if memory else data or DEFAULT_DATA
    tls = (tls_cert, tls_key) if tls_cert and tls_key else None
    urls = [] if log is None else [url.strip() for url in log.strip(", ").split(",")]
    with reported(StartError, LogError, ConfigError):
        run(_serve(Server(config, data=data, log=urls, host=host, port=port, tls=tls, skip=skip)))


async def _serve(server: Server) -> None:
    gc.set_threshold(*_GC_THRESHOLDS)
    gc.disable()  # What recovery builds is here to stay, so no collection need look at it, then or later.
    await server.start()
    try:
        gc.freeze()
        gc.enable()
        waiting = asyncio.ensure_future(server.wait())
        _cancel_on_signal(waiting)
        click.echo(f"wsx listening on {server.url}" + (_demo_banner(server) if server.config.is_demo else ""))
        await asyncio.wait([waiting])
        if not waiting.cancelled():
            waiting.result()
    finally:
        await server.stop()


def _allow_open_files() -> None:
    """Each connection is an open file, and many systems start a process with room for only 256 or 1,024."""
    with suppress(ImportError):  # Windows has no such limit.
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (hard, 1 << 16, 10_240):  # macOS reports a hard limit that it will not grant.
            with suppress(ValueError, OSError):
                if wanted > soft != resource.RLIM_INFINITY:
                    resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                    return


def _cancel_on_signal(task: asyncio.Future[None]) -> None:
    with suppress(NotImplementedError):  # On Windows, Ctrl-C cancels the main task instead.
        for number in _STOP_SIGNALS:
            task.get_loop().add_signal_handler(number, task.cancel)


def _keep_demo_keys_on_loopback(config: Config, host: str) -> None:
    # Demo keys left in a data folder need no check: seeding revokes them before the port opens.
    public = {key.secret for user in demo().users for key in user.keys}
    exposed = next((key.key for user in config.users for key in user.keys if key.secret in public), None)
    if exposed is None or _is_loopback(host):
        return
    if config.is_demo:
        raise click.ClickException(
            f"the demo keys are public, so they are served only on loopback, not on {host!r};"
            " run `wsx init` for a configuration with secrets of its own"
        )
    raise click.ClickException(
        f"{config.source}: {exposed} has one of the demo's public secrets, which are served only on loopback,"
        f" not on {host!r}; give it a secret of its own"
    )


def _is_loopback(host: str) -> bool:
    """Whether every address that the name stands for is this machine's own."""
    try:
        found = socket.getaddrinfo(host or None, 0, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError) as error:
        raise click.ClickException(f"cannot listen on {host!r}: {error}") from None
    return all(ipaddress.ip_address(address[0]).is_loopback for *_, address in found)


def _demo_banner(server: Server) -> str:
    config, url, data = server.config, server.url, server.data
    markets = ", ".join(market.symbol + (" (spot)" if market.kind == "spot" else "") for market in config.markets)
    keys = "\n".join(
        f"  {user.name:<7}{key.key:<12}{key.secret:<19}{', '.join(key.permissions):<13}{user.accounts[0].position_mode}"
        for user in config.users
        for key in user.keys
    )
    if os.environ.get(TOKEN_VARIABLE):
        token = f"the one in {TOKEN_VARIABLE}"
    else:
        token = f"in {data / TOKEN_FILE}" if data else f"stored nowhere, so here it is: {server.admin.token}"
    return f"""

This is the demo venue, {f"stored in {data}" if data else "kept in memory"}. Markets: {markets}.

  user   key         secret             may          position mode
{keys}

The operator's token is {token}

Try next:
  {url}/ in a browser, to watch the market
  {url.replace("http", "ws", 1)}/ws/v1/trade, to place orders; examples/first_order.py shows how
  wsx admin --help, to set the price, add users and inject faults
  wsx init, to write a configuration of your own
"""

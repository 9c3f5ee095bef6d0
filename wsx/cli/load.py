"""`wsx load`: drive a venue's trade socket and report what it sustained."""

import math
import re
import signal
import ssl
from contextlib import ExitStack
from pathlib import Path

import click
import msgspec
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from wsx.cli.common import read_config, reported, run
from wsx.config import parse
from wsx.engine.markets import Market
from wsx.engine.units import NumberError, to_steps
from wsx.loadtest.launch import serving
from wsx.loadtest.run import Load, Report, Target, run_load
from wsx.loadtest.scripts import LoadError, Mix
from wsx.loadtest.venues import PRICE, find_market, going_price, load_venue, make_target

_FILE = click.Path(path_type=Path)


def _read_mix(context: click.Context, option: click.Parameter, value: str | None) -> Mix | None:
    if value is None:
        return None
    if not re.fullmatch(r"(100|[0-9]{1,2})(:(100|[0-9]{1,2})){2}", value):
        raise click.BadParameter(f"expected three shares from 0 to 100, such as 45:15:40, got {value!r}")
    with reported(LoadError):
        return Mix(*map(int, value.split(":")))


def _above_zero(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter(f"expected a number above 0, got {value}")
    return value


@click.command()
@click.argument("url", required=False)
@click.option("--connections", type=click.IntRange(1, 10_000), default=4, help="Trade sockets.")
@click.option("--batch", type=click.IntRange(1, 1000), default=1, help="Orders in each frame.")
@click.option(
    "--mix",
    metavar="PASSIVE:CROSSING:CANCEL",
    callback=_read_mix,
    help="Shares of orders that rest, orders that trade, and cancels.  [default: 50:50:0; for one user, 50:0:50]",
)
@click.option("--duration", type=float, default=10, callback=_above_zero, metavar="SECONDS", help="How long to run.")
@click.option("--orders", type=click.IntRange(1), help="Stop sooner, after about this many.")
@click.option("--window", type=click.IntRange(1, 100_000), help="Frames in flight on each socket.  [default: 64]")
@click.option(
    "--rate",
    type=float,
    callback=_above_zero,
    help="Orders a second, in place of a window. Latency then counts from when a frame was due.",
)
@click.option(
    "--config", "file", type=_FILE, metavar="FILE", help="With a URL: its keys and markets, if not the demo's."
)
@click.option("--symbol", help="The perpetual to trade.  [default: the first]")
@click.option("--price", help="The price to trade around.  [default: the middle of the book]")
@click.option("--ca", type=_FILE, metavar="FILE", help="With a URL: a PEM certificate to trust.")
@click.option(
    "--scratch",
    type=click.Path(exists=True, file_okay=False, writable=True, path_type=Path),
    help="With no URL: a folder on the disk to measure.  [default: the temporary folder]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
def load(
    url: str | None,
    connections: int,
    batch: int,
    mix: Mix | None,
    duration: float,
    orders: int | None,
    window: int | None,
    rate: float | None,
    file: Path | None,
    symbol: str | None,
    price: str | None,
    ca: Path | None,
    scratch: Path | None,
    as_json: bool,
) -> None:
    """Measure a venue's throughput and latency.

    With no URL it starts a durable server of its own, and removes it afterwards. With one, it really trades there as
    the configuration's users, and leaves some of their orders resting.
    """
    if window and rate:
        raise click.ClickException("give --window or --rate, not both")
    if (file or ca) and not url:
        raise click.ClickException("--config and --ca describe a running venue, so they need its URL")
    if scratch and url:
        raise click.ClickException("--scratch is for the server that wsx load starts, so it cannot go with a URL")
    with reported(LoadError), ExitStack() as stack:
        # Unwind on SIGTERM as on Ctrl-C, so that no server is left behind.
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        venue = load_venue(connections, batch)
        config, tls = read_config(file) if url else parse(venue, "the load's own venue"), _trust(ca)
        market = find_market(config, symbol)
        ticks = _read_price(price, market) if price else going_price(url, config, market, tls) if url else PRICE
        target = make_target(url or stack.enter_context(serving(venue, scratch)).url, config, market, ticks, tls)
        mix = mix or (Mix(1, 1, 0) if min(connections, len(target.traders)) > 1 else Mix(1, 0, 1))
        report = _run_with_progress(target, Load(connections, batch, mix, duration, orders, window or 64, rate))
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(report)))
    else:
        _print(report)


def _trust(ca: Path | None) -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=ca) if ca else None
    except OSError as error:
        raise LoadError(f"{ca}: cannot be read as a PEM certificate: {error.strerror}") from None


def _read_price(text: str, market: Market) -> int:
    try:
        return to_steps(text, market.tick)
    except NumberError as error:
        raise LoadError(f"--price {text} {error}") from None


def _run_with_progress(target: Target, plan: Load) -> Report:
    console = Console(stderr=True)
    columns = (BarColumn(), TimeElapsedColumn(), TextColumn("{task.fields[orders]:,} orders"))
    # No refresh thread: it would take the interpreter from the load at moments that count as latency.
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=1, orders=0)
        return run(
            run_load(target, plan, lambda done, orders: bar.update(task, completed=done, orders=orders, refresh=True))
        )


def _print(report: Report) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column()
    table.add_column(justify="right")
    table.add_column()
    table.add_row("orders/s", f"{report.orders_per_second:,.0f}", f"accepted, over {report.seconds:.1f} s")
    for name, milliseconds in (
        ("p50", report.p50_ms),
        ("p99", report.p99_ms),
        ("p99.9", report.p999_ms),
        ("max", report.max_ms),
    ):
        table.add_row(name, f"{milliseconds:,.3f}", "ms")
    table.add_row("accepted", f"{report.accepted:,}")
    table.add_row("refused", f"{report.refused:,}")
    for refusal in report.refusals:
        table.add_row(f"  code {refusal.code}", f"{refusal.count:,}", Text(refusal.message))
    if report.unanswered:
        table.add_row("unanswered", f"{report.unanswered:,}", "the server fell silent")
    if report.unsent:
        table.add_row("unsent", f"{report.unsent:,}", "the server was too far behind the rate")
    table.add_row("client CPU", f"{report.client_cpu:.0%}", "of one core")
    Console().print(table)

"""Prometheus metrics. A scrape reads what the venue counts anyway, and nothing about any one user."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wsx.dialects.common.venue import Venue
from wsx.net.listener import Listener

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def render(venue: Venue, listener: Listener) -> bytes:
    registry = CollectorRegistry()
    registry.register(_VenueCollector(venue, listener))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _VenueCollector(Collector):
    def __init__(self, venue: Venue, listener: Listener) -> None:
        self._venue = venue
        self._listener = listener

    def collect(self) -> Iterator[Metric]:
        venue, listener = self._venue, self._listener
        node, exchange = venue.node, venue.exchange
        for name, meaning, count in (
            ("commands", "Commands applied", exchange.sequence),
            ("instructions", "Instructions applied since this process started", node.instructions),
            ("orders", "Orders accepted", exchange.core.next_order - 1),
            ("trades", "Trades made", exchange.core.next_trade - 1),
            ("refusals", "Orders and batches refused since this process started", venue.feeds.accounts.refused),
            ("log_records", "Log records applied", node.position),
        ):
            yield CounterMetricFamily(f"wsx_{name}", meaning, count)
        for name, meaning, level in (
            ("healthy", "1 while commands are accepted", not node.problem),
            ("leader", "1 on the node that runs the house", node.leads),
            (
                "history_lag_records",
                "Log records past the last that the history has stored",
                node.position - venue.feeds.stored,
            ),
            ("open_orders", "Resting and waiting orders", sum(len(each.orders) for each in exchange.accounts.values())),
            ("connections", "Open connections", listener.connections.total()),
            ("sockets", "Open WebSockets", len(listener.sockets)),
            ("signed_in_sockets", "WebSockets that are signed in", sum(map(len, venue.sessions.values()))),
            ("faults", "Injected faults in force", len(venue.faults.live())),
        ):
            yield GaugeMetricFamily(f"wsx_{name}", meaning, int(level))
        is_open = GaugeMetricFamily("wsx_market_open", "1 unless halted or in an auction", labels=["market"])
        for book in exchange.books.values():
            is_open.add_metric([book.market.symbol], int(book.state == "open"))
        yield is_open

"""Bringing a node back: the newest snapshot, the history, and then the log's later records."""

import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from itertools import dropwhile

import msgspec

from wsx.engine import snapshot
from wsx.engine.commands import RULES
from wsx.engine.exchange import Exchange
from wsx.feeds.database import HistoryError
from wsx.feeds.hub import Feeds
from wsx.log.interface import Log, LogError
from wsx.log.snapshots import Snapshots
from wsx.node.checkpoints import ROSTER_PIECE
from wsx.node.clock import Clock
from wsx.node.node import Node
from wsx.node.skips import Skips

logger = logging.getLogger(__name__)


async def recover(
    parts: AsyncExitStack,
    log: Log,
    snapshots: Snapshots | None,
    make_feeds: Callable[[Exchange], Feeds],
    clock: Clock,
    skips: Skips,
) -> Node:
    """A node that has applied the whole log. What must be closed is left on `parts`, even if `LogError` is raised."""
    exchange, position = _restore(snapshots)
    feeds = make_feeds(exchange)
    try:
        await feeds.open()
    except HistoryError as error:
        raise LogError(str(error)) from None
    stored = feeds.stored
    if stored < position:
        logger.warning("the history lacks records %d to %d; the books and balances are whole", stored + 1, position)

    node = Node(exchange, log, feeds, clock, skips.commands)
    parts.push_async_callback(_close_feeds, node)
    parts.push_async_callback(log.close)
    await node.open(position)
    try:
        if stored > node.position:
            raise LogError(
                f"the history reaches record {stored} but the log ends at {node.position}: "
                "they are not from the same moment, so restore the whole folder from one backup"
            )
        skips.settle(position, node.position)
    except LogError as error:
        node.fail(error)
        raise
    parts.push_async_callback(node.drain)
    return node


def load_snapshot(snapshots: Snapshots, position: int) -> Exchange:
    path = snapshots.path(position)
    try:
        exchange = snapshot.load(dropwhile(lambda piece: piece.startswith(ROSTER_PIECE), snapshots.read(position)))
    except msgspec.DecodeError as error:
        raise LogError(f"{path} is not a snapshot that this version of wsx can read: {error}") from None
    if exchange.rules > RULES:
        raise LogError(f"{path} needs version {exchange.rules} of the rules, and this wsx knows {RULES}: upgrade wsx")
    return exchange


def _restore(snapshots: Snapshots | None) -> tuple[Exchange, int]:
    if snapshots is None or not (positions := snapshots.positions()):
        return Exchange(), 0
    return load_snapshot(snapshots, positions[-1]), positions[-1]


async def _close_feeds(node: Node) -> None:
    if node.failure:  # Its last records may come from a state that had gone wrong. Replay brings back the right ones.
        node.feeds.abandon()
    else:
        await node.feeds.close()

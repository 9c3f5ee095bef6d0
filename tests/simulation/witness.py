"""The run that is never interrupted. It applies each command when the node acknowledges it, and has no disk."""

from copy import deepcopy

from tests.engine.flow import MARKETS
from wsx.engine import snapshot
from wsx.engine.audit import audit
from wsx.engine.exchange import Exchange
from wsx.engine.refusals import Reason, Refusal
from wsx.feeds.hub import Feeds
from wsx.feeds.periods import MINUTE
from wsx.feeds.query import Query
from wsx.feeds.retention import Retention
from wsx.node.records import commands_of

EVERYTHING = Query(newest_first=False, limit=1 << 30)


class Witness:
    def __init__(self):
        self.exchange = Exchange()
        self.in_doubt = None
        """The one record that may be on the disk although nobody was told so."""
        self._events = []
        self._feeds = Feeds(self.exchange, None, Retention(), threads=False)
        self._answers = []

    async def open(self):
        await self._feeds.open()

    def close(self):
        self._feeds.abandon()

    def watch(self, node):
        """See every command that the node is given, its own ticks and digests too."""
        submit = node.submit

        def watched(command, done, context=None):
            untouched = deepcopy(command)

            def answered(outcome, context):
                if not (
                    isinstance(outcome, Refusal) and outcome.reason in (Reason.UNAVAILABLE, Reason.OUTCOME_UNKNOWN)
                ):
                    self._answers.append((outcome, self.exchange.apply(untouched, node.exchange.now)))
                done(outcome, context)

            submit(command, answered, context)

        node.submit = watched
        node.after_record.append(self._end_record)

    def check_answers(self):
        answers, self._answers = self._answers, []
        for given, expected in answers:
            assert given == expected, "an answer differs from the uninterrupted run's"

    async def check_recovered(self, node):
        recovered, ours = node.exchange, self.exchange
        assert recovered.sequence >= ours.sequence, "an acknowledged command is lost"
        if recovered.sequence > ours.sequence and self.in_doubt:
            for command in commands_of(self.in_doubt):
                self.exchange.apply(command, self.in_doubt.time)
            self._end_record()
        self.in_doubt = None
        assert recovered.sequence == ours.sequence, "a command was carried out twice, in part, or although refused"
        assert recovered.digest == ours.digest, "the digest differs from the uninterrupted run's"
        assert list(snapshot.dump(recovered)) == list(snapshot.dump(ours)), "the state differs"
        assert audit(recovered) == [], "money is not conserved, or the books do not add up"
        await self._check_history(node.feeds)

    def _end_record(self):
        self._events.append(self.exchange.take_events())
        self._feeds.publish(self._events[-1], len(self._events))

    async def _check_history(self, feeds):
        history, accounts = feeds.history, list(self.exchange.accounts)
        for name, read in (("ended", history.orders), ("fills", history.fills), ("entries", history.entries)):
            happened = sorted((each for events in self._events for each in getattr(events, name)), key=lambda r: r.id)
            assert await read(accounts, EVERYTHING) == happened, f"the history has a gap or a double in {name}"
        for market in MARKETS:
            assert await _public(feeds, market.id) == await _public(self._feeds, market.id), "market history differs"


async def _public(feeds, market):
    return (
        await feeds.history.trades(market, EVERYTHING),
        await feeds.history.fundings(market, EVERYTHING),
        [await feeds.charts.candles(market, MINUTE, series) for series in ("trade", "index", "mark")],
    )

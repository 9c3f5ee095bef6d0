import asyncio

import pytest

from tests.venues import until
from wsx.engine.commands import Remember
from wsx.engine.refusals import Reason
from wsx.feeds import store
from wsx.node.records import commands_of


def memo(name, value="x"):
    return Remember(name, value)


async def test_nothing_is_applied_or_answered_before_its_sync_and_those_that_wait_share_the_next(node, log):
    log.held = True
    first = node.execute(memo("a"))
    await until(lambda: log.writing)
    later = [node.execute(memo(name)) for name in "bc"]
    await asyncio.sleep(0)
    assert (first.done(), node.exchange.memos, len(log.writing)) == (False, {}, 1)
    log.held = False
    log.sync()
    assert (first.done(), list(node.exchange.memos)) == (True, ["a"])
    await asyncio.gather(*later)
    assert [[command.name for command in commands_of(record)] for record in log.stored] == [["a"], ["b", "c"]]


async def test_an_answer_that_needs_no_command_waits_its_turn(node):
    heard = []

    def note(outcome, context):
        heard.append(context)

    node.in_turn([], note, "at once")
    node.submit(memo("a"), note, "a")
    node.in_turn([], note, "after a")
    node.submit(memo("b"), note, "b")
    assert heard == ["at once"]
    await node.drain()
    assert heard == ["at once", "a", "after a", "b"]


@pytest.mark.parametrize(("certain", "reason"), [(True, Reason.UNAVAILABLE), (False, Reason.OUTCOME_UNKNOWN)])
async def test_a_failed_write_says_whether_the_command_may_yet_count(node, log, certain, reason):
    log.held = True
    lost = node.execute(memo("a"))
    await until(lambda: log.writing)
    waiting = node.execute(memo("b"))
    log.problem = "the disk failed"
    log.lose(certain=certain)
    assert [(await lost).reason, (await waiting).reason] == [reason, Reason.UNAVAILABLE]
    log.problem, log.held = "", False
    assert await node.execute(memo("c")) == []
    assert list(node.exchange.memos) == ["c"]


@pytest.mark.tracebacks
@pytest.mark.parametrize(
    ("value", "reason"),
    [("x" * 2000, Reason.TOO_LARGE), ("\ud800", Reason.MALFORMED), (object(), Reason.SERVER_ERROR)],
    ids=["too large", "not Unicode", "not storable"],
)
async def test_a_command_that_cannot_be_stored_fails_alone(node, log, value, reason):
    log.max_payload = 1000
    outcomes = await asyncio.gather(
        *(node.execute(memo(name, value if name == "c" else "x" * 400)) for name in "abcde")
    )
    assert [outcome and outcome.reason for outcome in outcomes] == [[], [], reason, [], []]
    assert list(node.exchange.memos) == list("abde")
    assert max(len(record.payload) for record in log.stored) <= 1000


@pytest.mark.tracebacks
async def test_a_listener_that_raises_does_not_leave_a_record_half_applied(node):
    node.after_command.append(lambda command: 1 / 0)
    node.submit(memo("a"), lambda outcome, context: 1 / 0)
    assert await node.execute(memo("b")) == []
    assert (list(node.exchange.memos), node.failure) == (["a", "b"], None)


@pytest.mark.tracebacks
async def test_when_apply_raises_everybody_is_answered_and_nothing_more_is_applied(node, monkeypatch):
    apply = node.exchange.apply
    monkeypatch.setattr(
        node.exchange, "apply", lambda command, now: 1 / 0 if command.name == "b" else apply(command, now)
    )
    before, culprit, after = await asyncio.gather(*(node.execute(memo(name)) for name in "abc"))
    assert (before, culprit.reason, after.reason) == ([], Reason.OUTCOME_UNKNOWN, Reason.OUTCOME_UNKNOWN)
    assert (await node.execute(memo("d"))).reason == Reason.UNAVAILABLE
    assert str(node.failure).endswith("add --skip 1:1")
    assert (list(node.exchange.memos), node.position, node.failed.is_set()) == (["a"], 0, True)


async def test_order_entry_waits_for_a_history_that_is_behind_and_is_refused_if_it_cannot_be_written(node, log):
    history = node.feeds._store
    history.batch.size = store.BEHIND_RECORDS
    waiting = node.execute(memo("a"))
    await asyncio.wait([waiting], timeout=0.01)
    assert (waiting.done(), log.stored) == (False, [])
    history.batch.size = 0
    assert await waiting == []

    history.batch.size, history.problem = store.BEHIND_RECORDS, "cannot write the history"
    assert (await node.execute(memo("b"))).message == "not carried out: cannot write the history"

"""The rules by which every node decides which messages count."""

import pytest

from wsx.log.interface import LogError
from wsx.log.jetstream.roster import Kind, Message, Roster, decode


def join(roster, nonce, time=0):
    assert roster.advance(time, Message(Kind.JOIN, nonce, 5000))
    return roster.position


def counted(roster, epoch, *numbers):
    return [number for number in numbers if roster.advance(roster.stamp, Message(Kind.GROUP, epoch, number))]


def pulse(roster, epoch, times):
    for time in times:
        roster.advance(time, Message(Kind.PULSE, epoch))


def test_a_group_counts_once_and_never_out_of_turn():
    roster = Roster()
    assert counted(roster, join(roster, 77), 1, 1, 3, 2, 3, 2, 1) == [1, 2, 3]


def test_a_group_that_was_given_up_cannot_come_after_its_successor():
    roster = Roster()
    epoch = join(roster, 77)
    roster.advance(0, Message(Kind.PULSE, epoch, 2))
    roster.advance(0, Message(Kind.PULSE, epoch, 0))
    assert counted(roster, epoch, 1, 3, 2, 1) == [3]


def test_a_silent_leader_loses_its_epoch_and_its_late_groups():
    roster = Roster()
    leader, other = join(roster, 77), join(roster, 88)
    pulse(roster, other, range(500, 5001, 500))
    assert list(roster.members) == [leader, other]
    pulse(roster, other, [5001])
    assert list(roster.members) == [other]
    assert counted(roster, leader, 1) == []


def test_an_outage_of_the_stream_ends_no_epoch():
    roster = Roster()
    epochs = [join(roster, 77), join(roster, 88)]
    pulse(roster, epochs[1], [3_600_000])
    assert list(roster.members) == epochs


def test_a_clock_that_steps_back_neither_turns_time_back_nor_keeps_a_dead_node_alive():
    roster = Roster()
    _, other = join(roster, 77, 100_000), join(roster, 88, 100_000)
    pulse(roster, other, range(0, 6000, 500))
    assert (roster.time, list(roster.members)) == (100_000, [other])


def test_a_repeated_join_starts_no_second_epoch():
    roster = Roster()
    epoch = join(roster, 77)
    assert not roster.advance(0, Message(Kind.JOIN, 77, 5000))
    assert list(roster.members) == [epoch]


def test_strangers_are_ignored_and_a_newer_format_is_refused():
    data = Message(Kind.GROUP, 5, 6, b"orders").encode()
    assert decode(data) == Message(Kind.GROUP, 5, 6, b"orders")
    assert decode(b"hello, is anybody listening here?") is None
    with pytest.raises(LogError, match="newer wsx"):
        decode(b"wsx\x02" + data[4:])

from hypothesis import given
from hypothesis import strategies as st

from customers.sightings import Sighting
from workflows.feed.kafka.merging import MOST_HELD, PATIENCE_SECONDS, Held, Merger


def merger_of(*ends):
    merger = Merger()
    merger.add(range(len(ends)))
    for partition, end in zip(merger.partitions.values(), ends, strict=True):
        partition.end_offset = end
    return merger


def deliver(partition, *times):
    for time in times:
        offset = partition.next_offset or 0
        partition.held.append(Held(offset, time, Sighting("c1", "", time)))
        partition.advance(offset + 1, time)


def released(merger):
    return [sighting.time for sighting in merger.release()]


def test_it_reads_ahead_of_the_writer_only_in_a_backlog_and_only_so_far():
    caught_up, behind = merger_of(2), merger_of(MOST_HELD)
    deliver(caught_up.partitions[0], 1, 2), deliver(behind.partitions[0], 1, 2)
    assert behind.may_read_ahead() and not caught_up.may_read_ahead()

    deliver(behind.partitions[0], *range(MOST_HELD // 2))

    assert not behind.may_read_ahead()


@given(st.lists(st.integers(0, 2), min_size=1, max_size=40), st.randoms())
def test_however_partitions_drain_sightings_come_out_as_they_were_written(written_to, random):
    unread = [[time for time, to in enumerate(written_to) if to == number] for number in range(3)]
    merger, out = merger_of(*map(len, unread)), []
    for partition in merger.partitions.values():
        if not partition.end_offset:
            partition.advance(0)

    while any(unread):
        number = random.choice([number for number in range(3) if unread[number]])
        deliver(merger.partitions[number], unread[number].pop(0))
        out += released(merger)
        for number, partition in merger.partitions.items():
            assert (partition.resume_offset or 0) == written_to[: len(out)].count(number)

    assert out == list(range(len(written_to)))
    assert (merger.backlog(), merger.oldest_unread()) == (0, None)


def test_a_partition_that_delivers_nothing_is_awaited_only_for_a_while():
    merger = merger_of(2, 5)
    deliver(merger.partitions[0], 10, 30)
    deliver(merger.partitions[1], 20)
    assert released(merger) == [10, 20]
    assert (merger.backlog(), merger.oldest_unread()) == (5, 20)

    merger.waited(PATIENCE_SECONDS - 1)
    assert released(merger) == []
    merger.waited(1)
    assert released(merger) == [30]


def test_a_timestamp_in_the_future_holds_back_nothing_after_it():
    merger = merger_of(9, 9)
    deliver(merger.partitions[0], 10, 9e9, 11, 30)
    deliver(merger.partitions[1], 20)

    assert released(merger) == [10, 11, 20, 9e9]


def test_a_partition_far_ahead_is_paused_until_half_its_room_is_free():
    merger, room = merger_of(MOST_HELD, 9), MOST_HELD // 2
    deliver(merger.partitions[0], *range(room + 1))
    assert merger.too_far_ahead(set()) == {0}

    deliver(merger.partitions[1], 10), merger.release()
    assert merger.too_far_ahead({0}) == {0}
    deliver(merger.partitions[1], room // 2), merger.release()
    assert merger.too_far_ahead({0}) == set()

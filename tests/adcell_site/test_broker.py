import threading
from concurrent.futures import ThreadPoolExecutor
from queue import Empty

import pytest
from kombu import Connection


def queue_in(folder):
    broker = Connection(
        transport="adcell_site.broker:Transport", transport_options={"folder": folder}
    )
    return broker.SimpleQueue("jobs", no_ack=True)


@pytest.mark.long
def test_readers_that_race_writers_get_each_task_whole_and_once(tmp_path):
    written = threading.Event()

    def read():
        queue, numbers = queue_in(tmp_path), []
        while True:
            last_look = written.is_set()
            try:
                numbers.append(queue.get_nowait().payload["number"])
            except Empty:
                if last_look:
                    return numbers

    with ThreadPoolExecutor(3) as pool:
        readers, queue = [pool.submit(read) for _ in range(3)], queue_in(tmp_path)
        for number in range(300):
            queue.put({"number": number, "padding": "x" * 100_000})
        written.set()

    assert sorted(n for reader in readers for n in reader.result()) == list(range(300))
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_file_is_dropped_and_the_next_is_read(tmp_path):
    (tmp_path / "0_a.jobs.msg").write_text('{"body": "cut sh')
    queue = queue_in(tmp_path)
    queue.put("whole")

    assert queue.get_nowait().payload == "whole"

import os
import signal
import threading
import time
from functools import partial

import psutil
import pytest

from common import capped
from common.capped import IN_A_REQUEST, Cap, NotReadError
from tabular.problems import TableError, file_error
from tests.waiting import eventually


def refuse():
    raise file_error("a.csv", "It is bad.", 3)


def hoard():
    kept = b"x" * (320 << 20)
    time.sleep(60)
    return len(kept)


def count_to(last, *, watch):
    for number in range(last):
        watch(number + 1, last)
    return "done"


def wait_for_file(path):
    path.with_suffix(f".{os.getpid()}").touch()
    while not path.exists():
        time.sleep(0.01)


def test_one_other_process_reads_file_after_file_and_passes_on_errors_and_progress():
    process = capped.read(os.getpid, IN_A_REQUEST)
    with pytest.raises(TableError) as refused:
        capped.read(refuse, IN_A_REQUEST)
    assert (refused.value.problems[0].row, str(refused.value)) == (3, "a.csv, row 3: It is bad.")
    with pytest.raises(ZeroDivisionError):
        capped.read(partial(divmod, 1, 0), IN_A_REQUEST)
    seen = []
    assert (
        capped.read(partial(count_to, 2), IN_A_REQUEST, watch=lambda *a: seen.append(a)) == "done"
    )
    assert seen == [(1, 2), (2, 2)]
    assert capped.read(os.getpid, IN_A_REQUEST) == process != os.getpid()


@pytest.mark.parametrize(
    ("reader", "cap", "said"),
    [
        (partial(sum, range(10**12)), Cap(0.1, 512), "limit of 0.1 s"),
        (partial(signal.raise_signal, signal.SIGKILL), IN_A_REQUEST, "cut short"),
        (hoard, Cap(30, 300), "limit of 300 MB of memory"),
    ],
    ids=["endless native code", "crash", "memory"],
)
def test_a_reader_past_its_cap_is_ended_and_the_next_file_is_read(reader, cap, said):
    process = capped.read(os.getpid, IN_A_REQUEST)
    with pytest.raises(NotReadError, match=said):
        capped.read(reader, cap)
    assert capped.read(os.getpid, IN_A_REQUEST) != process
    assert not psutil.pid_exists(process)


def test_memory_that_the_system_refuses_is_past_the_cap_too():
    with pytest.raises(NotReadError, match="limit of 512 MB of memory"):
        capped.read(partial(bytearray, 1 << 60), IN_A_REQUEST)


def test_a_process_that_died_while_idle_is_replaced():
    process = psutil.Process(capped.read(os.getpid, IN_A_REQUEST))
    process.kill()
    eventually(lambda: process.status() == psutil.STATUS_ZOMBIE)
    assert capped.read(os.getpid, IN_A_REQUEST) != process.pid


def test_slow_files_hold_only_two_of_a_web_workers_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(capped, "_WAIT_SECONDS", 0.05)
    slow = partial(wait_for_file, tmp_path / "go")
    threads = [threading.Thread(target=capped.read, args=(slow, IN_A_REQUEST)) for _ in range(2)]
    for thread in threads:
        thread.start()
    try:
        eventually(lambda: len(list(tmp_path.iterdir())) == 2)
        with pytest.raises(NotReadError, match="Try again"):
            capped.read(os.getpid, IN_A_REQUEST)
    finally:
        (tmp_path / "go").touch()
        for thread in threads:
            thread.join()
    assert capped.read(os.getpid, IN_A_REQUEST)

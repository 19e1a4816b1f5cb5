import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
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
        (partial(sum, range(10**12)), Cap(0.1, 512, 1), "limit of 0.1 s"),
        (partial(signal.raise_signal, signal.SIGKILL), IN_A_REQUEST, "cut short"),
        (hoard, Cap(30, 300, 1), "limit of 300 MB of memory"),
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


def test_a_process_that_died_while_idle_is_reaped_and_replaced():
    process = psutil.Process(capped.read(os.getpid, IN_A_REQUEST))
    process.kill()
    eventually(lambda: not psutil.pid_exists(process.pid))
    assert capped.read(os.getpid, IN_A_REQUEST) != process.pid


def test_a_large_result_does_not_reach_the_caller():
    assert len(capped.read(partial(bytes, 1 << 19), Cap(30, 512, 1))) == 1 << 19
    with pytest.raises(NotReadError, match="limit of 1 MB of data"):
        capped.read(partial(bytes, 1 << 20), Cap(30, 512, 1))


def test_a_reading_ends_when_its_parent_is_killed(tmp_path):
    slow = f"import time; open({str(tmp_path / 'begun')!r}, 'w'); time.sleep(100)"
    code = (
        "from functools import partial; from common import capped; "
        f"capped.read(partial(exec, {slow!r}), capped.IN_A_JOB)"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as parent:
        eventually((tmp_path / "begun").exists)
        [child] = psutil.Process(parent.pid).children()
        parent.kill()
    eventually(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


@pytest.fixture
def start_slow_file(tmp_path):
    """Begins a reading that lasts until the test ends."""

    def start(sender):
        before = len(list(tmp_path.iterdir()))
        pool.submit(
            capped.read, partial(wait_for_file, tmp_path / "go"), IN_A_REQUEST, sender=sender
        )
        eventually(lambda: len(list(tmp_path.iterdir())) > before)

    with ThreadPoolExecutor() as pool:
        yield start
        (tmp_path / "go").touch()


def test_slow_files_hold_one_turn_for_a_sender_and_two_in_all(start_slow_file, monkeypatch):
    monkeypatch.setattr(capped, "_WAIT_SECONDS", 0.05)
    start_slow_file("ann")
    with pytest.raises(NotReadError, match="Try again"):
        capped.read(os.getpid, IN_A_REQUEST, sender="ann")
    assert capped.read(os.getpid, IN_A_REQUEST, sender="bo")
    start_slow_file("bo")
    with pytest.raises(NotReadError, match="Try again"):
        capped.read(os.getpid, IN_A_REQUEST, sender="cy")


def test_a_senders_quick_files_queue_and_are_all_read():
    capped.read(os.getpid, IN_A_REQUEST)
    read = partial(capped.read, partial(time.sleep, 0.02), IN_A_REQUEST, sender="ann")
    with ThreadPoolExecutor(4) as pool:
        assert [each.result() for each in [pool.submit(read) for _ in range(8)]] == [None] * 8

"""Each reader of files at its usual size and at ten times that, under a cap on memory.

Run it as `bin/bench readers [WORDS]`, for those whose row has the words, or with `--quick`.
"""

import argparse
import multiprocessing
import os
import pickle
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from django.db import connections

from benchmarks.harness import Row, enter_throwaway_home, report
from common import capped, gc_tuning

_MOST_GROWTH = 12
_MEMORY_CAP = capped.FOR_A_PHOTO.megabytes << 20
_LEAST_SECONDS = 0.3  # a quicker reading is repeated, and its mean is taken
_TRIES = 3


class Cost(NamedTuple):
    seconds: float
    memory: int  # in bytes, at the peak

    def __str__(self) -> str:
        return f"{self.seconds:.3f} s, {self.memory / 1e6:,.1f} MB"


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="?", default="")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    enter_throwaway_home()
    from adcell_site import database
    from benchmarks import reader_list

    database.start()
    database.migrate()
    gc_tuning.expect_batches()
    _in_a_fork(reader_list.store_what_files_name)
    for index, reader in enumerate(reader_list.READERS):
        if options.words in reader.what:
            usual, tries = (reader.usual // 10, 1) if options.quick else (reader.usual, _TRIES)
            _compare(index, reader.what, usual, tries)


def read_here(reader: Callable[[], Any], cap: capped.Cap, **options: Any) -> Any:
    """In place of `capped.read`, so that the reader's own cost is this process's."""
    return pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(reader))()))


def verdict(what: str, small: Cost, large: Cost) -> Row:
    growth = large.seconds / small.seconds, large.memory / small.memory
    result = "{:.1f}× the CPU time, {:.1f}× the memory".format(*growth)
    baseline, met = f"a tenth as many: {small}", max(growth) <= _MOST_GROWTH
    return Row(what, str(large), baseline, result, f"at most {_MOST_GROWTH}×", met)


def _compare(index: int, what: str, usual: int, tries: int) -> None:
    """A busy machine only ever adds time, so each size counts by the quickest of its tries."""
    warm_up, *paths = (_in_a_fork(_write, index, count) for count in (2, usual, 10 * usual))
    seconds = [[_in_a_fork(_seconds, index, warm_up, path) for path in paths] for _ in range(tries)]
    memory = [_in_a_fork(_memory, index, warm_up, path) for path in paths]
    costs = map(Cost, map(min, zip(*seconds, strict=True)), memory)
    report(verdict(f"Reading {10 * usual:,} {what}", *costs))


def _in_a_fork(job: Callable[..., Any], *arguments: Any) -> Any:
    """So that each has its own peak of memory, and none reuses what another has freed."""
    connections.close_all()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(job, *arguments).result()


def _write(index: int, count: int) -> Path:
    from benchmarks.reader_list import READERS

    path = Path(os.environ["ADCELL_HOME"], f"file-{count}")
    path.write_bytes(READERS[index].make(count))
    return path


def _warmed_up(index: int, warm_up: Path) -> Callable[[Path], object]:
    """The reader, with its libraries loaded, and this process under the cap."""
    from benchmarks.reader_list import READERS

    capped.read, read = read_here, READERS[index].read
    with suppress(ValueError, OSError):  # macOS has no such cap
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_CAP, _MEMORY_CAP))
    read(warm_up)
    return read


def _seconds(index: int, warm_up: Path, path: Path) -> float:
    read = _warmed_up(index, warm_up)
    started, runs = time.process_time(), 0
    while (seconds := time.process_time() - started) < _LEAST_SECONDS:
        read(path)
        runs += 1
    return seconds / runs


def _memory(index: int, warm_up: Path, path: Path) -> int:
    """The most that Python and native libraries have allocated at once.

    The process's own peak would miss freed memory that is used again, which is most of a small
    file's.
    """
    import memray  # only `bin/bench` installs it

    read, record = _warmed_up(index, warm_up), path.with_suffix(".memray")
    destination = memray.FileDestination(record, overwrite=True)
    totals_only = memray.FileFormat.AGGREGATED_ALLOCATIONS
    with memray.Tracker(
        destination=destination, trace_python_allocators=True, file_format=totals_only
    ):
        read(path)
    return memray.FileReader(record).metadata.peak_memory


if __name__ == "__main__":
    main()

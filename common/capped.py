"""Reading an upload in a process of its own, which is ended if it passes a cap on time or memory.

A small file can cost a library gigabytes or minutes, and a thread cannot be stopped. The process is
started afresh, since a fork would copy the locks of a web worker's other threads, and is then kept
for a few minutes, since starting it takes longer than most files do.
"""

import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, TypeVar

import django
import psutil

from common import gc_tuning
from common.errors import Refusal

T = TypeVar("T")


class Cap(NamedTuple):
    seconds: float  # on a processor, so that a busy machine refuses nothing
    megabytes: int  # of the whole process
    result_megabytes: int  # which the caller's process must then hold


IN_A_REQUEST = Cap(30, 512, 32)
FOR_A_PHOTO = Cap(30, 1_536, 64)  # Pillow holds the largest that we take several times over
IN_A_JOB = Cap(3_600, 8_192, 4_096)

_AT_ONCE = 2  # of a web worker's four threads, so that the others go on answering
_WAIT_SECONDS = 5  # for a turn
_LOOK_SECONDS = 0.02  # between looks at its memory
_STALLED_SECONDS = 300  # past its cap, by the clock
_ORPHANED_SECONDS = 0.5  # between its looks for its parent
_KEPT_SECONDS = 300
_KEPT_BYTES = 300 << 20
_NICENESS = 5


class NotReadError(Refusal):
    """The reading was stopped, or never began."""


def read(
    reader: Callable[..., T],
    cap: Cap,
    *,
    sender: Hashable = None,
    imports_models: bool = False,
    watch: Callable[..., None] | None = None,
) -> T:
    """Return `reader()`, or raise its error. Both are pickled, and it must not use the database.

    `sender` is the advertiser or customer whose file it is, and who has one read at a time.
    `imports_models` sets Django up first. With `watch`, the call is `reader(watch=...)`.
    """
    job = _Job(pickle.dumps(reader), cap, imports_models, bool(watch))
    with _turn(sender or object()):
        process = _take_process()
        try:
            outcome = process.run(job, watch)
        except BaseException:
            process.end()
            raise
        process.keep_or_end()
    if isinstance(outcome, _Failure):
        raise outcome.error
    return outcome


class _Job(NamedTuple):
    pickled_reader: bytes  # which can be loaded only once Django is set up
    cap: Cap
    imports_models: bool
    is_watched: bool


class _Progress(NamedTuple):
    arguments: tuple[Any, ...]


class _Failure(NamedTuple):
    error: Exception


class _Process:
    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-Pc", f"import {__name__} as m; m._serve({theirs.fileno()})"],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,  # out of reach of Ctrl-C. It ends when the pipe closes.
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
        self._idle_since = time.monotonic()
        # Reap it when it leaves by itself, or it would be a zombie until the next upload.
        threading.Thread(target=self._child.wait, daemon=True).start()

    def run(self, job: _Job, watch: Any) -> Any:
        """The reader's result, or a `_Failure`."""
        try:
            self._pipe.send(job)
            deadline = time.monotonic() + job.cap.seconds + _STALLED_SECONDS
            while time.monotonic() < deadline:
                if self._memory() > job.cap.megabytes << 20:
                    raise _over_memory(job.cap)
                if self._pipe.poll(_LOOK_SECONDS):
                    if not isinstance(message := self._pipe.recv(), _Progress):
                        return message
                    watch(*message.arguments)
        except (EOFError, ConnectionError):
            raise _cause_of_death(self._child.wait(), job.cap) from None
        raise _over_time(job.cap)

    def is_usable(self) -> bool:
        """Not if it may be about to leave."""
        idle = time.monotonic() - self._idle_since
        return self._child.poll() is None and idle < 0.9 * _KEPT_SECONDS

    def keep_or_end(self) -> None:
        if self._memory() > _KEPT_BYTES:
            self.end()
        else:
            self._idle_since = time.monotonic()
            _idle.append(self)

    def end(self) -> None:
        self._child.kill()
        self._child.wait()
        self._pipe.close()

    def _memory(self) -> int:
        with suppress(psutil.Error):  # it has just died, which the pipe will show
            return psutil.Process(self._child.pid).memory_info().rss
        return 0


_turns = threading.Condition()
_reading_since: dict[Hashable, float] = {}  # by sender
_idle: list[_Process] = []
os.register_at_fork(after_in_child=_idle.clear)


@contextmanager
def _turn(sender: Hashable) -> Iterator[None]:
    """Wait for a turn, but not behind a file that has proved slow: waiting holds a thread too."""
    asked = time.monotonic()
    with _turns:
        while sender in _reading_since or len(_reading_since) >= _AT_ONCE:
            ahead = _reading_since.get(sender, max(_reading_since.values()))
            if not _turns.wait(min(asked, ahead) + _WAIT_SECONDS - time.monotonic()):
                detail = "Other files are being read. Try again in a minute."
                raise NotReadError("readers_busy", detail, status=503)
        _reading_since[sender] = time.monotonic()
    try:
        yield
    finally:
        with _turns:
            del _reading_since[sender]
            _turns.notify_all()


def _take_process() -> _Process:
    with suppress(IndexError):
        while not (process := _idle.pop()).is_usable():
            process.end()
        return process
    return _Process()


def _cause_of_death(status: int, cap: Cap) -> Exception:
    if status == -signal.SIGPROF:
        return _over_time(cap)
    if status == -signal.SIGABRT:  # as native code does when it is refused memory
        return _over_memory(cap)
    if status < 0:
        detail = "Reading it was cut short. It may be damaged, or the server short of memory."
        return NotReadError("reader_lost", detail)
    return RuntimeError(f"The reading process ended with status {status}.")


def _over_time(cap: Cap) -> NotReadError:
    return _over(f"{cap.seconds:,g} s", "")


def _over_memory(cap: Cap) -> NotReadError:
    return _over(f"{cap.megabytes:,} MB", " of memory")


def _over(limit: str, of_what: str) -> NotReadError:
    detail = (
        f"Reading it takes more than the limit of {limit}{of_what}. Make it smaller or simpler."
    )
    return NotReadError("too_costly", detail, status=413, limit=limit)


_set_up_django = cache(django.setup)


def _serve(descriptor: int) -> None:
    """The reading process: do each job that comes, until none has for a while."""
    os.nice(_NICENESS)
    gc_tuning.expect_batches()
    threading.Thread(target=_leave_with, args=[os.getppid()], daemon=True).start()
    with Connection(descriptor) as pipe, suppress(EOFError, ConnectionError):
        while pipe.poll(_KEPT_SECONDS):
            _do(pipe.recv(), pipe)


def _leave_with(parent: int) -> None:
    """End this process once its parent has gone, even in the middle of a file."""
    while os.getppid() == parent:
        time.sleep(_ORPHANED_SECONDS)
    os._exit(0)


def _do(job: _Job, pipe: Connection) -> None:
    if job.imports_models:
        _set_up_django()
    reader = pickle.loads(job.pickled_reader)
    watching = (
        {"watch": lambda *arguments: pipe.send(_Progress(arguments))} if job.is_watched else {}
    )
    try:
        with _kernel_limits(job.cap):
            result = pickle.dumps(reader(**watching))
        if len(result) > job.cap.result_megabytes << 20:
            raise _over(f"{job.cap.result_megabytes:,} MB", " of data")
        pipe.send_bytes(result)
    except Exception as error:
        is_memory = isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError)
        error.add_note(f"In the reading process:\n{traceback.format_exc()}")
        pipe.send(_Failure(_over_memory(job.cap) if is_memory else error))


@contextmanager
def _kernel_limits(cap: Cap) -> Iterator[None]:
    """Limits that hold even in native code or once the parent has gone.

    The one on memory only backs up the parent's looks: it counts pages that are never used, so
    it must be loose, and macOS does not enforce it.
    """
    signal.setitimer(signal.ITIMER_PROF, cap.seconds)  # its signal ends the process
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (2 * cap.megabytes << 20, hard))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))

"""Ends a sender that is stuck in a call, so that whatever runs it starts another.

Its other threads would keep its binds open, and take STOPs that nothing then stores.
"""

import faulthandler
import logging
import os
import threading
import time
from collections.abc import Callable

logger = logging.getLogger(__name__)


def exit_if_stuck(progress: Callable[[], int], *, seconds: int) -> None:
    """From a thread, end the process once `progress()` has stood still for that long."""

    def watch() -> None:
        # It counts its own looks, so a process that was frozen whole goes on when it wakes.
        last, looks = progress(), 0
        while looks < seconds:
            time.sleep(1)
            now = progress()
            last, looks = now, looks + 1 if now == last else 0
        logger.error("The sender has been stuck for %s seconds, and ends. It was here:", seconds)
        faulthandler.dump_traceback()
        os._exit(1)

    threading.Thread(target=watch, name="watchdog", daemon=True).start()

"""Keeps a process's catalog up to date.

A small change is read by the next request, in a few milliseconds. In a web server, a large one is
read by a thread, while decisions go on without the campaigns that it may have stopped.
"""

import logging
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from django.db import close_old_connections

from allocation.tables import catalog_changes
from allocation.tables.catalog import Catalog
from common.db import revisions

LARGE_CHANGE_ROWS = 3_000
# After each SQL statement, a request waits this long for the reader to give up the GIL.
# Python's default of 5 ms would add up over a decision's statements.
_SWITCH_SECONDS = 0.0005

_log = logging.getLogger(__name__)


class CatalogKeeper:
    def __init__(self) -> None:
        self._background = False
        # Each of these two is held with the revision that it is good for.
        self._kept: tuple[str | None, Catalog] | None = None
        self._stand_in: tuple[str | None, Catalog] | None = None
        self._reader: Future[None] | None = None
        # The thread starts at its first job, and stays: connecting costs more than most reads.
        self._thread = ThreadPoolExecutor(1, "catalog")
        self._lock = threading.Lock()

    def use_background(self) -> None:
        """Read large changes in a thread. Not for a process that decides on uncommitted rows."""
        self._background = True

    def warm_up(self) -> None:
        """After a fork, copy the catalog's places in the thread, to speed up the first edit."""
        if kept := self._kept:
            self._thread.submit(kept[1].prefault_memory)

    def get(self, revision: revisions.Revisions | None = None, *, wait: bool = True) -> Catalog:
        """The up-to-date catalog. Without `wait`, it may lack campaigns that are being read.

        Pass `revisions.current()` to check several caches with one query.
        """
        token = catalog_changes.joined_tokens(revisions.current() if revision is None else revision)
        kept = self._kept
        if kept and kept[0] == token and not kept[1].needs_recount:
            return kept[1]
        if self._background and not wait and (catalog := self._get_without_waiting(token)):
            return catalog
        if reader := self._reader:
            reader.result()
        # One thread reads while the others wait, which is sooner than all of them reading.
        with self._lock:
            if self._kept is None:
                self._kept = token, Catalog()
            elif self._kept[0] != token or self._kept[1].needs_recount:
                self._kept = token, _updated(self._kept[1])
            return self._kept[1]

    def _get_without_waiting(self, token: str | None) -> Catalog | None:
        """The catalog, or a stand-in while a large change is read. None if nothing could bid."""
        with self._lock:
            if self._kept is None:
                return None
            kept_token, catalog = self._kept
            if kept_token == token:
                if catalog.needs_recount:
                    self._start_reader(token, partial(_updated, catalog))
                return catalog
            if self._reader and self._stand_in and self._stand_in[0] == token:
                return self._stand_in[1]

            tokens = catalog_changes.read_tokens(catalog.tokens)
            changes = catalog_changes.between(catalog.tokens, tokens)
            if not catalog.needs_recount and catalog.rows_to_read(changes) < LARGE_CHANGE_ROWS:
                self._kept = token, catalog.updated(tokens, changes)
                return self._kept[1]
            if not (stand_in := catalog.without_changed_campaigns(changes)).sells:
                return None
            self._stand_in = token, stand_in
            self._start_reader(token, partial(catalog.updated, tokens, changes))
            return stand_in

    def _start_reader(self, token: str | None, update: Callable[[], Catalog]) -> None:
        if self._reader is None:
            self._reader = self._thread.submit(self._read_in_background, token, update)

    def _read_in_background(self, token: str | None, update: Callable[[], Catalog]) -> None:
        """Run `update` in the reader's thread, and keep its catalog. A failure is only logged."""
        kept, usual_switch = None, sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            close_old_connections()
            kept = token, update()
        except Exception:
            _log.exception("Could not read the catalog's changes; the next request tries again.")
        finally:
            sys.setswitchinterval(usual_switch)
            with self._lock:
                self._kept, self._stand_in, self._reader = kept or self._kept, None, None
            close_old_connections()


def _updated(catalog: Catalog) -> Catalog:
    """A copy of the catalog, with the campaigns, bids and places that have changed read again."""
    tokens = catalog_changes.read_tokens(catalog.tokens)
    return catalog.updated(tokens, catalog_changes.between(catalog.tokens, tokens))


_keeper = CatalogKeeper()
current_catalog = _keeper.get
read_large_changes_in_background = _keeper.use_background
warm_up_catalog = _keeper.warm_up

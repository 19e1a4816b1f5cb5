"""Creating and deleting at the network the subscriptions that are due."""

import itertools
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import requests
from django.db.models import F

from common.db import locks
from common.errors import Refusal
from common.throttles import Throttle
from customers.camara import grants
from customers.camara.client import Client
from customers.camara.grants import NoToken, Waiting
from customers.camara.subscriptions import AFTER_A_REFUSAL, in_use
from customers.camara.wire import Refused, Unavailable
from customers.models import NetworkGrant, Subscription

logger = logging.getLogger(__name__)
Status = Subscription.Status

LIFETIME = timedelta(days=30)
_AFTER_A_REVOCATION = timedelta(minutes=1)
_LONGEST_BACKOFF = timedelta(hours=1)
_STINT_SECONDS = 10  # after which a worker gives other jobs their turn
_TURNS_FOR_A_DELETION = 4  # so that polls, however many, never keep one waiting


def make_due_calls(*, at: datetime) -> bool:
    """Returns whether time ran out with more to do."""
    if not in_use() or _is_resting(at):
        return False
    began = time.monotonic()

    def clock() -> datetime:
        """The network times our polls, and a stint of calls lasts longer than their interval."""
        return at + timedelta(seconds=time.monotonic() - began)

    with locks.held("CAMARA calls", wait=False) as alone, requests.Session() as session:
        caller = _Caller(Client(session, clock=clock), clock)
        for turn in itertools.count() if alone else ():
            row = _most_urgent(clock(), deletions_first=turn % _TURNS_FOR_A_DELETION == 0)
            if row is None or not caller.attend_to(row):
                break
            if time.monotonic() - began > _STINT_SECONDS:
                return True
    return False


def _most_urgent(at: datetime, *, deletions_first: bool) -> Subscription | None:
    """What would expire comes first: a request for consent, and then the token that it gave.

    So nobody new is asked while a poll is due, and we open no more requests than we can poll.
    """
    due = Subscription.objects.filter(due_at__lte=at).select_related("customer").order_by("due_at")
    deletions, wanted = due.filter(retired=True), due.filter(retired=False)
    asked = NetworkGrant.objects.filter(status=NetworkGrant.Status.ASKED)
    polls = wanted.filter(customer__in=asked.values("pk"))
    granted = NetworkGrant.objects.filter(status=NetworkGrant.Status.GRANTED)
    with_a_token = wanted.filter(customer__in=granted.filter(expires_at__gt=at).values("pk"))
    first = [deletions, polls] if deletions_first else [polls, deletions]
    for queue in [*first, with_a_token]:
        if row := queue.first():
            return row
    if not grants.may_open_a_request(at):
        wanted = wanted.filter(customer__in=granted.values("pk"))  # they may have a refresh token
    return wanted.first()


class _Caller:
    def __init__(self, client: Client, clock: Callable[[], datetime]) -> None:
        self._client, self._clock = client, clock

    @property
    def _at(self) -> datetime:
        return self._clock()

    def attend_to(self, row: Subscription) -> bool:
        """Returns whether the network can take another call."""
        try:
            if row.retired or not row.customer.reachable:
                self._delete(row)
                return True
            if row.status != Status.ACTIVE:
                self._client.authorize(row)
                self._find_out(row)
            if row.status != Status.ACTIVE:
                self._create(row)
            # One that was retired during the call stays due.
            settled = Subscription.objects.filter(pk=row.pk, status=Status.ACTIVE, retired=False)
            settled.update(due_at=None, failures=0)
        except Waiting as waiting:
            theirs = Subscription.objects.filter(customer=row.customer_id, due_at__lte=self._at)
            theirs.filter(retired=row.retired).update(due_at=waiting.until, error=str(waiting))
        except NoToken:  # it was revoked in the middle of a call, so the next try asks anew
            _update(row, due_at=self._at + _AFTER_A_REVOCATION)
        except Refused as error:
            if row.status == Status.WANTED:
                _update(row, status=Status.REFUSED)
            self._note_failure(row, error, AFTER_A_REFUSAL)
        except Unavailable as error:
            wait = timedelta(seconds=error.wait)
            backoff = min(wait * 2 ** min(row.failures, 10), _LONGEST_BACKOFF)
            self._note_failure(row, error, backoff)
            _rest(wait).count("network", at=self._at)
            return False
        return True

    def _find_out(self, row: Subscription) -> None:
        """A request that got no answer may have worked, and a second would leave an orphan."""
        if row.status == Status.UNSURE and (found := self._client.find(row)):
            self._adopt(row, found)

    def _create(self, row: Subscription) -> None:
        # As it must stay, if this process dies in the call.
        _update(row, status=Status.UNSURE, remote_id="")
        try:
            self._adopt(row, self._client.create(row, until=self._at + LIFETIME))
        except Refused:
            _update(row, status=Status.REFUSED)
            raise
        except Unavailable as error:
            if error.surely_undone:
                _update(row, status=Status.WANTED)
            raise

    def _adopt(self, row: Subscription, remote: Mapping[str, Any]) -> None:
        life = LIFETIME
        with suppress(KeyError, TypeError, ValueError):  # the network may grant less
            life = min(life, datetime.fromisoformat(remote["expiresAt"]) - self._at)
        renew_at = self._at + max(life * 0.8, timedelta(minutes=1))
        _update(row, status=Status.ACTIVE, remote_id=str(remote["id"]), renew_at=renew_at, error="")

    def _delete(self, row: Subscription) -> None:
        # With no token it cannot be deleted there. Its sink then answers 410, which ends it too.
        with suppress(NoToken):
            self._find_out(row)
            if row.remote_id:
                self._client.delete(row)
        Subscription.objects.filter(pk=row.pk).delete()

    def _note_failure(self, row: Subscription, error: Exception, wait: timedelta) -> None:
        logger.warning("CAMARA, %s: %s", row, error)
        why = "".join(filter(str.isprintable, str(error)))[:200]
        _update(row, due_at=self._at + wait, failures=F("failures") + 1, error=why)


def _update(row: Subscription, **values: Any) -> None:
    """Unlike `save`, this does not mind if an event has deleted the row meanwhile."""
    Subscription.objects.filter(pk=row.pk).update(**values)
    vars(row).update(values)


def _rest(length: timedelta) -> Throttle:
    """Kept in the database, so that every worker leaves a struggling network alone."""
    return Throttle("CAMARA rest", 1, length)


def _is_resting(at: datetime) -> bool:
    try:
        _rest(timedelta()).check("network", at=at)
    except Refusal:
        return True
    return False

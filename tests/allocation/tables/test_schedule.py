from datetime import timedelta

import pytest
from django.utils import timezone

from advertisers.models import Bid
from allocation.builds import schedule
from allocation.builds.rebuild import rebuild_now
from allocation.builds.schedule import queue_if_due
from allocation.tables.catalog_keeper import current_catalog
from allocation.tables.models import TableBuild
from common.models import Carrier, Revision
from tests import factories
from tests.factories import NOON

MINUTE = timedelta(minutes=1)


@pytest.fixture
def built(carrier):
    """A build that took a minute and ended at noon."""
    factories.campaign()
    rebuild_now(at=NOON - MINUTE)
    TableBuild.objects.update(started_at=NOON - MINUTE, finished_at=NOON)


def change_a_bid(at):
    Bid.objects.update(amount=2)
    Revision.objects.update(at=at)


def test_two_sweeps_queue_the_first_build_once(carrier):
    assert queue_if_due(at=timezone.now()) is not None
    assert queue_if_due(at=timezone.now()) is None


def test_the_next_build_is_due_at_the_operators_midnight(built):
    midnight = NOON + timedelta(hours=12)
    assert queue_if_due(at=midnight - timedelta(seconds=1)) is None
    assert queue_if_due(at=midnight).cause == "nightly"


def test_a_change_is_built_once_the_edits_pause(built):
    edited = NOON + 2 * MINUTE
    change_a_bid(edited)
    assert queue_if_due(at=edited + schedule.QUIET / 2) is None
    assert queue_if_due(at=edited + schedule.QUIET).cause == "change"


def test_a_new_segment_is_read_by_the_catalog_but_calls_for_no_build(built):
    before = current_catalog()
    factories.segment()
    assert current_catalog() is not before
    assert queue_if_due(at=NOON + schedule.LONGEST_WAIT) is None


def test_the_workers_rest_for_as_long_as_the_last_build_took(built):
    change_a_bid(NOON)
    assert queue_if_due(at=NOON + MINUTE / 2) is None
    assert queue_if_due(at=NOON + MINUTE).cause == "change"


def test_edits_that_never_pause_are_built_all_the_same(built):
    change_a_bid(NOON + schedule.LONGEST_WAIT)
    assert queue_if_due(at=NOON + schedule.LONGEST_WAIT).cause == "change"


def test_a_new_policy_is_built_at_once(built):
    Carrier.objects.update(policy="paper")
    assert queue_if_due(at=NOON).policy == "paper"


def test_a_failed_build_is_tried_again_but_not_at_once(built):
    TableBuild.objects.update(status="failed")
    assert queue_if_due(at=NOON + MINUTE) is None
    assert queue_if_due(at=NOON + schedule.RETRY_AFTER).cause == "retry"

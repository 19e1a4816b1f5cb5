import pytest
from django.db import connection, transaction

from allocation.builds import rebuild, tasks
from allocation.tables.models import BuildStep, CustomerTable, TableBuild
from tests.factories import NOON
from tests.homes import kill
from tests.waiting import eventually

pytestmark = pytest.mark.django_db(transaction=True)


def is_serving(build):
    return TableBuild.objects.filter(pk=build.pk, status="serving").exists()


def test_two_workers_and_doubled_tasks_make_one_whole_build(town, start_worker):
    build = tasks.request_rebuild(at=NOON)
    for _ in range(3):
        tasks.work.delay()
    start_worker(), start_worker()
    eventually(lambda: is_serving(build))
    assert TableBuild.objects.count() == 1
    assert sorted(CustomerTable.objects.values_list("customer_id", flat=True)) == town.ids


def test_the_sweep_has_a_killed_workers_shard_done_again(town, start_worker):
    build = rebuild.queue_build(at=NOON, cause="request")
    rebuild.take_step(), rebuild.take_step()  # the survey and the bound
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("LOCK customers_usage")  # stops the worker in the middle of a shard
        tasks.work.delay()
        doomed = start_worker()
        eventually(rebuild.is_being_worked_on)
        kill(doomed)
    eventually(lambda: not rebuild.is_being_worked_on())
    assert BuildStep.objects.count() == 3

    start_worker()
    tasks.sweep.delay()
    eventually(lambda: is_serving(build))
    assert sorted(CustomerTable.objects.values_list("customer_id", flat=True)) == town.ids

import math
from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection
from hypothesis import given
from hypothesis import strategies as st

from allocation.decisions.models import Decision
from common.db import bulk, revisions
from common.db.prepared import Prepared
from customers import visits
from customers.models import Plan, Segment, Visit
from tests import factories
from tests.factories import NOON

TEXTS = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=20)
TRICKY = st.sampled_from(["NULL", "", "\\N", '"', "\\", "{a,b}", "%s", "'; --", "\t\r\n", "\\."])
ECHO = Prepared("SELECT unnest($1)", "text[]")


@given(st.lists(TEXTS | TRICKY | st.none()))
def test_any_text_goes_through_a_prepared_array_unchanged(db, texts):
    assert [text for (text,) in ECHO.run(texts)] == texts


@given(st.lists(TEXTS | TRICKY))
def test_any_text_goes_through_copy_unchanged(db, names):
    ids = bulk.reserve_ids(Segment, len(names))
    bulk.copy(Segment, ["id", "external_id", "name"], zip(ids, ids, names, strict=True))

    assert [each.name for each in Segment.objects.filter(pk__in=ids).order_by("pk")] == names


@pytest.mark.parametrize("size", [1, 3])
def test_numbers_times_and_bytes_go_through_copy_unchanged(db, size):
    fields = ["at", "bid", "worth", "price", "capacity_left", "bidders", "reason", "policy"]
    at = NOON.replace(microsecond=5)
    rows = [(at, 1e-7, math.inf, None, 0, b"\0\\\t", "null", "%s"), (at, *[None] * 5, "", "\\N")]
    rows = [*rows, rows[0]][:size]
    bulk.copy(Decision, fields, rows)
    stored = Decision.objects.order_by("pk").values_list(*fields)
    assert [(*row[:5], row[5] and bytes(row[5]), *row[6:]) for row in stored] == rows


def test_a_cache_is_loaded_again_only_after_a_change_to_its_topic(db):
    loads = []
    cache = revisions.Cached(revisions.CATALOG_SETTINGS, lambda: loads.append(Plan.objects.count()))

    cache.get()
    factories.segment()
    cache.get()
    factories.plan()
    cache.get()

    assert loads == [0, 1]


def test_weeks_take_over_their_rows_and_pruning_leaves_only_later_ones(db):
    start = datetime(2031, 3, 5, tzinfo=UTC)
    times = [start + timedelta(days=days) for days in range(21)]
    visits.record([(1, 1, at) for at in times], slot_minutes=30)

    visits.WEEKS.prepare(start=start, end=times[-1])
    visits.WEEKS.prune(before=times[10])

    assert list(Visit.objects.order_by("at").values_list("at", flat=True)) == times[10:]
    with connection.cursor() as cursor:
        cursor.execute("SELECT DISTINCT tableoid::regclass::text FROM customers_visit ORDER BY 1")
        assert [name[-4:] for (name,) in cursor.fetchall()] == ["0310", "0317", "0324"]


@given(st.lists(st.floats() | st.none()))
def test_any_number_goes_through_a_prepared_array_unchanged(db, numbers):
    echoed = [number for (number,) in Prepared("SELECT unnest($1) n", "float8[]").run(numbers)]
    assert list(map(repr, echoed)) == list(map(repr, numbers))

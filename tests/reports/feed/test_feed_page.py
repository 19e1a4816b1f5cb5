from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from adcell_site.admin import health
from common.models import Carrier
from reports.feed import faults, resolution, totals
from tests import factories
from tests.factories import NOON
from tests.networks import AT_SEA, MIDTOWN, install_masts, linger, send
from tests.table_forms import grid

PAGE = "admin:customers_feedcount_changelist"
CELL = "2-2-0"


@pytest.fixture
def ann(carrier):
    return factories.customer()


def faults_at(at=NOON):
    return faults.current(Carrier.load(), at=at)


def missed():
    return [each.place_id for each in resolution.missed_places(Carrier.load(), at=NOON)]


def feed_check():
    [check] = [each for each in health.checks(Carrier.load(), at=NOON) if each.name == "Feed"]
    return check


def test_minutes_are_added_up_in_steps_and_a_quiet_step_is_zero(ann):
    for minutes_ago, count in ((31, 1), (29, 2), (20, 3), (0, 4)):
        send(ann, count, at=NOON - timedelta(minutes=minutes_ago), minutes_late=count, **MIDTOWN)
    steps = totals.in_steps(timedelta(minutes=10), 3, at=NOON)
    assert [each.events for each in steps.values()] == [5, 0, 4]
    assert [each.mean_lag_seconds for each in steps.values()] == [156, None, 240]
    whole = totals.since(min(steps), at=NOON)
    assert (whole.events, whole.worst_lag_seconds, whole.usual_error_m) == (9, 240, 20)


def test_health_warns_while_events_come_and_no_stay_does(ann):
    install_masts()
    place = factories.place(radius_m=20)
    send(ann, 3, at=NOON - timedelta(minutes=20), cell_id=CELL)
    assert feed_check()[1:] == (
        "warn",
        "Events are coming (3 in 30 minutes), but no stay has been found. Places and fences that "
        "are too small for the feed, or beyond it: 1.",
        reverse(PAGE),
    )
    linger(factories.customer(), place, at=NOON)
    assert feed_check().state == "good"


def test_health_fails_when_cells_are_named_and_there_is_no_table(ann):
    send(ann, at=NOON, cell_id=CELL)
    assert feed_check().state == "bad"
    assert "there is no table of cells" in feed_check().summary
    install_masts()
    assert "no_cells" not in faults_at()


@pytest.mark.parametrize(
    ("code", "usual", "faulty"),
    [
        ("unknown_cells", {"count": 2, "cell_id": "new"}, {"count": 3, "cell_id": "new"}),
        ("bad_records", {"count": 0, "bad_records": 2}, {"count": 0, "bad_records": 1}),
        ("lagging", {"minutes_late": 60, "cell_id": CELL}, {"minutes_late": 900, "cell_id": CELL}),
    ],
)
def test_a_little_trouble_is_usual_and_more_is_a_fault_for_half_an_hour(ann, code, usual, faulty):
    install_masts()
    linger(factories.customer(), factories.place(), at=NOON)
    send(ann, 40, at=NOON, cell_id=CELL)
    send(ann, at=NOON, **usual)
    assert faults_at() == {}
    send(ann, at=NOON, **faulty)
    assert faults_at().keys() == {code}
    assert faults_at(NOON + timedelta(minutes=31)) == {}


def test_strangers_are_usual_unless_everyone_is_one(ann):
    send(ann, 0, at=NOON, strangers=1000)
    assert faults_at().keys() == {"only_strangers", "no_stays"}
    linger(ann, factories.place(), at=NOON)
    assert faults_at() == {}


def test_events_that_are_all_ignored_are_given_as_the_cause(ann):
    send(ann, at=NOON, accuracy_m=5000, **MIDTOWN)
    assert "worse than 1 km" in faults_at()["no_stays"]


def test_a_place_is_too_small_by_the_masts_where_it_lies(carrier):
    factories.place(radius_m=3000)
    offshore = factories.place(radius_m=3000, **AT_SEA)
    corners = [(-73.985, 40.758), (-73.984, 40.758), (-73.984, 40.759), (-73.985, 40.758)]
    kiosk = factories.place(boundary={"type": "Polygon", "coordinates": [corners]})
    factories.place(radius_m=10, active=False), factories.place(radius_m=10, sensitive=True)
    assert missed() == []
    install_masts()
    [spot] = resolution.current(carrier, at=NOON).at([tuple(MIDTOWN.values())])
    small, _ = (factories.place(radius_m=spot.least_radius_m - less) for less in (1, 0))
    assert missed() == [offshore.pk, kiosk.pk, small.pk]
    install_masts(degrees_apart=0.004)
    assert small.pk not in missed()


def test_places_are_judged_by_what_most_of_the_feed_gives(ann):
    install_masts()
    small = factories.place(radius_m=50)
    send(ann, 2, at=NOON, accuracy_m=15, **MIDTOWN)
    assert missed() == []
    send(ann, 20, at=NOON, accuracy_m=900, **MIDTOWN)
    assert missed() == [small.pk]
    send(ann, 30, at=NOON, place_id=small.external_id)
    assert missed() == []
    send(ann, 40, at=NOON, cell_id=CELL)
    assert missed() == [small.pk]


def test_a_home_that_judges_each_position_alone_needs_a_radius_as_large_as_the_error(ann):
    Carrier.objects.update(weigh_coarse_positions=False)
    smaller, _ = factories.place(radius_m=299), factories.place(radius_m=300)
    send(ann, at=NOON, accuracy_m=300, **MIDTOWN)
    assert missed() == [smaller.pk]


def test_the_page_shows_each_count_and_the_fences_that_are_missed(ann, admin_client):
    assert "No event has come" in admin_client.get(reverse(PAGE)).text
    install_masts()
    owner, now = factories.advertiser(name="Ann's <Cafe>"), timezone.now()
    factories.place(name="Kiosk", external_id="k", radius_m=20, owner_id=owner.pk)
    send(ann, 4, at=now, minutes_late=1, strangers=1900, bad_records=3, cell_id=CELL)
    send(ann, 2, at=now - timedelta(hours=2), cell_id="new")

    for span, events in (("hour", 1907), ("day", 1909), ("week", 1909), ("junk", 1907)):
        page = admin_client.get(reverse(PAGE), {"last": span, "page": "x"})
        charted = sum(sum(each["values"]) for each in page.context["events_chart"]["series"])
        assert page.context["total"].events == charted == events
    for shown in ("1,900", "60.0 s", "no stay has been found", "Kiosk", "&lt;Cafe&gt;"):
        assert shown in page.text
    download = admin_client.get(reverse("admin:customers_feedcount_missed"))
    assert grid(download.getvalue().decode())[1][:4] == ["k", "Kiosk", "Ann's <Cafe>", "20"]


def test_the_page_and_its_download_need_the_right_to_view_the_counts(carrier, client):
    staff = factories.member().user
    staff.is_staff = True
    staff.save()
    client.force_login(staff)
    for name in (PAGE, "admin:customers_feedcount_missed"):
        assert client.get(reverse(name)).status_code == 403

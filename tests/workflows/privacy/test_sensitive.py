"""A clinic inside a mall, with an advertiser's fence over both."""

import re
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.management import call_command
from django.urls import reverse

from allocation.decisions import place_history
from allocation.decisions.models import Ad, Decision
from allocation.decisions.refunds import refund_undelivered
from customers.models import Presence, Visit
from customers.sightings import Sighting
from messaging.models import Message
from places import fences
from places.geometry import METRES_PER_DEGREE
from places.models import Place, SensitiveCategory
from reports.audit.running import audit
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.importing import load
from workflows.feed.sightings import take
from workflows.privacy import sensitive

NOW = NOON + timedelta(minutes=10)


def north(metres):
    return {"latitude": 40.758 + metres / METRES_PER_DEGREE, "longitude": -73.9855}


@pytest.fixture
def clinic(carrier, monkeypatch):
    """Not yet sensitive. A pharmacy is inside it, and the mall's middle too."""
    monkeypatch.setattr("django.utils.timezone.now", lambda: NOW)
    factories.place(external_id="mall", radius_m=400)
    factories.place(external_id="pharmacy", radius_m=25, **north(30))
    campaign = factories.campaign()
    fences.sync_stores(
        [fences.StoreFence(1, campaign.advertiser_id, "Cafe", *north(0).values(), 300)]
    )
    return factories.place(external_id="clinic", category="Clinic", radius_m=80)


@pytest.fixture(params=["drawn", "by category", "inactive"])
def marked(request, clinic):
    if request.param == "by category":
        SensitiveCategory.objects.create(name="CLINIC")
    else:
        Place.objects.filter(pk=clinic.pk).update(sensitive=True, active=request.param == "drawn")


@pytest.fixture
def feed(api):
    client = api("feed")

    def post(customer, *trace):
        """Each step is a minute, and a place's id or how many metres north."""
        batch = [
            {
                "customer_id": customer.external_id,
                "time": (NOON + timedelta(minutes=minute)).isoformat(),
                **({"place_id": where} if isinstance(where, str) else north(where)),
            }
            for minute, where in trace
        ]
        answer = client.post("/api/v1/sightings/", batch).json()
        assert answer["errors"] == []
        return answer

    return post


def ticked(page):
    return {"clear_history": re.search(r'name="clear_history" value="(\w+)"', page.text)[1]}


def rows():
    return sum(model.objects.count() for model in (Visit, Presence, Decision, Ad, Message))


def test_a_trace_through_the_clinic_leaves_no_row(marked, feed):
    for where in (0, 30, 90, "clinic", "pharmacy"):  # at 90 m it is outside by less than its error
        feed(factories.customer(), (0, where), (5, where), (9, where))
    walker = factories.customer()
    for step in [(0, 200), (2, 150), (3, 0), (9, 0)]:
        feed(walker, step)
    assert rows() == 0


def test_time_in_the_clinic_is_not_time_in_the_mall(marked, feed):
    customer = factories.customer()
    assert feed(customer, (0, 200), (1, 0), (3, 200), (6, 200))["queries"] == 0
    assert feed(customer, (8, 200))["ads"] == 1
    assert Visit.objects.get().place.external_id == "mall"


def test_a_decision_asked_in_the_clinic_leaves_no_row(marked, api):
    customer = factories.customer()
    asked = [
        {"customer_id": customer.external_id, "place_id": id_} for id_ in ("clinic", "pharmacy")
    ]
    answers = api("feed").post("/api/v1/decisions/", asked).json()
    assert ([answer["sent"] for answer in answers], rows()) == ([False, False], 0)


@pytest.mark.parametrize("command", ["import_sightings", "import_table"])
def test_a_file_keeps_only_what_was_outside_the_clinic(marked, tmp_path, command):
    lines = ["customer_id,place_id,time"]
    for place in ("clinic", "pharmacy", "mall"):
        id_ = factories.customer().external_id
        lines += [f"{id_},{place},2026-03-10T11:{minute}:00-04:00" for minute in (10, 16)]
    (path := tmp_path / "visits.csv").write_text("\n".join(lines))
    call_command(command, *(["visits"] if command == "import_table" else []), str(path))
    assert [visit.place.external_id for visit in Visit.objects.all()] == ["mall"]


def test_an_advertisers_own_category_makes_nothing_sensitive(clinic, feed):
    Place.objects.exclude(owner_id=None).update(category="Shelter")
    SensitiveCategory.objects.create(name="Shelter")
    assert feed(factories.customer(), (0, 200), (5, 200))["ads"] == 1


def test_marking_it_in_the_admin_clears_its_history_and_no_other(clinic, feed, admin_client):
    factories.place(radius_m=70, **north(70))  # partly inside, and smaller than the clinic
    for where in (-40, 30, 55, -200):
        assert feed(factories.customer(), (0, where), (5, where))["ads"] == 1
    page, typed = reverse("admin:places_sensitivecategory_add"), {"name": "clinic"}
    asked = admin_client.post(page, typed)
    assert "3 visits by 3 customers" in asked.text and not SensitiveCategory.objects.exists()
    admin_client.post(page, typed | ticked(asked))
    sensitive.clear_due(at=NOW)

    shopper = Visit.objects.get().customer
    assert Presence.objects.get().customer == shopper
    assert [ad.customer for ad in Ad.objects.exclude(place=None)] == [shopper]
    located = Decision.objects.exclude(place=None, customer=None)
    assert [decision.customer for decision in located] == [shopper]
    assert (refund_undelivered(at=NOW), audit().faults) == (3, [])


WAYS_TO_CLEAR = {
    "ticked": ("clinic", {"sensitive": True}),
    "put in a sensitive category": ("clinic", {"category": " shelter"}),
    "a new one on top": ("new", {"sensitive": True, "radius_m": 80, **north(0)}),
    "a sensitive one moved": ("far", north(0)),
    "a sensitive one grown": ("far", {"radius_m": 290}),
    "moved into one": ("pharmacy", north(300)),
}


@pytest.mark.parametrize("way", WAYS_TO_CLEAR)
def test_every_way_to_clear_history_first_says_how_much(clinic, admin_client, way):
    SensitiveCategory.objects.create(name="Shelter")
    factories.place(external_id="far", sensitive=True, radius_m=50, **north(300))
    assert ask(factories.customer(), Place.objects.get(external_id="pharmacy"), NOW).sent
    id_, changes = WAYS_TO_CLEAR[way]
    stored = Place.objects.filter(external_id=id_).first()
    page = "/admin/places/place/" + (f"{stored.pk}/change/" if stored else "add/")
    fields = ["name", "category", "latitude", "longitude", "radius_m", "sensitive"]
    row = {name: getattr(stored or Place(name="New"), name) for name in fields} | changes
    typed = row | {"external_id": id_, "min_stay_minutes": 5, "active": True}
    lost = "1 visit by 1 customer, the place of 1 ad, and the customer and place of 1 decision"

    file = f"place_id,{','.join(row)}\n{id_},{','.join(map(str, row.values()))}"
    assert lost in load("places", file, dry=True).warnings[0]
    asked = admin_client.post(page, typed)
    assert lost in asked.text
    assert lost in admin_client.post(page, typed | {"clear_history": "for other places"}).text
    sensitive.clear_due(at=NOW)
    assert Visit.objects.count() == 1

    admin_client.post(page, typed | ticked(asked))
    sensitive.clear_due(at=NOW)
    assert Visit.objects.count() == 0
    decision = admin_client.get(f"/admin/allocation/decision/{Decision.objects.get().pk}/change/")
    assert "Why this ad was sold" in decision.text and "Erased" not in decision.text


def test_a_history_too_large_to_count_is_still_asked_about(clinic, admin_client, monkeypatch):
    slow = Ad.objects.extra(where=["(SELECT pg_sleep(1)) IS NULL"])
    monkeypatch.setattr(place_history, "_COUNTED_FOR", "50ms")
    monkeypatch.setattr(place_history, "Ad", SimpleNamespace(objects=slow))
    page, typed = reverse("admin:places_sensitivecategory_add"), {"name": "clinic"}

    asked = admin_client.post(page, typed)

    assert "too much stored to count" in asked.text
    assert admin_client.post(page, typed | ticked(asked)).status_code == 302


def test_a_visit_that_was_being_written_during_the_marking_is_cleared_too(marked, clinic):
    sensitive.clear_due(at=NOW)
    Visit.objects.create(customer=factories.customer(), place=clinic, slot=NOON, at=NOON)
    sensitive.clear_due(at=NOW + timedelta(minutes=10))
    assert rows() == 0


def test_moving_a_store_into_the_clinic_clears_no_visit_to_the_mall(marked, feed):
    assert feed(factories.customer(), (0, -200), (5, -200))["ads"] == 1
    fence = Place.objects.get(store_id=1)
    assert Visit.objects.get().also_in == [fence.pk]
    Place.objects.filter(pk=fence.pk).update(radius_m=100)
    sensitive.clear_due(at=NOW)
    assert Visit.objects.values_list("place__external_id", "also_in").get() == ("mall", None)
    assert Ad.objects.get().place.external_id == "mall"


def test_a_place_that_is_mostly_clinic_does_not_hold_back_the_mall_around_it(marked):
    factories.place(radius_m=110)
    position = {"customer_id": factories.customer().external_id, "accuracy_m": 5, **north(-95)}
    sightings = [Sighting(phone="", time=at.timestamp(), **position) for at in (NOON, NOW)]
    assert take(sightings, now=NOW).ads == 1
    assert Visit.objects.get().place.external_id == "mall"


def test_a_place_that_is_no_longer_in_use_is_cleared_with_the_clinic_around_it(clinic):
    pharmacy = Place.objects.get(external_id="pharmacy")
    assert ask(factories.customer(), pharmacy, NOW).sent
    Place.objects.filter(pk=pharmacy.pk).update(active=False)
    Place.objects.filter(pk=clinic.pk).update(sensitive=True)

    sensitive.clear_due(at=NOW)

    assert not Visit.objects.exists() and Ad.objects.get().place is None

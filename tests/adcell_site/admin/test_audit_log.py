from datetime import timedelta
from decimal import Decimal

import pytest

from advertisers import accounts
from common import audit_log
from tests import factories
from tests.factories import NOON

LIST = "/admin/common/change/"


@pytest.fixture
def changes(carrier):
    plan, place = factories.plan(), factories.place()
    late_evening = NOON + timedelta(hours=11)  # the next day in UTC
    for actor, subject, at in [("ann", plan, late_evening), ("bo", place, NOON + timedelta(1))]:
        change = audit_log.entry(
            actor=actor, action="changed", subject=subject, changes={"name": ["Old", subject.name]}
        )
        change.at = at
        change.save()


@pytest.mark.parametrize(
    ("query", "actors"),
    [
        ("person=ANN", ["ann"]),
        ("object=mall", ["bo"]),
        ("kind=plan", ["ann"]),
        ("at_from=2026-03-10&at_to=2026-03-10", ["ann"]),
        ("at_from=2026-03-11", ["bo"]),
        ("at_from=soon", []),
        ("person=bo&kind=plan", []),
        ("q=OLD", ["bo", "ann"]),
        ("q=old+bo", ["bo"]),
        ("q=older", []),
    ],
)
def test_the_trail_is_searched_by_person_object_and_date(admin_client, changes, query, actors):
    found = admin_client.get(f"{LIST}?{query}").context["cl"].result_list

    assert [change.actor for change in found] == actors


def test_an_entry_shows_old_and_new_values_and_leads_to_the_objects_others(admin_client, changes):
    [change] = admin_client.get(f"{LIST}?person=ann").context["cl"].result_list
    same_object = f"{LIST}?subject_type=plan&subject_id={change.subject_id}"

    assert "changed Plus" in admin_client.get(LIST).text
    page = admin_client.get(f"{LIST}{change.pk}/change/").text

    assert "name: Old → Plus" in page and same_object.replace("&", "&amp;") in page
    assert list(admin_client.get(same_object).context["cl"].result_list) == [change]


def test_the_search_finds_a_changed_field_or_value_and_nothing_that_is_not_shown(admin_client):
    def found(words):
        return [
            row.subject for row in admin_client.get(LIST, {"q": words}).context["cl"].result_list
        ]

    factories.carrier()
    advertiser, customer = factories.advertiser(), factories.customer()
    terms = {"credit_limit": Decimal("1234.50"), "legal_name": "Кафе Ltd"}
    accounts.change(advertiser, terms, actor="ann", by_operator=True)
    admin_client.post(f"/admin/customers/customer/{customer.pk}/change/", {"interests": "opera"})
    admin_client.post(f"/admin/customers/customer/{customer.pk}/number/", {"phone": "2125559876"})

    assert found("credit limit") == found("1234.5") == found("кафе") == [advertiser.name]
    assert found("interests") == found("number of") == [str(customer)]
    assert found("opera") == found("5559876") == []

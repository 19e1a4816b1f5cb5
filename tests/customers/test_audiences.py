from datetime import timedelta

import pytest

from allocation.decisions.deciding import decide
from allocation.decisions.requests import DecisionRequest
from common.errors import Refusal
from customers import audiences, consent
from customers.models import RestrictedCategory
from tests import factories
from tests.factories import NOON
from workflows import joining, profile_edits

pytestmark = pytest.mark.django_db


def test_a_segment_is_small_by_those_who_can_be_sent_ads():
    carrier, (large, small) = factories.carrier(min_audience=2), [factories.segment() for _ in "ab"]
    for segments, paused in [([large], False), ([large, small], False), ([small], True)]:
        factories.customer(segments=segments, paused=paused)
    assert audiences.small_segments(carrier) == {small.pk}
    assert audiences.small_segments(factories.carrier()) == set()


def test_exclusions_and_an_age_cannot_cut_a_segment_down_to_one_person():
    carrier, (all_, most) = factories.carrier(min_audience=2), [factories.segment() for _ in "ab"]
    for segments, age_band in [([all_], 65), ([all_, most], 21), ([all_, most], 21)]:
        factories.customer(segments=segments, age_band=age_band)
    narrow = [
        audiences.is_too_narrow(carrier, [all_.pk, None], excluded=excluded, min_age=age)
        for excluded, age in [([], 21), ([], 25), ([most.pk], 0)]
    ]
    assert narrow == [False, True, True]


def test_a_restricted_category_sets_a_campaigns_minimum_age_by_itself(carrier):
    place = factories.place()
    factories.campaign(
        advertiser=factories.store(advertiser=factories.advertiser(category="Wine  Bar")).advertiser
    )
    RestrictedCategory.objects.create(name="wine bar", min_age=21)
    customers = [factories.customer(age_band=band) for band in (None, 18, 21)]
    asked = [DecisionRequest(each.external_id, place.external_id, NOON) for each in customers]
    assert [result.sent for result in decide(asked, now=NOON)] == [False, False, True]


def test_nobody_known_to_be_too_young_can_join_by_any_way():
    factories.carrier(min_join_age=18)
    child = factories.customer(consent=False, age_band=0)
    assert consent.import_answers([child.pk], granted=True, at=NOON) == {child.pk}
    with pytest.raises(Refusal, match="18 or over"):
        joining.invite(child, at=NOON)
    joining.ask(child.phone, plan=child.plan, location=True, at=NOON)
    assert (
        joining.confirm_by_reply(child.phone, reply="YES", at=NOON + timedelta(minutes=1)) is None
    )
    assert not child.consent_records.exists()


@pytest.mark.parametrize(
    ("least", "band", "stays"), [(18, 0, False), (18, 18, True), (16, 0, True)]
)
def test_a_customer_who_turns_out_to_be_too_young_is_taken_out(least, band, stays):
    factories.carrier(min_join_age=least)
    profile_edits.update(customer := factories.customer(), age_band=band)
    assert customer.reachable is stays

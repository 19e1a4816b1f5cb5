import pytest

from common.errors import Refusal
from customers import segments
from customers.models import Customer
from tests import factories
from workflows import profile_edits

pytestmark = pytest.mark.usefixtures("carrier")


def members(segment):
    return set(Customer.objects.filter(membership__segment=segment))


def ruled(**rules):
    segment = factories.segment()
    segments.set_rules(segment, rules)
    segments.refresh()
    return segment


@pytest.mark.parametrize(
    "rules",
    [
        {"age_bands": [18, 25]},
        {"genders": ["FEMALE"]},
        {"interests": ["golf", "Rock 'n' Roll"]},
        {"market_areas": ['hell\'s "kitchen", 100%']},
        {"devices": ["android", "NULL"]},
    ],
)
def test_a_rule_takes_any_of_its_values_in_any_case_and_never_a_blank_profile(rules):
    factories.customer()
    factories.customer(age_band=21, gender="male", interests=["rock"], device="iPhone")
    fitting = factories.customer(
        age_band=25,
        gender="Female",
        interests=["coffee", "rock 'n' roll"],
        market_area='Hell\'s "Kitchen", 100%',
        device="Android",
    )
    assert members(ruled(**rules)) == {fitting}


def test_a_member_meets_every_rule_and_may_be_in_several_segments():
    both = factories.customer(age_band=25, interests=["golf"])
    young = factories.customer(age_band=25)
    assert members(ruled(age_bands=[25], interests=["golf"], devices=[])) == {both}
    assert members(ruled(age_bands=[25])) == {both, young}


def test_new_rules_replace_the_members_across_every_chunk_of_ids():
    first, far = factories.customer(device="a"), factories.customer(pk=10**5, device="b")
    segment = ruled(devices=["a"])
    assert members(segment) == {first}
    segments.set_rules(segment, {"devices": ["b"]})
    segments.refresh()
    segment.refresh_from_db()
    assert (members(segment), segment.refreshed_to) == ({far}, None)


def test_a_change_of_profile_moves_the_customer_at_once_and_leaves_lists_alone():
    listed, golfers = factories.segment(), ruled(interests=["golf"])
    customer = factories.customer(segments=[listed])
    profile_edits.update(customer, interests=[" Golf", "golf", ""])
    assert (customer.interests, members(golfers)) == (["golf"], {customer})
    profile_edits.update(customer, interests=[])
    assert (members(golfers), members(listed)) == (set(), {customer})


@pytest.mark.parametrize("bad", [{"age_band": 19}, {"device": "x" * 51}, {"interests": ["x" * 51]}])
def test_a_bad_profile_is_refused(bad):
    with pytest.raises(Refusal):
        profile_edits.update(factories.customer(), **bad)


def test_only_a_segment_without_rules_takes_a_list():
    customer, listed = factories.customer(), factories.segment()
    for _ in range(2):
        segments.add_members(listed, [customer.pk])
    assert members(listed) == {customer}
    with pytest.raises(Refusal, match="set by its rules"):
        segments.add_members(ruled(devices=["a"]), [customer.pk])

import pytest
from django.contrib.auth.models import Permission
from django.urls import reverse
from django.utils.html import strip_tags

from advertisers.models import Bid
from allocation import withdrawals
from common.models import Change
from customers import plans, segments, visits
from customers.models import Customer, Membership, Plan, Segment
from messaging.models import Message
from tests import factories
from tests.factories import NOON

pytestmark = pytest.mark.usefixtures("carrier")


def url(name, *args):
    return reverse(f"admin:customers_{name}", args=args)


def listed(client, model, **query):
    return list(client.get(url(f"{model}_changelist"), query).context["cl"].result_list)


@pytest.mark.parametrize("term", ["ann-1", "ann", "(212) 555-0142", "+1 212 555 014"])
def test_a_customer_and_their_records_are_found_by_id_or_phone(admin_client, term):
    ann, place = factories.customer(external_id="ann-1", phone="+12125550142"), factories.place()
    other = factories.customer(phone="+16465550142")
    visits.record([(each.pk, place.pk, NOON) for each in (ann, other)], slot_minutes=30)
    assert listed(admin_client, "customer", q=term) == [ann]
    assert len(listed(admin_client, "visit")) == 2
    for model in ("visit", "consentrecord"):
        assert {row.customer for row in listed(admin_client, model, q=term)} == {ann}


def test_customers_are_filtered_by_status_and_segment(admin_client):
    segment = factories.segment()
    paused, member = factories.customer(paused=True), factories.customer(segments=[segment])
    assert listed(admin_client, "customer", status="Paused") == [paused]
    assert listed(admin_client, "customer", segment=segment.pk) == [member]


def test_staff_can_add_and_ask_a_customer_but_not_consent_for_them(admin_client):
    form = {"phone": "212 555 0142", "external_id": "ann", "plan": factories.plan().pk}
    admin_client.post(url("customer_add"), {**form, "text_consent": "on"})
    ann = Customer.objects.get()
    admin_client.post(url("customer_do", ann.pk, "invite"))
    assert (Message.objects.get().phone, Customer.objects.get().text_consent) == (ann.phone, False)
    again = admin_client.post(url("customer_add"), {**form, "external_id": "bob"})
    assert "phone" in again.context["adminform"].form.errors


def test_an_edit_changes_the_plan_next_month_and_leaves_no_profile_in_the_trail(admin_client):
    customer, plan = factories.customer(), factories.plan()
    page = url("customer_change", customer.pk)
    admin_client.post(page, {"next_plan": plan.pk, "interests": "Falconry, tea", "gender": "x"})
    customer.refresh_from_db()
    assert (customer.interests, customer.reachable) == (["falconry", "tea"], True)
    assert plans.coming_change(customer, at=NOON).plan == plan != customer.plan
    assert f'value="{plan.pk}" selected' in admin_client.get(page).text
    assert "falconry" not in str(Change.objects.get().details).lower()


def test_an_opt_out_by_staff_is_recorded_like_any_other(admin_client):
    customer = factories.customer()
    admin_client.post(url("customer_do", customer.pk, "withdraw"), {"purpose": "location"})
    record = customer.consent_records.latest("pk")
    assert (record.purpose, record.granted, record.channel) == ("location", False, "operator")
    assert "Recorded by admin" in admin_client.get(url("consentrecord_change", record.pk)).text


def test_erasure_asks_first_and_leaves_a_page_that_opens(admin_client):
    customer = factories.customer()
    assert customer.phone in admin_client.post(url("customer_export", customer.pk)).text
    assert customer.phone in admin_client.get(url("customer_erase", customer.pk)).text
    assert Customer.objects.get().phone
    page = admin_client.post(url("customer_erase", customer.pk), follow=True)
    assert (page.status_code, customer.phone in page.text) == (200, False)


def test_someone_who_may_only_look_cannot_act(client, django_user_model):
    viewer = django_user_model.objects.create(username="viewer", is_staff=True)
    may = ["view_customer", "view_segment"]
    viewer.user_permissions.set(Permission.objects.filter(codename__in=may))
    client.force_login(viewer)
    pk = factories.customer().pk
    pages = [url("customer_change", pk), url("segment_change", factories.segment().pk)]
    assert [client.get(page).status_code for page in pages] == [200, 200]
    acts = [url("customer_do", pk, "pause"), url("customer_export", pk), url("customer_erase", pk)]
    assert [client.post(act).status_code for act in acts] == [403] * 3


def test_a_segments_rules_are_typed_as_words_and_shown_again(admin_client):
    fitting = factories.customer(age_band=25, market_area="Washington, DC")
    typed = {"age_bands": [18, 25], "market_areas": 'Queens,  "Washington, DC",'}
    admin_client.post(url("segment_add"), {"name": "Young", "external_id": "young", **typed})
    segments.refresh()
    segment = Segment.objects.get()
    assert segment.rules == {"age_bands": [18, 25], "market_areas": ["Queens", "Washington, DC"]}
    assert Membership.objects.get().customer == fitting
    form = admin_client.get(url("segment_change", segment.pk)).context["adminform"].form
    assert form["market_areas"].value() == 'Queens, "Washington, DC"'
    assert "18-20 or 25-34" in admin_client.get(url("segment_changelist")).text


def test_a_list_is_typed_as_ids_or_phones_and_a_stranger_is_named(admin_client):
    segment = factories.segment()
    ann, bob = factories.customer(), factories.customer(segments=[segment])
    page = url("segment_change", segment.pk)
    form = {"name": "List", "external_id": "list", "remove_customers": bob.external_id}
    assert "phone number zed" in admin_client.post(page, {**form, "add_customers": "zed"}).text
    assert "not both" in admin_client.post(page, {**form, "devices": "Android"}).text
    admin_client.post(page, {**form, "add_customers": ann.phone})
    assert Membership.objects.get().customer == ann


def test_a_plan_or_segment_is_deleted_only_when_nothing_needs_it(admin_client):
    bid_on, spare = factories.segment(), factories.segment()
    used = factories.customer(segments=[bid_on, spare]).plan
    Bid.objects.create(campaign=factories.campaign(bid=None), segment=bid_on, amount=1)
    for row in (used, factories.plan(), bid_on, spare):
        admin_client.post(url(f"{row._meta.model_name}_delete", row.pk), {"post": "yes"})
    assert (Plan.objects.get(), Segment.objects.get()) == (used, bid_on)


@pytest.mark.parametrize(("interests", "shown"), [([], "-"), (["tea", "jazz"], "tea, jazz")])
def test_a_closed_lines_interests_are_shown_as_words(admin_client, carrier, interests, shown):
    customer = factories.customer()
    withdrawals.close_lines([customer.pk], at=factories.NOON)
    Customer.objects.update(interests=interests)

    page = admin_client.get(f"/admin/customers/customer/{customer.pk}/change/").text

    assert f"Interests {shown} " in " ".join(strip_tags(page).split())

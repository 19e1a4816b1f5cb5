"""Pages that were left open, reloaded or gone back to. test_two_tabs.py has the edit forms."""

import re
from datetime import timedelta
from decimal import Decimal
from html import unescape

import pytest
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.test import Client
from django.utils import timezone

from advertisers import accounts, campaign_texts, campaigns, fences, stores
from advertisers.billing import payments
from advertisers.models import Campaign, Invoice, Member, ScoreOverride, Store
from advertisers.models.invoices import Payment
from customers import imsis
from customers.models import Customer
from places.models import Place, SensitiveCategory
from tests import factories, purchases
from tests.advertisers.test_campaigns import picture
from tests.factories import NOON
from tests.portals.browsing import click
from tests.portals.console.test_edits import Tab
from tests.portals.customer.phones import log_in
from tests.races import at_once

pytestmark = pytest.mark.usefixtures("carrier")
REVIEW = "/admin/advertisers/campaign/review/"
PAY = "/admin/advertisers/payment/add/"
CIRCLE = {"latitude": 40.758, "longitude": -73.9855, "radius_m": 300}


@pytest.fixture
def campaign():
    return factories.campaign()


@pytest.fixture
def both(campaign, client):
    """A client that is the operator, and the owner of `campaign`'s business."""
    user = factories.member(advertiser=campaign.advertiser).user
    User.objects.update(is_staff=True, is_superuser=True)
    client.force_login(user)
    return client


def notice_on(tab):
    return unescape(re.search(r"changed after you opened it \((.*?)\)\. What", tab.page.text)[1])


def form_in(html, action):
    """The hidden fields of the page's form that posts to `action`."""
    form = html.partition(f'action="{action}"')[2].partition("</form>")[0]
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form))


@pytest.mark.parametrize("had_one", [True, False])
def test_a_picture_from_another_tab_is_not_removed_or_replaced_unseen(both, campaign, had_one):
    address = f"/console/campaigns/{campaign.pk}/edit/"
    if had_one:
        assert Tab(both, address).save(picture=picture()).saved
    first, second = Tab(both, address), Tab(both, address)
    assert first.save(picture=picture()).saved
    uploaded = Campaign.objects.get().latest["picture"]

    warned = second.save(remove_picture="on") if had_one else second.save(picture=picture())

    assert notice_on(warned) == "Picture (optional)"
    assert Campaign.objects.get().latest["picture"] == uploaded


@pytest.mark.parametrize(
    ("address", "theirs", "said"),
    [
        ("/console/stores/{store}/edit/", {"opening_hours": "Daily 08:00-20:30"}, "08:00-20:30"),
        ("/console/campaigns/{campaign}/bids/{bid}/", {"hours": [129]}, "When: now Sat 9:00"),
        ("/console/campaigns/{campaign}/edit/", {"min_age": 21}, "Age: now 21 and over"),
        ("/console/campaigns/{campaign}/edit/", {"daily_limit": "7.5"}, "now 7.50"),
        ("/console/stores/{store}/edit/", {"timezone": "America/Detroit"}, "now America/Detroit"),
        ("/admin/advertisers/bid/{bid}/change/", {"days": [32, 64]}, "Days: now Sat, Sun"),
        ("/admin/advertisers/bid/{bid}/change/", {"start_minute": "09:30"}, "From: now 09:30"),
    ],
)
def test_the_notice_gives_a_value_in_the_pages_words(both, campaign, address, theirs, said):
    ids = {"store": Store.objects.get().pk, "campaign": campaign.pk, "bid": campaign.bids.get().pk}
    first, second = (Tab(both, address.format(**ids)) for _ in range(2))
    assert first.save(**theirs).saved
    assert said in notice_on(second.save())


def test_a_name_with_an_invisible_character_is_not_written_back(both):
    category = SensitiveCategory.objects.create(name="Cli\N{ZERO WIDTH SPACE}nic")
    address = f"/admin/places/sensitivecategory/{category.pk}/change/"
    first, second = Tab(both, address), Tab(both, address)
    assert first.save(name="Hospital").saved
    warned = second.save()
    assert notice_on(warned) == "Name: now Hospital"
    assert warned.save().saved
    assert SensitiveCategory.objects.get().name == "Hospital"


def test_confirming_a_sensitive_place_keeps_another_tabs_change(both):
    address = f"/admin/places/place/{purchases.send_ad().place_id}/change/"
    first, second, third = (Tab(both, address) for _ in range(3))

    def confirm(tab):
        tick = re.search(r'name="clear_history" value="(.*?)"', tab.page.text)[1]
        return tab.save(clear_history=tick)

    asked = second.save(sensitive="on")
    assert first.save(name="Clinic").saved
    warned = confirm(asked)
    assert notice_on(warned) == "Name: now Clinic"
    assert confirm(warned.save()).saved
    assert third.save(market_area="North").save().saved
    place = Place.objects.get(name="Clinic")
    assert (place.sensitive, place.market_area) == (True, "North")


def test_hours_that_another_tab_gave_outlast_a_page_with_the_unread_ones(both):
    Store.objects.update(unread_hours="ask us", hours_warning="Cannot be read.", active=False)
    address = f"/console/stores/{Store.objects.get().pk}/edit/"
    first, second = Tab(both, address), Tab(both, address)
    assert first.save(opening_hours="Mo-Fr 08:00-18:00").saved
    hours = Store.objects.get().opening_hours

    warned = second.save(address="Pier 9")

    assert "08:00-18:00" in notice_on(warned)
    assert "ask us" not in warned.page.text
    assert warned.save().saved
    store = Store.objects.get()
    assert (store.opening_hours, store.address, store.active) == (hours, "Pier 9", True)


def test_a_customers_new_number_or_imsi_is_not_replaced_unseen(both):
    customer = factories.customer()
    imsis.assign(customer, "310150123456789")
    at = f"/admin/customers/customer/{customer.pk}"
    first, second = Tab(both, f"{at}/change/"), Tab(both, f"{at}/change/")
    assert first.save(imsi="310150123456780").saved
    assert notice_on(second.save(remove_imsi="on")) == "IMSI"

    first, second = Tab(both, f"{at}/number/"), Tab(both, f"{at}/number/")
    assert first.save(phone="+12125550171").saved
    assert notice_on(second.save(phone="+12125550172")) == "Their number"
    assert Customer.objects.get().phone == "+12125550171"


@pytest.mark.parametrize("model", ["advertiser", "store"])
def test_the_operator_does_not_discard_an_edit_that_came_meanwhile(both, model):
    store = Store.objects.get()
    row, service = (store, stores) if model == "store" else (store.advertiser, accounts)
    tab = Tab(both, f"/admin/advertisers/{model}/{row.pk}/change/")
    service.change(row, {"name": "Bean There"}, actor="ann")
    assert notice_on(tab.save(name="Corner Café")) == "The edit that awaits review"


def test_a_colleagues_newer_override_is_not_lifted_unseen(both):
    store = Store.objects.get()
    ScoreOverride.objects.create(store=store, score=70, note="Checked.")
    first, second = (
        Tab(both, f"/admin/advertisers/storereputation/{store.pk}/change/") for _ in range(2)
    )
    assert first.save(score=10).saved
    warned = second.save(lift=1)
    assert (notice_on(warned), ScoreOverride.objects.get().score) == ("Score: now 10", 10)
    assert warned.save(lift=1).saved
    assert not ScoreOverride.objects.exists()


def test_a_plan_that_another_tab_chose_is_named(client):
    customer, *plans = factories.customer(), factories.plan(name="Max"), factories.plan(name="Min")
    first, second = (Tab(log_in(client, customer), "/account/plan/"), Tab(client, "/account/plan/"))
    assert first.save(plan=plans[0].pk).saved
    assert notice_on(second.save(plan=plans[1].pk)) == "Plan: now Max"


def waiting(kind, campaign):
    """Puts a thing of this kind up for review. Returns its form's address, and its verdict."""
    owner = campaign.advertiser
    if kind == "account":
        row = factories.advertiser(name="Deli", status="pending")
        address, verdict = f"/admin/advertisers/advertiser/{row.pk}/judge/", "status"
    elif kind == "details":
        row = accounts.change(owner, {"name": "Bean There"}, actor="ann")
        address, verdict = f"{REVIEW}details/{row.pk}/", "latest_review"
    elif kind in ("ad", "edited ad"):
        Campaign.objects.update(review="pending" if kind == "ad" else "approved")
        row = campaigns.change(campaign, {"offer": "Half price."}, actor="ann", at=NOON)
        address, verdict = f"/admin/advertisers/campaign/{row.pk}/judge/", "latest_review"
    elif kind == "text":
        row = campaign_texts.add(campaign, {"text": "Two for one."}, actor="ann")
        address, verdict = f"{REVIEW}texts/{row.pk}/", "latest_review"
    elif kind == "stores":
        row, _ = (stores.add(owner, {"name": name, **CIRCLE}, actor="ann") for name in "AB")
        address, verdict = f"{REVIEW}stores/{owner.pk}/", "latest_review"
    else:
        row = fences.propose(owner, {"name": "Stadium", **CIRCLE}, actor="ann")
        address, verdict = f"{REVIEW}fences/{row.pk}/", "approval"
    return address, lambda: getattr(type(row).objects.get(pk=row.pk), verdict)


@pytest.mark.parametrize(("theirs", "ours"), [("rejected", "approved"), ("approved", "rejected")])
@pytest.mark.parametrize(
    "kind", ["account", "details", "ad", "edited ad", "text", "stores", "fence"]
)
def test_a_verdict_does_not_overturn_one_given_since_its_page_opened(
    both, campaign, kind, theirs, ours
):
    address, verdict = waiting(kind, campaign)
    form = form_in(both.get(REVIEW).text, address) | {"note": "Because."}
    both.post(address, form | {"verdict": theirs})

    refused = both.post(address, form | {"verdict": ours}, follow=True)

    assert verdict() == theirs
    assert f"Someone has just {theirs} this" in refused.text
    assert "Your note was not saved. It said: Because." in refused.text


def test_a_complaint_that_was_decided_meanwhile_gives_the_reason_back(both):
    complaint = purchases.complain(purchases.send_ad())
    tab = Tab(both, f"/admin/allocation/complaint/{complaint.pk}/change/")
    purchases.uphold(complaint)
    assert "It said: No receipt." in tab.save(verdict="reject", reason="No receipt.").page.text


def test_a_verdict_can_be_overturned_by_someone_who_has_seen_it(both, campaign):
    address, verdict = waiting("ad", campaign)
    for given in ("rejected", "approved"):
        page = both.get(f"/admin/advertisers/campaign/{campaign.pk}/change/")
        both.post(address, form_in(page.text, address) | {"verdict": given, "note": "Because."})
        assert verdict() == given


def test_an_edit_cannot_put_off_a_suspension(both, campaign):
    at = f"/admin/advertisers/advertiser/{campaign.advertiser_id}"
    form = form_in(both.get(f"{at}/change/").text, f"{at}/judge/")
    accounts.change(campaign.advertiser, {"name": "Bank"}, actor="ann")
    both.post(f"{at}/judge/", form | {"verdict": "suspended"})
    assert Campaign.objects.get().advertiser.status == "suspended"


def pay(campaign, amount, reference, days_ago=10, *, from_a_page=True):
    now = timezone.now()
    return payments.record(
        advertiser=campaign.advertiser,
        amount=Decimal(amount),
        reference=reference,
        paid_on=now.date() - timedelta(days=days_ago),
        actor="test",
        at=now,
        from_a_page=from_a_page,
    )


@pytest.mark.parametrize(
    ("earlier", "new"),
    [
        ([(40, "TX-1")], (40, "tx-1")),
        ([(40, "TX-1")], (45, "TX-1")),  # gone back to, to mend the amount
        ([(40, "TX-1")], (40, "TX-1", 8)),  # by a colleague, on another day
        ([(40, "")], (40, "")),
        ([(90, "TX-1"), (-40, "Refund")], (-40, "Refund")),
    ],
)
def test_a_page_refuses_a_payment_that_was_entered_before(campaign, earlier, new):
    last = [pay(campaign, *each) for each in earlier][-1]
    with pytest.raises(ValidationError, match=f"recorded already, as payment {last.pk}"):
        pay(campaign, *new)
    pay(campaign, *new, from_a_page=False)  # a program has its idempotency key


@pytest.mark.parametrize(
    "entries",
    [
        [(40, "TX-1"), (40, "TX-2")],
        [(40, ""), (45, ""), (40, "", 9)],
        [(40, "Standing order"), (40, "Standing order", 3)],
        [(40, "TX-1"), (-40, "TX-1"), (45, "TX-1")],
    ],
)
def test_a_page_takes_payments_that_only_look_alike(campaign, entries):
    for each in entries:
        pay(campaign, *each)
    assert Payment.objects.count() == len(entries)


@pytest.mark.parametrize(
    ("invoices", "recorded"), [((0, None), 1), ((None, 0), 1), ((0, 1), 2), ((0, 0), 1)]
)
def test_a_transfer_can_be_split_among_invoices_but_not_entered_again_without_one(
    both, campaign, invoices, recorded
):
    terms = {"subtotal": 90, "total": 90, "issued_at": NOON, "due_on": NOON.date()}
    owed = [
        Invoice.objects.create(
            number=month, month=f"2025-0{month}-01", advertiser=campaign.advertiser, **terms
        )
        for month in "12"
    ]
    for each in invoices:
        typed = {
            "amount": 40,
            "reference": "TX-1",
            "invoice": "" if each is None else owed[each].pk,
        }
        Tab(both, PAY).save(advertiser=campaign.advertiser_id, **typed)
    assert Payment.objects.count() == recorded


@pytest.mark.parametrize("reference", ["TX-1", ""])
def test_tabs_that_save_one_payment_at_once_record_it_once(
    transactional_db, both, campaign, reference
):
    tabs = [Tab(Client(), PAY, both.get(PAY)) for _ in range(4)]
    for each in tabs:
        each.client.force_login(User.objects.get())
    typed = {"advertiser": campaign.advertiser_id, "amount": 40, "reference": reference}
    assert sum(at_once(lambda each: each.save(**typed).saved, tabs)) == 1
    assert Payment.objects.count() == 1


@pytest.fixture
def tab(page, transactional_db, live_server, both):
    cookie = {"name": "sessionid", "value": both.session.session_key, "url": live_server.url}
    page.context.add_cookies([cookie])
    return page


def press(page, name, role="button"):
    with page.expect_navigation():
        click(page, name, role)


@pytest.mark.parametrize("has_navigation_api", [True, False])
def test_back_and_reload_repeat_nothing_and_undo_nothing(tab, campaign, has_navigation_api):
    if not has_navigation_api:
        tab.add_init_script("window.navigation = undefined")
    tab.on("dialog", lambda dialog: dialog.accept())
    tab.goto(f"{PAY}?advertiser={campaign.advertiser_id}")
    tab.get_by_label("Amount").fill("40")
    tab.get_by_label("Reference").fill("TX-1")
    press(tab, "Save")
    tab.go_back()
    press(tab, "Save")
    assert Payment.objects.count() == 1
    assert "This is recorded already" in tab.content()

    tab.goto("/console/fences/new/")
    tab.get_by_label("Name", exact=True).fill("Stadium")
    tab.get_by_label("Latitude").fill("40.8")
    tab.get_by_label("Longitude").fill("-73.9")
    with tab.expect_navigation():
        tab.get_by_label("Name", exact=True).press("Enter")
    tab.go_back()
    tab.evaluate("() => { window.confirm = (question) => (window.asked = question) && false }")
    tab.get_by_label("Name", exact=True).press("Enter")
    assert "this adds a second" in tab.evaluate("window.asked")
    assert Place.objects.filter(name="Stadium").count() == 1

    # The browser puts back what was typed, over what someone else has saved since.
    tab.goto(f"/console/campaigns/{campaign.pk}/edit/")
    tab.get_by_label("Campaign name").fill("Summer")
    press(tab, "Save")
    Campaign.objects.update(name="Autumn")
    tab.go_back()
    assert tab.get_by_label("Campaign name").input_value() == "Summer"
    press(tab, "Save")
    assert "Campaign name: now Autumn" in tab.content()
    assert Campaign.objects.get().name == "Autumn"


def test_a_new_key_can_be_copied_after_a_reload(tab):
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.goto("/admin/common/apikey/add/")
    press(tab, "Issue the key")
    secret = tab.locator("#secret").inner_text()
    tab.reload()
    tab.get_by_role("button", name="Copy").click(timeout=10_000)
    tab.get_by_role("button", name="Copied").wait_for()
    assert tab.evaluate("navigator.clipboard.readText()") == secret

    tab.goto("/console/keys/new/")
    tab.get_by_label("What is it for?").fill("Reports")
    press(tab, "Make the key")
    secret = tab.locator("[data-copy]").get_attribute("data-copy")
    tab.reload()
    assert secret in tab.content()


def test_an_older_tab_stays_with_its_business_and_its_store(tab, campaign, live_server):
    """With no JavaScript, and from before the login had a second business."""
    cookies = tab.context.cookies()
    context = tab.context.browser.new_context(base_url=live_server.url, java_script_enabled=False)
    context.add_cookies(cookies)
    tab = context.new_page()
    books = factories.advertiser(name="Harbour Books")
    first, second = (
        Store.objects.get(),
        factories.store(advertiser=campaign.advertiser, name="Pier"),
    )
    other = tab.context.new_page()

    def open_the_other():
        other.goto("/console/businesses/")
        press(other, "Open Harbour Books")

    def business(page=tab):
        return page.locator(".menu summary").inner_text().split("\n")[-1]

    tab.goto("/console/")
    Member.objects.create(user=User.objects.get(), advertiser=books, role="owner")
    open_the_other()
    press(tab, "Campaigns", "link")
    assert business() == "Corner Cafe"

    open_the_other()
    with tab.expect_navigation():
        tab.get_by_role("searchbox").press("Enter")
    assert business() == "Corner Cafe"

    open_the_other()
    with tab.context.expect_page() as opened:
        tab.get_by_role("link", name="Stores").click(button="middle")
    assert business(opened.value) == "Corner Cafe"

    # The session is now the cafe's, and a reload does not take the other tab there.
    other.reload()
    assert business(other) == "Harbour Books"
    tab.go_back()
    assert business() == "Corner Cafe"

    tab.goto(f"/till/{first.pk}/visits/")
    other.goto(f"/till/{second.pk}/")
    with tab.expect_navigation():
        tab.locator("a.brand").click()
    assert f"/till/{first.pk}/" in tab.url

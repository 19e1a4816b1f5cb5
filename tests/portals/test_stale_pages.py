"""Pages that were left open, reloaded or gone back to. test_two_tabs.py has the edit forms."""

import re
from datetime import timedelta
from decimal import Decimal
from html import unescape

import pytest
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.utils import timezone

from advertisers import accounts, campaign_texts, campaigns, fences, stores
from advertisers.billing import payments
from advertisers.models import Campaign, Member, ScoreOverride, Store
from advertisers.models.invoices import Payment
from customers import imsis
from customers.models import Customer
from places.models import Place
from tests import factories
from tests.advertisers.test_campaigns import picture
from tests.factories import NOON
from tests.portals.browsing import click
from tests.portals.console.test_edits import Tab
from tests.portals.customer.phones import log_in

pytestmark = pytest.mark.usefixtures("carrier")
REVIEW = "/admin/advertisers/campaign/review/"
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
        ("/admin/advertisers/bid/{bid}/change/", {"days": [32, 64]}, "Days: now Sat, Sun"),
        ("/admin/advertisers/bid/{bid}/change/", {"start_minute": "09:30"}, "From: now 09:30"),
    ],
)
def test_the_notice_gives_a_value_in_the_pages_words(both, campaign, address, theirs, said):
    ids = {"store": Store.objects.get().pk, "campaign": campaign.pk, "bid": campaign.bids.get().pk}
    first, second = (Tab(both, address.format(**ids)) for _ in range(2))
    assert first.save(**theirs).saved
    assert said in notice_on(second.save())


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


@pytest.fixture
def tab(page, transactional_db, live_server, both):
    cookie = {"name": "sessionid", "value": both.session.session_key, "url": live_server.url}
    page.context.add_cookies([cookie])
    return page


def press(page, name, role="button"):
    with page.expect_navigation():
        click(page, name, role)


def test_back_and_reload_repeat_nothing_and_undo_nothing(tab, campaign):
    tab.on("dialog", lambda dialog: dialog.accept())
    tab.goto(f"/admin/advertisers/payment/add/?advertiser={campaign.advertiser_id}")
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


def test_an_older_tab_stays_with_its_business_and_its_store(tab, campaign):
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

    # The session is now the cafe's, and neither a reload nor Back takes the other tab there.
    other.reload()
    other.locator(".menu summary", has_text="Harbour Books").wait_for()
    tab.evaluate("history.go(-2)")
    tab.wait_for_url(re.compile(rf"/console/\?for_advertiser={campaign.advertiser_id}$"))
    assert business() == "Corner Cafe"

    tab.goto(f"/till/{first.pk}/visits/")
    other.goto(f"/till/{second.pk}/")
    with tab.expect_navigation():
        tab.locator("a.brand").click()
    assert f"/till/{first.pk}/" in tab.url

from datetime import time, timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from allocation.redemptions.models import Redemption
from common.models import Change
from tests import factories
from tests.purchases import complain, notices, redeem, send_ad, uphold, void

SCRIPT = '"><script>alert(1)</script>'


@pytest.fixture
def store(db, client):
    """With a live campaign, and `client` logged in as its cashier."""
    factories.carrier(sending_start=time(0), sending_end=time(0))
    store = factories.store(name=SCRIPT, address=SCRIPT)
    factories.campaign(advertiser=store.advertiser, offer=SCRIPT, success_fee=Decimal(2))
    client.force_login(factories.member(advertiser=store.advertiser, role="cashier").user)
    return store


@pytest.fixture
def ad(store):
    return send_ad(at=timezone.now())


def look_up(client, store, number):
    return client.post(f"/till/{store.pk}/", {"ad_number": number})


def confirm(client, store, offer, **typed):
    return client.post(f"/till/{store.pk}/confirm/", offer.context["form"].initial | typed)


def address_of(redemption):
    return f"/till/{redemption.store_id}/visits/{redemption.confirmation_number}/"


def test_seeing_the_offer_uses_nothing_up_and_confirming_does(client, store, ad):
    offer = look_up(client, store, ad.number.lower().replace("-", " "))
    assert offer.context["ad"] == ad
    assert not Redemption.objects.exists()

    answer = confirm(client, store, offer, amount="12,50", receipt_reference="1042")
    made = Redemption.objects.get()
    assert (made.amount, made.receipt_reference, made.channel) == (Decimal("12.5"), "1042", "till")
    assert answer.url == address_of(made)
    assert "already used" in look_up(client, store, ad.number).text


def test_a_second_tap_on_confirm_gets_the_same_confirmation(client, store, ad):
    offer = look_up(client, store, ad.number)
    assert confirm(client, store, offer).url == confirm(client, store, offer).url
    assert Redemption.objects.count() == len(notices(ad.customer)) == 1


def test_of_two_tills_that_show_one_offer_only_the_first_confirms_it(client, store, ad):
    first, second = look_up(client, store, ad.number), look_up(client, store, ad.number)
    assert confirm(client, store, first).status_code == 302
    assert "already used" in confirm(client, store, second).text


def test_a_till_cannot_date_a_visit_back_to_before_the_offer_expired(client, store):
    old = send_ad(at=timezone.now() - timedelta(days=9))
    backdated = {"ad_number": old.number, "taken_at": (old.at + timedelta(days=5)).isoformat()}
    assert "has expired" in client.post(f"/till/{store.pk}/confirm/", backdated).text
    assert not Redemption.objects.exists()


def test_a_mistyped_number_is_called_that_and_kept(client, store, ad):
    typed = ad.number[:-1] + ("2" if ad.number[-1] == "3" else "3")
    page = look_up(client, store, typed).text
    assert "typing mistake" in page
    assert f'value="{typed}"' in page


def test_another_advertisers_number_reads_as_unknown(client, store):
    factories.campaign(bid="9")
    assert "no such ad number" in look_up(client, store, send_ad(at=timezone.now()).number).text


def test_guessing_is_stopped(client, store, ad):
    for _ in range(30):
        look_up(client, store, "guess")
    assert "Too many tries" in look_up(client, store, ad.number).text


@pytest.mark.parametrize(
    ("field", "typed", "said"),
    [
        ("amount", "twelve", "in digits"),
        ("amount", "1,234", "in digits"),
        ("amount", "-5", "cannot be negative"),
        ("amount", "9" * 29, "over the limit"),
        ("receipt_reference", "a\tb", "one line"),
    ],
)
def test_a_bad_entry_keeps_the_offer_and_what_was_typed(client, store, ad, field, typed, said):
    page = confirm(client, store, look_up(client, store, ad.number), **{field: typed})
    assert page.context["ad"] == ad
    assert said in page.text
    assert f'value="{typed}"' in page.text
    assert not Redemption.objects.exists()


def test_undoing_reverses_the_points_and_names_the_cashier(client, store, ad):
    address = address_of(redeem(ad, at=timezone.now()))
    assert "Undo this visit" in client.get(address).text
    page = client.post(f"{address}undo/", follow=True).text
    assert "Visit undone" in page
    assert "Undo this visit" not in page
    assert sum(entry.points for entry in ad.customer.points_entries.all()) == 0
    assert Change.objects.get(action="voided").actor == str(store.advertiser.members.get())


def test_coming_back_from_a_lapsed_login_changes_nothing_and_shows_a_page(client, store, ad):
    address = address_of(redeem(ad, at=timezone.now()))
    assert "Undo the visit" in client.get(f"{address}undo/").text
    assert "Visit confirmed" in client.get(f"{address}correct/", follow=True).text
    assert Redemption.objects.get().voided_at is None
    assert "See the offer" in client.get(f"/till/{store.pk}/confirm/").text


def test_an_old_visit_cannot_be_undone(client, store):
    address = address_of(redeem(send_ad(at=timezone.now() - timedelta(days=2))))
    assert "can no longer be undone" in client.get(address).text
    assert "too late" in client.post(f"{address}undo/", follow=True).text
    assert Redemption.objects.get().voided_at is None


def test_no_undo_is_offered_once_a_complaint_is_upheld(client, store, ad):
    complaint = complain(ad)
    address = address_of(redeem(ad, at=timezone.now()))
    uphold(complaint)
    assert "Undo this visit" not in client.get(address).text


def test_a_visit_is_found_by_its_confirmation_number_however_typed(client, store, ad):
    wanted = redeem(ad, at=timezone.now())
    redeem(send_ad(at=timezone.now()), at=timezone.now())
    typed = wanted.confirmation_number.lower().replace("-", "")
    assert list(client.get(f"/till/{store.pk}/visits/", {"q": typed}).context["page"]) == [wanted]


def test_a_chains_cashier_picks_the_store_once(client, store):
    assert client.get("/till/").url == f"/till/{store.pk}/"
    branch = factories.store(advertiser=store.advertiser, name="Harbour")
    factories.store(advertiser=store.advertiser, name="Harbour, closed", active=False)
    factories.store(name="Harbour, another's")
    assert client.get("/till/").url == "/till/stores/"
    assert list(client.get("/till/stores/?q=harb").context["page"]) == [branch]

    client.get(f"/till/{branch.pk}/")
    assert client.get("/till/").url == f"/till/{branch.pk}/"
    branch.active = False
    branch.save()
    assert client.get("/till/").url == f"/till/{store.pk}/"


def test_with_no_store_the_till_says_what_to_do(client, carrier):
    client.force_login(factories.member(role="cashier").user)
    assert "Ask a manager to add one" in client.get("/till/", follow=True).text


def test_users_text_stays_text_and_no_page_names_the_customer(client, store, ad):
    pages = [look_up(client, store, ad.number), look_up(client, store, SCRIPT)]
    redemption = redeem(ad, receipt_reference=SCRIPT, at=timezone.now())
    for address in (
        "/till/stores/",
        f"/till/{store.pk}/visits/",
        address_of(redemption),
        f"/till/{store.pk}/day/",
    ):
        pages += [client.get(address), client.get(address, {"q": SCRIPT})]
    for page in pages:
        assert "&lt;script&gt;" in page.text
        assert "<script>" not in page.text
        assert ad.customer.phone not in page.text
        assert ad.customer.external_id not in page.text


def test_no_page_makes_more_queries_for_more_rows(client, store):
    def queries_after_growing():
        redeem(send_ad(at=timezone.now()), store=store, at=timezone.now())
        factories.store(advertiser=store.advertiser, latitude=10)
        with CaptureQueriesContext(connection) as made:
            for address in ("stores/", f"{store.pk}/", f"{store.pk}/visits/", f"{store.pk}/day/"):
                assert client.get(f"/till/{address}").status_code == 200
        return len(made)

    assert queries_after_growing() == queries_after_growing()


@pytest.mark.parametrize(
    ("reason", "reopened"), [("mistake", True), ("no_sale", True), ("returned", False)]
)
def test_the_reason_for_undoing_decides_whether_the_offer_is_kept(
    client, store, ad, reason, reopened
):
    address = address_of(redeem(ad, at=timezone.now()))
    assert "Say what happened" in client.post(f"{address}undo/", {"reason": "other"}).text
    client.post(f"{address}undo/", {"reason": reason})
    assert Redemption.objects.values_list("void_reason", "reopened").get() == (reason, reopened)
    assert ("Confirm the visit" in look_up(client, store, ad.number).text) == reopened
    client.post(f"{address}correct/", {"amount": "1"})
    assert Redemption.objects.count() == 1 + (reason == "mistake")


def test_a_mistake_is_put_right_even_if_the_offer_has_expired_since(client, store, ad):
    wrong = redeem(ad, "1250", at=timezone.now())
    ad.expires_at = timezone.now()
    ad.save()
    again = client.post(f"{address_of(wrong)}undo/", {"reason": "mistake"}).url
    first, second = (client.post(again, {"amount": "12.50"}).url for _ in range(2))
    right = Redemption.objects.get(voided_at=None)
    assert first == second == address_of(right)
    assert (right.amount, right.at) == (Decimal("12.5"), wrong.at)


def test_an_earlier_visit_is_found_by_whatever_the_customer_can_show(client, store, ad):
    wanted = redeem(ad, "12.50", receipt_reference="R-1042", at=timezone.now())
    redeem(send_ad(at=timezone.now()), "8", at=timezone.now())

    def found(**asked):
        return list(client.get(f"/till/{store.pk}/visits/", asked).context["page"])

    for typed in (ad.number.lower(), "r-1042", "$12,50"):
        assert found(q=typed, day=timezone.localdate(timezone=factories.NEW_YORK)) == [wanted]
    assert found(q="12.50", day="2026-01-01") == found(q="9" * 200) == []
    assert address_of(wanted) in look_up(client, store, ad.number).text.split("Latest visits")[0]


def test_cashing_up_adds_one_local_days_standing_visits(client, store):
    late = factories.NOON.replace(hour=23, minute=59)
    ads = [send_ad() for _ in range(5)]
    redeem(ads[0], "12.50", cashier="Front", receipt_reference="=1+1")
    redeem(ads[1], "8", cashier="Back", at=late)
    redeem(ads[2], cashier="Front")
    void(redeem(ads[3], "99"), at=late + timedelta(hours=1), reason="returned")
    redeem(ads[4], "50", at=late + timedelta(minutes=1))

    def day(number, **more):
        return client.get(f"/till/{store.pk}/day/", {"day": f"2026-03-{number}", **more})

    totals = day(10).context["totals"]
    assert (totals.standing.count, totals.standing.amount) == (3, Decimal("20.5"))
    assert (totals.standing.without_amount, len(totals.voided)) == (1, 1)
    assert [(name, t.amount) for name, t in totals.by_cashier] == [("Back", 8), ("Front", 12.5)]
    assert day(11).context["totals"].voided_from_earlier == totals.voided
    lines = b"".join(day(10, format="csv").streaming_content).decode().splitlines()
    assert len(lines) == 5 and "'=1+1" in lines[1]
    assert client.get(f"/till/{store.pk}/day/", {"day": "0001-01-01"}).status_code == 200

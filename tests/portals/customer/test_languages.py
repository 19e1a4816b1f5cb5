"""Every page and service text of a customer is in English and in Spanish."""

import io
import re
from datetime import time
from html.parser import HTMLParser

import pytest
from babel.messages import mofile
from django.test import Client
from django.utils import timezone

from adcell_site.locale import update
from allocation.redemptions.models import Complaint
from customers import consent, mutes
from customers.models import Customer, ScoreTier, Statement, Terms
from messaging import segments
from messaging.models import Message
from tests import factories
from tests.portals.browsing import accessible, click, fits_the_screen
from tests.portals.customer.phones import log_in
from tests.purchases import HOUR, complain, redeem, send_ad, void
from workflows import joining

SPANISH = {"Accept-Language": "es-MX,es;q=0.9,en;q=0.8"}
# Every name that a test gives has this in it, so that names are not taken for English.
NAME = "Zeta"
PUBLIC_PAGES = ["login/", "join/", "terms/", "no-such-page/"]
PAGES = ["", "offers/", "mutes/", "complaints/", "points/", "statements/", "plan/", "profile/"]
PAGES += ["privacy/", "privacy/erase/", "terms/"]


def strings_in(compiled):
    return {str(m.id): m.string for m in mofile.read_mo(io.BytesIO(compiled)) if m.id}


def test_every_marked_string_is_translated_and_compiled():
    """If this fails, run `python -m adcell_site.locale.update`."""
    stored = update.read()
    assert update.untranslated(update.in_step_with_the_source(stored)) == []
    assert strings_in(update.COMPILED.read_bytes()) == strings_in(update.compiled(stored))


def test_a_translation_keeps_its_placeholders_and_markup():
    def marks(strings):
        text = strings if isinstance(strings, str) else " ".join(strings)
        return sorted(re.findall(r"%\(\w+\)\w|%%|<[^>]+>", text))

    assert [m.id for m in update.read() if m.id and marks(m.id) != marks(m.string)] == []


def test_spanish_service_texts_need_no_costlier_encoding():
    senders = ("workflows/repl", "allocation/redemptions/texts")
    texts = [
        str(message.string)
        for message in update.read()
        if message.id
        if message.locations[0][0].startswith(senders)
        or re.match(r"%\(carrier|Welcome", str(message.id))
    ]
    assert len(texts) > 20
    assert {segments.encoding_of(text) for text in texts} == {segments.encoding_of("a")}


@pytest.fixture
def customer(db):
    """With something in every state that their pages can show."""
    hours = {"sending_start": time(0), "sending_end": time(0)}
    factories.carrier(name=NAME, min_join_age=18, prorate_discount=True, **hours)
    Terms.objects.create(version=1, text=NAME, privacy_url="https://carrier.example/privacy")
    ScoreTier.objects.create(name=NAME, min_points=900, discount_percent=2)
    advertiser = factories.advertiser(name=NAME, category=NAME)
    factories.store(advertiser=advertiser)
    factories.campaign(advertiser=advertiser, offer=NAME)
    plan = factories.plan(name=NAME, daily_ads=9, min_gap_minutes=1)
    row, now = factories.customer(plan=plan), timezone.now()
    redeem(send_ad(row, now - 9 * HOUR), "15")
    void(redeem(send_ad(row, now - 7 * HOUR)))
    complain(send_ad(row, now - 5 * HOUR))
    Complaint.objects.update(note=NAME)
    send_ad(row, now - HOUR)
    mutes.mute(row, category=f"{NAME} 2", at=now)
    figures = "ads points_earned points plan_discount_percent points_discount_percent"
    figures = dict.fromkeys([*figures.split(), "discount_percent", "days_reachable"], 2)
    Statement.objects.create(customer=row, plan=plan, month="2026-01-01", **figures)
    return row


def addresses(customer):
    complaint = f"offers/{customer.ads.latest('at').pk}/complain/"
    kinds = [f"{complaint}?kind={kind}" for kind in Complaint.Kind.values]
    return [f"/account/{page}" for page in [*PAGES, complaint, *kinds]]


class Phrases(HTMLParser):
    """What a person reads or hears on a page, less names, numbers and dates."""

    def __init__(self, response):
        super().__init__()
        self.found = set()
        self.feed(response.text)

    def handle_starttag(self, tag, attrs):
        for name, value in attrs:
            if name in ("aria-label", "data-confirm", "title", "alt", "placeholder"):
                self.handle_data(value)

    def handle_data(self, text):
        self.found |= {
            " ".join(words)
            for part in re.split(f"(?i){NAME}|·", text)
            if (words := re.findall(r"\b[A-Z]?[a-z]+\b", part))
        }


def test_no_page_has_a_phrase_that_was_never_marked(customer):
    def phrases(language):
        Customer.objects.update(language=language)
        visitor = Client(headers={"Accept-Language": language})
        pages = [visitor.get(f"/account/{page}") for page in PUBLIC_PAGES]
        pages += [visitor.post(f"/account/{page}/", {"phone": "12"}) for page in ("login", "join")]
        visitor.post("/account/login/", {"phone": "+12125559876"})
        pages += [visitor.post("/account/login/code/", {"code": "1"})]
        pages += [client.get(address) for address in addresses(customer)]
        pages += [client.post(address, {"interests": "x" * 60}) for address in addresses(customer)]
        return set().union(*(Phrases(page).found for page in pages))

    client = log_in(Client(), customer)
    assert phrases("en") & phrases("es") <= {"Plan", "plan"}


def test_the_staffs_pages_stay_in_english(carrier, client):
    assert "Log in" in client.get("/admin/login/", headers=SPANISH).text


def test_someone_who_joins_in_spanish_is_texted_in_spanish_whoever_causes_it(customer, client):
    form = {"plan": customer.plan_id, "phone": "212 555 9876", "texts": "on", "location": "on"}
    client.post("/account/join/", {**form, "age": "on", "terms_1": "on"}, headers=SPANISH)
    code = re.search(r"la clave (\d{6})", Message.objects.latest("pk").body)[1]
    client.post("/account/login/code/", {"code": code}, headers=SPANISH)
    assert "Ya tienes las ofertas" in Message.objects.latest("pk").body

    joined = Customer.objects.get(phone="+12125559876")
    assert "Tengo 18 años o más" in joined.consent_records.get(purpose="texts").wording
    assert "Tu cuenta" in client.get("/account/").text
    redeem(send_ad(joined, timezone.now()), at=timezone.now())
    assert "Ganaste 10 puntos" in Message.objects.latest("pk").body
    invited = factories.customer(consent=False, language="es")
    joining.invite(invited, at=timezone.now())
    assert "responde SI" in Message.objects.latest("pk").body


@pytest.mark.parametrize("language", ["English", "Español"])
def test_every_page_fits_a_small_phone_and_is_accessible(page, live_server, customer, language):
    def check(address):
        page.goto(address)
        assert page.get_attribute("html", "lang") == language[:2].lower()
        assert fits_the_screen(page), address
        assert page.evaluate(
            "[...document.querySelectorAll('nav')].every(n => n.scrollWidth <= n.clientWidth)"
        )
        accessible(page)

    consent.hold(customer)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto("/account/login/")
    if language == "Español":
        click(page, language)
    for address in PUBLIC_PAGES[:3]:
        check(f"/account/{address}")
    session = log_in(Client(), customer).cookies["sessionid"].value
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
    page.goto("/account/")
    if language == "Español":
        click(page, language)
    for address in addresses(customer)[: len(PAGES) + 1]:
        check(address)

"""In Chromium, by touch, on a screen 320 px wide."""

import pytest
from django.conf import settings
from django.test import Client
from django.utils import timezone
from playwright.sync_api import expect

from advertisers import offer_links
from allocation.redemptions.models import Complaint
from customers.models import Customer
from tests import factories
from tests.portals.browsing import PHONE_SCREEN, accessible, clipped
from tests.portals.customer.phones import log_in, texted_code
from tests.portals.customer.test_languages import addresses, customer  # noqa: F401
from tests.purchases import photo
from workflows import joining

PHONE = "+12125559999"


@pytest.fixture
def phone(page, live_server):
    options = {"viewport": PHONE_SCREEN, "has_touch": True, "is_mobile": True}
    phone = page.context.browser.new_context(base_url=live_server.url, **options).new_page()
    errors = []
    phone.on("pageerror", lambda error: errors.append(str(error)))
    yield phone
    assert errors == []


def tap(phone, name):
    phone.get_by_role("button", name=name, exact=True).tap()


def enter(phone, holder):
    name = settings.SESSION_COOKIE_NAME
    session = log_in(Client(), holder).cookies[name].value
    phone.context.add_cookies(
        [{"name": name, "value": session, "domain": "localhost", "path": "/"}]
    )


def test_a_complaints_kind_is_tapped_and_what_was_typed_stays(phone, customer):  # noqa: F811
    enter(phone, customer)
    ads = customer.ads.order_by("at")
    phone.goto(f"/account/offers/{ads.last().pk}/complain/")
    note, receipt = phone.locator("[name=note]"), phone.locator("[name=receipt]")
    note.fill("They laughed.")
    phone.get_by_label("Day").fill("2026-03-10")
    receipt.set_input_files({"name": "r.png", "mimeType": "image/png", "buffer": photo().read()})

    phone.get_by_role("radio", name=str(Complaint.Kind.OFFENSIVE.label)).tap()
    expect(phone.get_by_label("Day")).to_be_hidden()
    phone.get_by_text(str(Complaint.Kind.NOT_AS_OFFERED.label)).tap()
    expect(phone.get_by_label("Day")).to_have_value("2026-03-10")
    assert receipt.input_value().endswith("r.png")
    phone.get_by_text(str(Complaint.Kind.OFFENSIVE.label)).tap()
    accessible(phone)
    tap(phone, "Español")
    expect(phone.locator("html")).to_have_attribute("lang", "es")
    expect(note).to_have_value("They laughed.")
    expect(receipt).to_be_hidden()
    tap(phone, "Enviar la queja")
    expect(phone.get_by_role("status")).to_be_visible()
    filed = Complaint.objects.latest("pk")
    assert (filed.kind, filed.note, filed.visited_at) == ("offensive", "They laughed.", None)

    # The first ad has earned its points, so no kind is chosen at first.
    phone.goto(f"/account/offers/{ads.first().pk}/complain/")
    phone.get_by_role("radio").first.tap()
    expect(receipt).to_be_visible()
    expect(phone.get_by_role("radio").first).to_be_checked()


def test_joining_survives_a_change_of_language_and_a_yes_before_the_code(phone, carrier):
    factories.plan()
    visited = []
    phone.on("request", lambda request: visited.append(request.url))
    phone.goto("/account/login/")
    phone.locator("[name=phone]").fill("212 555 9999")
    tap(phone, "Español")
    expect(phone.get_by_label("Número de celular")).to_have_value("212 555 9999")

    phone.goto("/account/join/")
    expect(phone.locator("[name=phone]")).to_have_value("")
    phone.locator("[name=plan]").tap()
    phone.locator("[name=texts]").tap()
    phone.locator("[name=phone]").fill("212 555 9999")
    tap(phone, "English")
    expect(phone.get_by_label("Mobile number")).to_have_value("212 555 9999")
    expect(phone.locator("[name=location]")).not_to_be_checked()
    assert "9999" not in phone.evaluate("JSON.stringify(sessionStorage)")
    tap(phone, "Text me a code")
    expect(phone.get_by_label("Code")).to_be_visible()

    code = texted_code(PHONE)
    joining.confirm_by_reply(PHONE, reply="YES", at=timezone.now())
    phone.get_by_label("Code").fill(f"{(int(code) + 1) % 10**6:06}")
    tap(phone, "Join")
    expect(phone.get_by_text("That code is wrong")).to_be_visible()
    phone.get_by_label("Code").fill(code)
    tap(phone, "Join")
    expect(phone.get_by_role("heading", level=1)).to_have_text("Your account")
    assert not [url for url in visited if "9999" in url.split("/", 3)[3]]


def test_nothing_is_clipped_in_spanish(phone, customer):  # noqa: F811
    def clipped_at(address):
        phone.goto(address)
        phone.evaluate("document.fonts.ready")
        expect(phone.locator("html")).to_have_attribute("lang", "es")
        return [(address, each) for each in clipped(phone)]

    phone.goto("/account/login/")
    tap(phone, "Español")
    phone.get_by_label("Número de celular").fill(PHONE)
    phone.get_by_role("main").get_by_role("button").tap()
    phone.wait_for_url("**/code/")
    public = [f"/account/{each}/" for each in ("login", "login/code", "join", "no-such-page")]
    public.append("/" + offer_links.path(customer.ads.latest("at").number))
    found = [each for address in public for each in clipped_at(address)]
    enter(phone, customer)
    Customer.objects.update(language="es")
    found += [each for address in addresses(customer) for each in clipped_at(address)]

    assert found == []

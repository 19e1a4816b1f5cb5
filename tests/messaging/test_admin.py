import pytest
from django.contrib.auth.models import Permission, User
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone

from common.models import Change
from customers import codes
from customers.models import Customer
from messaging import pictures
from messaging.gateways.base import Incoming
from messaging.models import Message, Reply
from tests import factories
from tests.messaging.texts import queue_now
from tests.portals import browsing
from workflows.sms import claims, inbox

pytestmark = pytest.mark.usefixtures("all_hours")
OUTBOX = "/admin/messaging/message/"


def conversation(phone):
    return reverse("admin:messaging_conversation", query={"phone": phone})


def test_the_operator_reads_an_ad_and_replies_as_the_customer(admin_client):
    ad = queue_now("<b>Cake</b>")
    claims.drain(at=timezone.now())
    page = admin_client.post(conversation(ad.phone), {"body": "stop"}, follow=True)
    assert [bubble.to_phone for bubble in page.context["bubbles"]] == [True, False, True]
    assert "&lt;b&gt;Cake" in page.text
    assert "You are unsubscribed" in page.text
    assert not Customer.objects.get().text_consent
    assert Change.objects.filter(actor="admin", action="wrote").exists()


def test_nobody_can_reply_for_a_real_phone(admin_client, settings):
    settings.SMS_GATEWAY = "smpp"
    page = admin_client.post(conversation("+12125550101"), {"body": "START"}, follow=True)
    assert "only the phone&#x27;s owner can reply" in page.text
    assert not Reply.objects.exists()


def test_reading_and_replying_each_need_their_permission(client):
    user, url = User.objects.create_user("clerk", is_staff=True), conversation("+12125550101")
    client.force_login(user)
    assert client.get(url).status_code == 403
    user.user_permissions.add(Permission.objects.get(codename="view_message"))
    assert client.get(url).status_code == 200
    assert client.post(url, {"body": "STOP"}).status_code == 403


def test_a_bad_number_or_reply_is_named(admin_client):
    assert "is not a phone number" in admin_client.post(conversation("Bob"), {"body": "x"}).text
    assert "is not a phone number" in admin_client.get(OUTBOX, {"q": "Bob"}).text
    page = admin_client.post(conversation("+12125550101"), {"body": "a" * 1601}, follow=True)
    assert "1 to 1,600 characters" in page.text


def test_the_outbox_finds_texts_by_phone_and_by_trouble(admin_client):
    lost, other = queue_now(), queue_now(phone="+12125559876")
    Message.objects.filter(pk=lost.pk).update(status="unknown")
    for query, text in [({"status": "unknown"}, lost), ({"q": "(212) 555-9876"}, other)]:
        assert list(admin_client.get(OUTBOX, query).context["cl"].result_list) == [text]


@pytest.mark.parametrize(("gateway", "shown"), [("built-in", True), ("smpp", False)])
def test_a_login_code_for_a_real_phone_is_hidden(admin_client, gateway, shown):
    codes.send_login_code(factories.customer().phone, at=timezone.now())
    claims.claim(gateway=gateway, limit=1, at=timezone.now())
    text = Message.objects.get()
    [code] = [word for word in text.body.replace(".", " ").split() if word.isdigit() and word[5:]]
    for url in (OUTBOX, f"{OUTBOX}{text.pk}/change/"):
        assert (f" {code}" in admin_client.get(url).text) == shown


def test_a_picture_is_public_only_at_its_own_unguessable_address(client):
    name = default_storage.save("pictures/cake.png", ContentFile(b"\x89PNG"))
    url = pictures.urls_of([name, ""])[name]
    assert pictures.urls_of([name]) == {name: url}
    assert len(pictures.preview("Hi")) == len(f"Hi\n{url}")
    response = client.get(url)
    assert (response["Content-Type"], response.getvalue()) == ("image/png", b"\x89PNG")
    assert client.get(url[:-1]).status_code == 404
    default_storage.delete(name)
    assert client.get(url).status_code == 404


def test_the_operator_finds_an_unclear_reply_from_the_home_page_and_decides(page, admin_user):
    customer, now = factories.customer(), timezone.now()
    texts = [(customer.phone, "Is it open?"), (customer.phone, "Way too many of these lately")]
    for phone, body in [*texts, ("+12125559999", "STOP")]:
        inbox.receive(Incoming(phone, body, now), gateway="smpp")
    inbox.handle_due(at=now)
    page.goto("/admin/")
    page.locator("[name=username]").fill("admin")
    page.locator("[name=password]").fill("password")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Replies that may be opt-outs").click()
    page.set_viewport_size(browsing.PHONE_SCREEN)
    assert browsing.fits_the_screen(page)
    browsing.click(page, "Opt them out")
    page.get_by_text("stopped after review").wait_for()
    assert not Customer.objects.get().text_consent

import pytest
from django.core.management import call_command
from django.urls import reverse

from common.errors import Refusal
from common.models import Change
from customers import imsis
from customers.models import Customer
from messaging import digests
from tests import factories
from tests.factories import NOON
from workflows.privacy.erasure import erase
from workflows.privacy.export import download

pytestmark = pytest.mark.usefixtures("carrier")

IMSI = "001010123456789"


def url(name, *args):
    return reverse(f"admin:customers_customer_{name}", args=args)


@pytest.mark.parametrize("text", [IMSI, f"imsi-{IMSI}", f" IMSI-{IMSI}\n"])
def test_an_imsi_keeps_its_leading_zeros_and_loses_its_prefix(text):
    assert imsis.parse(text) == IMSI


@pytest.mark.parametrize("text", ["", "imsi-", "31026", "3102601234567890", "31026x1", "٣١٠٢٦٠١"])
def test_what_is_no_imsi_is_refused_without_being_quoted(text):
    with pytest.raises(Refusal) as refused:
        imsis.parse(text)
    assert "31026" not in refused.value.detail


def test_a_digest_is_the_same_in_every_release(settings):
    settings.PHONE_KEY = "k" * 32
    assert imsis.digest(IMSI) == "7efdc86d7049c7f440437f80797bd5e9"
    assert imsis.digest(IMSI.lstrip("0")) != imsis.digest(IMSI)


def test_under_another_key_a_customer_is_not_taken_for_a_stranger(settings):
    ann = factories.customer()
    imsis.assign(ann, IMSI)
    settings.PHONE_KEY = "wrong" * 8
    with pytest.raises(digests.WrongKey):
        imsis.holder(IMSI)
    with pytest.raises(digests.WrongKey):
        imsis.assign(factories.customer(), "310260123456789")
    settings.PHONE_KEY = ""
    assert imsis.holder(IMSI) == ann


def test_replacing_a_lost_key_removes_the_imsis_and_says_so(settings, capsys):
    ann = factories.customer()
    imsis.assign(ann, IMSI)
    settings.PHONE_KEY = "new" * 12
    call_command("replace_phone_key", "--lose-opt-outs")
    assert "stored under the old key: 1. Import the customers again" in capsys.readouterr().out
    assert Customer.objects.get().imsi_digest is None


def test_staff_set_find_and_remove_an_imsi_and_never_see_it(admin_client):
    form = {"phone": "212 555 0142", "external_id": "ann", "plan": factories.plan().pk}
    admin_client.post(url("add"), {**form, "imsi": IMSI})
    ann, _ = Customer.objects.get(), factories.customer()
    found = admin_client.get(url("changelist"), {"q": IMSI}).context["cl"].result_list
    assert list(found) == [ann]
    page = admin_client.get(url("change", ann.pk)).text
    assert "Held as a digest" in page
    assert IMSI not in page + str(list(Change.objects.values()))
    assert ann.imsi_digest not in page

    admin_client.post(url("change", ann.pk), {"gender": "x"})
    assert imsis.holder(IMSI) == ann
    admin_client.post(url("change", ann.pk), {"remove_imsi": "on"})
    assert imsis.holder(IMSI) is None


def test_staff_cannot_give_one_imsi_to_two_customers(admin_client):
    imsis.assign(factories.customer(external_id="ann"), IMSI)
    page = admin_client.post(url("change", factories.customer().pk), {"imsi": IMSI}).text
    assert "The customer ann has this IMSI" in page
    assert IMSI not in page


def test_the_export_says_that_a_digest_is_held_and_erasure_removes_it():
    ann = factories.customer()
    imsis.assign(ann, IMSI)
    assert '"imsi": "held only as a keyed digest"' in download(ann, actor="test", at=NOON).text
    erase(ann, channel="web", actor="test", at=NOON)
    imsis.assign(ann, IMSI)
    assert Customer.objects.get().imsi_digest is None

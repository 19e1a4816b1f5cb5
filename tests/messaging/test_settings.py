import runpy

import pytest
from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import sms
from messaging.gateways.base import Outgoing
from messaging.gateways.smpp.submissions import parts_of


@pytest.fixture
def read(monkeypatch):
    def settings_from(url, sender="55555"):
        monkeypatch.setenv("ADCELL_SMS_URL", url)
        monkeypatch.setenv("ADCELL_SMS_FROM", sender)
        return runpy.run_path(sms.__file__)

    return settings_from


def test_one_address_chooses_the_gateway_and_logs_in(read):
    assert read("")["SMS_GATEWAY"] == "built-in"
    assert read("twilio://AC1:token@")["SMS_PASSWORD"] == "token"
    found = read("smpps://ads:p%2Fw@smsc.example")
    names = ["SMS_GATEWAY", "SMPP_TLS", "SMS_PASSWORD", "SMPP_HOST", "SMPP_PORT"]
    assert [found[name] for name in names] == ["smpp", True, "p/w", "smsc.example", 3550]


@pytest.mark.parametrize(
    ("url", "sender", "named"),
    [
        ("http://ads:hunter2@smsc.example", "55555", "must start with smpp://"),
        ("smpp://smsc.example", "55555", "ID:PASSWORD"),
        ("smpp://ads:hunter2/@smsc.example", "55555", "Percent-encode"),
        ("smpp://ads:hunter2long@smsc.example", "55555", "8 for the password"),
        ("smpp://ads:hunter2@smsc.example", "", "ADCELL_SMS_FROM"),
        ("smpp://ads:hunter2@smsc.example", "Corner Cafe Offers", "ADCELL_SMS_FROM"),
        ("twilio://AC1:hunter2", "55555", "ADCELL_SMS_URL"),
        ("twilio://AC1@", "55555", "AUTH_TOKEN"),
    ],
)
def test_a_bad_setting_is_named_without_its_password(read, url, sender, named):
    with pytest.raises(ImproperlyConfigured, match=named) as raised:
        read(url, sender)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("alphabet", "body", "coding", "data"),
    [
        ("gsm", "@é", 0, b"\x00\x05"),
        ("latin-1", "@é", 0, b"@\xe9"),
        ("latin-1", "@€", 8, b"\x00@\x20\xac"),
        ("ascii", "@é", 8, b"\x00@\x00\xe9"),
    ],
)
def test_a_text_is_written_in_the_centres_alphabet_or_else_in_ucs_2(
    settings, alphabet, body, coding, data
):
    settings.SMPP_ALPHABET = alphabet
    [part] = parts_of(Outgoing(1, "+12125550101", body, "", 900, attempt=1, parts_taken=0))
    assert (part["data_coding"], part["short_message"]) == (coding, data)
    assert part["validity_period"] == "000000001500000R"

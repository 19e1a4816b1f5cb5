from datetime import timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from django.utils import timezone

from tests.messaging.texts import queue_now, status_of
from tests.sms_centre import SmsCentre


@pytest.fixture
def pem(tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), timezone.now()
    name = x509.Name.from_rfc4514_string("CN=centre")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (tmp_path / "centre.pem").write_bytes(secret + certificate.public_bytes(Encoding.PEM))
    return str(tmp_path / "centre.pem")


@pytest.fixture
def sms_centre(pem):
    centre = SmsCentre(pem)
    yield centre
    centre.close()


def test_tls_binds_only_to_a_centre_that_it_trusts(
    centre, run_until, settings, pem, monkeypatch, caplog
):
    settings.SMPP_TLS = True
    ad = queue_now()
    run_until(lambda: "CERTIFICATE_VERIFY_FAILED" in caplog.text)
    assert centre.events("bound") == []
    monkeypatch.setenv("SSL_CERT_FILE", pem)
    run_until(lambda: status_of(ad) == "delivered")

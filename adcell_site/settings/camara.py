"""The carrier's location API."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import environment as env

_EC_ALGORITHMS = {"secp256r1": ["ES256"], "secp384r1": ["ES384"], "secp521r1": ["ES512"]}
_RSA_ALGORITHMS = ["RS256", "PS256", "RS384", "PS384", "RS512", "PS512"]


def _private_key(path: str) -> tuple[bytes, list[str]]:
    """The file's content, and the algorithms that the key can sign with."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric import ec, rsa
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    name = "ADCELL_CAMARA_PRIVATE_KEY"
    try:
        pem = Path(path).read_bytes()
        key: Any = load_pem_private_key(pem, None)
    except OSError as error:
        raise ImproperlyConfigured(f"{name} must name a file: {error.strerror}.") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise ImproperlyConfigured(f"{name} must be a PEM key with no password.") from None
    if isinstance(key, rsa.RSAPrivateKey) and key.key_size >= 2048:
        return pem, _RSA_ALGORITHMS
    if isinstance(key, ec.EllipticCurvePrivateKey) and key.curve.name in _EC_ALGORITHMS:
        return pem, _EC_ALGORITHMS[key.curve.name]
    raise ImproperlyConfigured(f"{name} must be RSA of 2048 bits or more, P-256, P-384 or P-521.")


def _require(condition: object, message: str) -> None:
    if CAMARA_URL and not condition:
        raise ImproperlyConfigured(message)


CAMARA_URL = env.url("ADCELL_CAMARA_URL", ["https", "http"]).rstrip("/")
CAMARA_TOKEN_URL = env.url("ADCELL_CAMARA_TOKEN_URL", ["https", "http"])
CAMARA_BACKCHANNEL_URL = env.url("ADCELL_CAMARA_BACKCHANNEL_URL", ["https", "http"])
CAMARA_ISSUER = env.url("ADCELL_CAMARA_ISSUER", ["https", "http"])
CAMARA_FLOW = env.choice(
    "ADCELL_CAMARA_FLOW",
    ["client-credentials", "ciba", "jwt-bearer"],
    "ciba" if CAMARA_BACKCHANNEL_URL else "client-credentials",
)
CAMARA_CLIENT_ID = env.text("ADCELL_CAMARA_CLIENT_ID")
CAMARA_CLIENT_SECRET = env.text("ADCELL_CAMARA_CLIENT_SECRET")
CAMARA_KEY_ID = env.text("ADCELL_CAMARA_KEY_ID")
CAMARA_PRIVATE_KEY, CAMARA_ALGORITHM = b"", ""
if _path := env.text("ADCELL_CAMARA_PRIVATE_KEY"):
    CAMARA_PRIVATE_KEY, _algorithms = _private_key(_path)
    CAMARA_ALGORITHM = env.text("ADCELL_CAMARA_ALGORITHM", _algorithms[0]).upper()
    _require(
        CAMARA_ALGORITHM in _algorithms,
        f"With that key, ADCELL_CAMARA_ALGORITHM must be one of {', '.join(_algorithms)}.",
    )
CAMARA_SCOPES = env.text("ADCELL_CAMARA_SCOPES").split()
if _purpose := env.text("ADCELL_CAMARA_PURPOSE").removeprefix("dpv:"):
    _require(
        re.fullmatch("[A-Za-z]+", _purpose),
        "ADCELL_CAMARA_PURPOSE must be one term of the W3C's DPV, such as Advertising.",
    )
    CAMARA_SCOPES = list(dict.fromkeys([f"dpv:{_purpose}", *CAMARA_SCOPES]))
CAMARA_TIMEOUT_SECONDS = env.number("ADCELL_CAMARA_TIMEOUT", 10)

_require(
    CAMARA_TOKEN_URL and CAMARA_CLIENT_ID and (CAMARA_CLIENT_SECRET or CAMARA_PRIVATE_KEY),
    "ADCELL_CAMARA_URL needs ADCELL_CAMARA_TOKEN_URL, ADCELL_CAMARA_CLIENT_ID, and "
    "ADCELL_CAMARA_PRIVATE_KEY or ADCELL_CAMARA_CLIENT_SECRET.",
)
_require(
    CAMARA_BACKCHANNEL_URL or CAMARA_FLOW != "ciba",
    "The ciba flow needs ADCELL_CAMARA_BACKCHANNEL_URL.",
)
_require(
    CAMARA_PRIVATE_KEY or CAMARA_FLOW == "client-credentials",
    f"The {CAMARA_FLOW} flow needs ADCELL_CAMARA_PRIVATE_KEY.",
)
# A key means the profile, and its rules. A client secret works as it always has.
if CAMARA_PRIVATE_KEY:
    _require(
        sum(scope.startswith("dpv:") for scope in CAMARA_SCOPES) == 1,
        "CAMARA needs exactly one purpose. Set ADCELL_CAMARA_PURPOSE, such as Advertising, and "
        "leave others out of ADCELL_CAMARA_SCOPES.",
    )
    for _url in map(urlsplit, filter(None, [CAMARA_URL, CAMARA_TOKEN_URL, CAMARA_BACKCHANNEL_URL])):
        _require(
            _url.scheme == "https" or _url.hostname in ("localhost", "127.0.0.1", "::1"),
            f"CAMARA needs TLS, so the address of {_url.hostname} must begin with https://.",
        )

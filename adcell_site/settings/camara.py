"""The carrier's location API."""

from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import environment as env

CAMARA_URL = env.url("ADCELL_CAMARA_URL", ["https", "http"]).rstrip("/")
CAMARA_TOKEN_URL = env.url("ADCELL_CAMARA_TOKEN_URL", ["https", "http"])
CAMARA_CLIENT_ID = env.text("ADCELL_CAMARA_CLIENT_ID")
CAMARA_CLIENT_SECRET = env.text("ADCELL_CAMARA_CLIENT_SECRET")
CAMARA_SCOPES = env.text("ADCELL_CAMARA_SCOPES").split()
CAMARA_TIMEOUT_SECONDS = env.number("ADCELL_CAMARA_TIMEOUT", 10)
if CAMARA_URL and not (CAMARA_TOKEN_URL and CAMARA_CLIENT_ID and CAMARA_CLIENT_SECRET):
    raise ImproperlyConfigured(
        "ADCELL_CAMARA_URL needs ADCELL_CAMARA_TOKEN_URL, ADCELL_CAMARA_CLIENT_ID and "
        "ADCELL_CAMARA_CLIENT_SECRET."
    )

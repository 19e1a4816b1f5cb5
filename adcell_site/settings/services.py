"""The outside services: e-mail, SMS gateways and the carrier's location API."""

import environ
from django.core.exceptions import ImproperlyConfigured

from adcell_site.home import private_folder
from adcell_site.settings import environment as env
from adcell_site.settings.base import HOME

if _EMAIL_URL := env.url("ADCELL_EMAIL_URL", ["smtp", "smtp+tls", "smtp+ssl"]):
    globals().update(environ.Env.email_url_config(_EMAIL_URL))
else:
    EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
EMAIL_FILE_PATH = private_folder(HOME / "mail")
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env.text("ADCELL_EMAIL_FROM", "AdCell <adcell@localhost>")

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

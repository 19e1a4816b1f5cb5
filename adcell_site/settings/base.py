from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import django_stubs_ext
import environ

from adcell_site.embedded import EmbeddedPostgres
from adcell_site.home import find_home, private_folder
from adcell_site.settings import environment as env

django_stubs_ext.monkeypatch()

HOME = find_home()
DEBUG = env.flag("ADCELL_DEBUG")

# A wheel carries the templates and static files inside this package; a checkout, beside it.
_PACKAGE = Path(__file__).resolve().parent.parent
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent

INSTALLED_APPS = [
    "adcell_site",
    "portals",
    "scenarios",
    "workflows",
    "imports",
    "reports",
    "allocation",
    "advertisers",
    "customers",
    "places",
    "messaging",
    "common",
    "unfold.apps.BasicAppConfig",
    "unfold.contrib.filters",
    "adcell_site.apps.AdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "axes",
    "csp",
    "django_filters",
    "django_htmx",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "pgtrigger",
    "rest_framework",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "common.api.middleware.ShortcutMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "common.middleware.CarrierMiddleware",
    "common.repeats.RepeatMiddleware",
    "csp.middleware.CSPMiddleware",  # inside the repeats, so that a stored page keeps its policy
    "portals.customer.language.LanguageMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "portals.sign_in.second_factors.SecondFactorMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "axes.middleware.AxesMiddleware",
]

ROOT_URLCONF = "adcell_site.urls"
WSGI_APPLICATION = "adcell_site.wsgi.application"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "common.pages.carrier_context",
            ],
        },
    },
]

_DATABASE_URL = env.url("DATABASE_URL", ["postgres", "postgresql"])
EMBEDDED_DATABASE = not _DATABASE_URL
_DATABASE = environ.Env.db_url_config(_DATABASE_URL or EmbeddedPostgres(HOME).url)
# A server that goes silent is then an outage within seconds, and not a request that hangs.
_IMPATIENCE = {
    "connect_timeout": 3,
    "tcp_user_timeout": 10_000,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
}
DATABASES: dict[str, Any] = {
    "default": {
        **_DATABASE,
        "ENGINE": "common.db.backend",
        "CONN_MAX_AGE": None,
        "CONN_HEALTH_CHECKS": True,
        "OPTIONS": {**_IMPATIENCE, **_DATABASE.get("OPTIONS", {})},
    }
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# The operator's own zone is in the database, on the carrier.
TIME_ZONE = "UTC"
# Only the customers' pages and texts are translated: see `portals.customer.language`.
LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("es", "Español")]
LOCALE_PATHS = [_PACKAGE / "locale"]

STATIC_URL = "/static/"
# Only Leaflet's own files are wanted: as an installed app, django-leaflet would need GDAL.
_LEAFLET = Path(str(distribution("django-leaflet").locate_file("leaflet/static")))
STATICFILES_DIRS = [_ASSETS / "static", _LEAFLET]
WHITENOISE_USE_FINDERS = True
MEDIA_ROOT = private_folder(HOME / "uploads")
FILE_UPLOAD_PERMISSIONS = 0o600

_LOG_FORMAT = env.choice("ADCELL_LOG_FORMAT", ["text", "json"], "text")
LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "text": {"()": "common.logs.TextFormatter"},
        "json": {"()": "common.logs.JsonFormatter"},
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": _LOG_FORMAT}},
    "root": {
        "handlers": ["stderr"],
        "level": env.choice("ADCELL_LOG_LEVEL", ["info", "warning", "error"], "warning").upper(),
    },
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        # Below this level these print whole messages, with their phone numbers.
        "smpplib": {"level": "WARNING"},
        "twilio": {"level": "WARNING"},
    },
}

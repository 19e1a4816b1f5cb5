from datetime import timedelta
from urllib.parse import urlsplit

from csp.constants import NONE, SELF, UNSAFE_INLINE

from adcell_site.home import secret_key
from adcell_site.settings import environment as env
from adcell_site.settings.base import HOME
from common import limits

SECRET_KEY = env.secret("ADCELL_SECRET_KEY", shortest=50) or secret_key(HOME)

# For links in texts and e-mails, and for checking the signatures of webhooks.
CHOSEN_URL = env.url("ADCELL_PUBLIC_URL", ["https", "http"]).rstrip("/")
PUBLIC_URL = CHOSEN_URL or "http://127.0.0.1:8000"
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", urlsplit(PUBLIC_URL).hostname]
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]

BEHIND_PROXY = PUBLIC_URL.startswith("https://")
# How many of the addresses in X-Forwarded-For our own proxies wrote.
PROXIES = env.number("ADCELL_PROXIES", int(BEHIND_PROXY), least=0)
if BEHIND_PROXY:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz|metrics)$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True
    SECURE_HSTS_PRELOAD = True
    SESSION_COOKIE_SECURE = True
    CSRF_COOKIE_SECURE = True

DATA_UPLOAD_MAX_MEMORY_SIZE = limits.REQUEST_BYTES

AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = "console:login"
AXES_LOCKOUT_TEMPLATE = "429.html"
AXES_FAILURE_LIMIT = 8
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_CLIENT_IP_CALLABLE = "common.throttles.client_address"
AXES_RESET_ON_SUCCESS = True
AXES_ENABLE_ADMIN = False  # adcell_site.admin has its own page

MAP_TILES = env.url("ADCELL_MAP_TILES", ["https", "http"])
MAP_CREDIT = env.text("ADCELL_MAP_CREDIT")
# Leaflet puts a, b or c in place of {s}, to spread its requests over several hosts.
_TILE_HOST = "/".join(MAP_TILES.split("/")[:3]).replace("{s}", "*")

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "style-src": [SELF, UNSAFE_INLINE],
        "img-src": [SELF, "data:", "blob:", *filter(None, [_TILE_HOST])],
        "object-src": [NONE],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    },
}

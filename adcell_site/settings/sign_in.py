"""django-allauth. The login pages are our own, and hand over to it once the password is right."""

from typing import Any

from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import environment as env

# Used codes and counts of wrong ones must be seen by every web worker.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "sign_in_cache",
        "OPTIONS": {"MAX_ENTRIES": 1_000_000},
    }
}

ACCOUNT_ADAPTER = "portals.sign_in.adapters.Accounts"
ACCOUNT_EMAIL_VERIFICATION = "none"  # `portals.sign_in.addresses` knows when mail can be sent
ACCOUNT_LOGOUT_REDIRECT_URL = "console:login"
MFA_ADAPTER = "portals.sign_in.adapters.SecondFactors"
MFA_ALLOW_UNVERIFIED_EMAIL = True  # with no mail server, none can be verified
MFA_TOTP_TOLERANCE = 1  # a code still works for 30 seconds after it changes

OIDC_URL = env.url("ADCELL_OIDC_URL", ["https", "http"])
OIDC_NAME = env.text("ADCELL_OIDC_NAME", "your company account")
OIDC_TRUST_EMAIL = env.flag("ADCELL_OIDC_TRUST_EMAIL")
_STAFF_PROVIDER = {
    "provider_id": "staff",
    "name": OIDC_NAME,
    "client_id": env.text("ADCELL_OIDC_CLIENT_ID"),
    "secret": env.text("ADCELL_OIDC_CLIENT_SECRET"),
    "settings": {"server_url": OIDC_URL, "oauth_pkce_enabled": True},
}
if OIDC_URL and not (_STAFF_PROVIDER["client_id"] and _STAFF_PROVIDER["secret"]):
    raise ImproperlyConfigured(
        "ADCELL_OIDC_URL needs ADCELL_OIDC_CLIENT_ID and ADCELL_OIDC_CLIENT_SECRET."
    )

SOCIALACCOUNT_ADAPTER = "portals.sign_in.adapters.StaffProvider"
# A form could not follow the redirect to the provider, under the content security policy.
SOCIALACCOUNT_LOGIN_ON_GET = True
SOCIALACCOUNT_PROVIDERS: dict[str, Any] = {
    "openid_connect": {"APPS": [_STAFF_PROVIDER] if OIDC_URL else []}
}

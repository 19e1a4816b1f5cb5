import environ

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

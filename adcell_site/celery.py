import os

from celery import Celery

from adcell_site import broker_tls

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "adcell_site.settings")

broker_tls.install()
app = Celery("adcell")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
app.autodiscover_tasks(["advertisers.webhooks"])
app.set_default()

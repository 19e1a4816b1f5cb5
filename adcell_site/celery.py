import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "adcell_site.settings")

app = Celery("adcell")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
app.autodiscover_tasks(["advertisers.webhooks"])
app.set_default()

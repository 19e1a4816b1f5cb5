from importlib import import_module

from django.apps import AppConfig
from django.contrib.admin import apps as admin


class SiteConfig(AppConfig):
    name = "adcell_site"
    default = True

    def ready(self) -> None:
        # Shared tasks need the app in every process that queues them.
        import_module("adcell_site.celery")


class AdminConfig(admin.AdminConfig):
    default = False
    default_site = "adcell_site.admin_site.OperatorSite"

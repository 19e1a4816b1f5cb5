from importlib import import_module

from django.apps import AppConfig
from django.contrib.admin import apps as admin
from django.db.backends.signals import connection_created

from adcell_site import connection_names, schema


class SiteConfig(AppConfig):
    name = "adcell_site"
    default = True

    def ready(self) -> None:
        # Shared tasks need the app in every process that queues them.
        import_module("adcell_site.celery")
        connection_names.name_connections("python")  # the `adcell` command gives its own
        connection_created.connect(schema.refuse_newer)


class AdminConfig(admin.AdminConfig):
    default = False
    default_site = "adcell_site.admin_site.OperatorSite"

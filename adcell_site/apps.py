from importlib import import_module

from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "adcell_site"

    def ready(self) -> None:
        # Shared tasks need the app in every process that queues them.
        import_module("adcell_site.celery")

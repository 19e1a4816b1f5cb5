"""Advertisers' webhooks. docs/webhooks.md explains the variable."""

import ipaddress

from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import environment as env

try:
    WEBHOOK_NETWORKS = [
        ipaddress.ip_network(network, strict=False)
        for network in env.text("ADCELL_WEBHOOK_NETWORKS").replace(",", " ").split()
    ]
except ValueError as error:
    raise ImproperlyConfigured(
        f"ADCELL_WEBHOOK_NETWORKS must list networks, such as 10.1.0.0/16: {error}."
    ) from None

from django.contrib import admin
from django.urls import include, path, re_path
from django.urls.resolvers import URLPattern, URLResolver
from django.views.generic import RedirectView, TemplateView
from drf_spectacular.renderers import OpenApiJsonRenderer, OpenApiJsonRenderer2, OpenApiYamlRenderer
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from adcell_site import probes
from adcell_site.metrics import MetricsView
from allocation.decisions.api import DecisionsView
from common.api.errors import no_such_route
from portals.feed.api import SightingsView
from portals.feed.camara import EventsView

_schema = SpectacularAPIView.as_view(
    renderer_classes=[OpenApiJsonRenderer2, OpenApiJsonRenderer, OpenApiYamlRenderer]
)

_api: list[URLPattern | URLResolver] = [
    path("decisions/", DecisionsView.as_view(), name="api-decisions"),
    path("", include("allocation.redemptions.api.urls")),
    path("billing/", include("portals.billing")),
    path("", include("portals.advertiser_api.urls")),
    path("sightings/", SightingsView.as_view(), name="api-sightings"),
    path("camara/events/<uuid:key>/", EventsView.as_view(), name="api-camara-events"),
    path("schema/", _schema, name="api-schema"),
    path("docs/", SpectacularSwaggerSplitView.as_view(url_name="api-schema"), name="api-docs"),
]

urlpatterns = [
    path("", TemplateView.as_view(template_name="landing.html"), name="landing"),
    path("favicon.ico", RedirectView.as_view(url="/static/adcell/logo.svg"), name="favicon"),
    path("console/", include("portals.console.urls")),
    path("till/", include("portals.till.urls")),
    path("account/", include("portals.customer.urls")),
    path("", include("messaging.urls")),
    path("healthz", probes.healthz, name="healthz"),
    path("metrics", MetricsView.as_view(), name="metrics"),
    path("readyz", probes.readyz, name="readyz"),
    path("api/v1/", include(_api)),
    re_path(r"^api/", no_such_route),
    path("admin/", admin.site.urls),
]

"""The live path's baseline: a REST framework view that locks a row, updates two and inserts one.

It has no middleware and takes no key, and is served as the product is, from the same database.
"""

import sys

import django
from django.conf import settings

from adcell_site import settings as product

ROWS = 100_000

settings.configure(
    ALLOWED_HOSTS=["127.0.0.1"],
    DATABASES=product.DATABASES,
    DEFAULT_AUTO_FIELD=product.DEFAULT_AUTO_FIELD,
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"],  # for the Content-Length
    REST_FRAMEWORK={"DEFAULT_AUTHENTICATION_CLASSES": [], "UNAUTHENTICATED_USER": None},
    ROOT_URLCONF=__name__,
    SECRET_KEY=product.SECRET_KEY,
    WEB_WORKERS=product.WEB_WORKERS,
)
django.setup()

from django.core.wsgi import get_wsgi_application  # noqa: E402
from django.db import connection, models, transaction  # noqa: E402
from django.urls import path  # noqa: E402
from rest_framework.request import Request  # noqa: E402
from rest_framework.response import Response  # noqa: E402
from rest_framework.views import APIView  # noqa: E402

from adcell_site.processes import web  # noqa: E402


class Counter(models.Model):
    count = models.IntegerField()

    class Meta:
        app_label = "bare"


class BareView(APIView):
    @transaction.atomic
    def post(self, request: Request) -> Response:
        row = Counter.objects.select_for_update().get(pk=request.data["row"] % ROWS + 1)
        Counter.objects.filter(pk=row.pk).update(count=row.count + 1)
        Counter.objects.filter(pk=row.pk + ROWS).update(count=models.F("count") + 1)
        return Response({"id": Counter.objects.create(count=row.count).pk})


urlpatterns = [path("", BareView.as_view())]

if __name__ == "__main__":
    with connection.schema_editor() as schema:
        schema.execute("DROP TABLE IF EXISTS bare_counter")
        schema.create_model(Counter)
    Counter.objects.bulk_create((Counter(count=0) for _ in range(2 * ROWS)), 20_000)
    web.run(get_wsgi_application(), descriptor=int(sys.argv[1]))

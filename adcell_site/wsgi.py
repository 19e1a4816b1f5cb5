import io
import os
from collections.abc import Iterable
from typing import Any
from wsgiref.types import WSGIEnvironment

from django.core.wsgi import get_wsgi_application

from common import limits

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "adcell_site.settings")

_django = get_wsgi_application()


def application(environ: WSGIEnvironment, start_response: Any) -> Iterable[bytes]:
    # Django takes a body that comes in chunks, as Node sends it, for an empty one.
    if "HTTP_TRANSFER_ENCODING" in environ and environ["PATH_INFO"].startswith("/api/"):
        body = environ["wsgi.input"].read(limits.REQUEST_BYTES + 1)
        environ.update({"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))})
    return _django(environ, start_response)

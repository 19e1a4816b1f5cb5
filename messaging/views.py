from django.core.files.storage import default_storage
from django.http import FileResponse, Http404, HttpRequest
from django.shortcuts import get_object_or_404
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe

from messaging.models import PictureLink


@require_safe
@cache_control(public=True, max_age=24 * 3600)
def picture(request: HttpRequest, token: str) -> FileResponse:
    name = get_object_or_404(PictureLink, token=token).picture
    try:
        response = FileResponse(default_storage.open(name))
    except FileNotFoundError:
        raise Http404 from None
    # An advertiser uploaded it, so it may run nothing here, and its file name is their own affair.
    response["Content-Security-Policy"] = "sandbox"
    response["X-Robots-Tag"] = "noindex"
    del response["Content-Disposition"]
    return response

from collections.abc import Callable
from functools import lru_cache

from django.http import HttpRequest, HttpResponse
from django.template.response import SimpleTemplateResponse
from django.urls import resolve

_FOR_PROGRAMS = ("/api/", "/healthz", "/readyz", "/metrics")
_PAGE = "/api/v1/docs/"
_resolve = lru_cache(maxsize=256)(resolve)


class ShortcutMiddleware:
    """Takes API and health requests straight to their view, past the later middleware.

    They have no session, cookie or page. The usual way adds half to a single decision's CPU time.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        path = request.path_info
        if not path.startswith(_FOR_PROGRAMS) or path.startswith(_PAGE):
            return self._get_response(request)
        match = request.resolver_match = _resolve(path)
        response = match.func(request, *match.args, **match.kwargs)
        if isinstance(response, SimpleTemplateResponse):
            response.render()
        if not response.streaming:
            response["Content-Length"] = len(response.content)
        return response

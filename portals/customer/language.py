"""The language of the customers' pages. Everyone else's pages stay in English."""

from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import translation
from django.utils.cache import patch_vary_headers

from customers.models import Customer
from portals import cookies


class LanguageMiddleware:
    """By the visitor's choice, or else their browser's. Once logged in, their account's wins."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if not request.path.startswith(reverse("account:home")):
            return self._get_response(request)
        with translation.override(translation.get_language_from_request(request)):
            response = self._get_response(request)
        patch_vary_headers(response, ["Accept-Language"])
        return response


def chosen(request: HttpRequest) -> str | None:
    language = request.COOKIES.get(settings.LANGUAGE_COOKIE_NAME)
    return language if language in Customer.Language.values else None


def remember(language: str, response: HttpResponse) -> HttpResponse:
    response.set_cookie(settings.LANGUAGE_COOKIE_NAME, language, **cookies.options())
    return response

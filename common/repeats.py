"""A double click or a reload gets the first answer again, and repeats no action.

Django masks the CSRF token afresh for each page, so the token, the cookies and the fields together
name one submission. The answer may hold a secret, such as a new API key. It is stored enciphered
under that name, of which the database has only a digest.
"""

import base64
import hashlib
from collections.abc import Callable
from contextlib import nullcontext
from datetime import datetime, timedelta
from typing import Any

import orjson
from cryptography.fernet import Fernet
from django.conf import settings
from django.db import connection
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import salted_hmac

from common.db import locks
from common.forms import VERSION_FIELD
from common.models import PageAnswer

_KEPT_FOR = timedelta(hours=24)
_FILE_BYTES_COMPARED = 1 << 20
_READS = ("SELECT", "SAVEPOINT", "RELEASE")


class RepeatMiddleware:
    """Answers a repeated POST from storage. It wraps the session's middleware, for its cookies."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        from_a_page = request.method == "POST" and settings.CSRF_COOKIE_NAME in request.COOKIES
        if not (from_a_page and "csrfmiddlewaretoken" in request.POST):
            return self._get_response(request)
        name = _submission_key(request)
        digest, cipher = hashlib.sha256(name).hexdigest(), Fernet(base64.urlsafe_b64encode(name))
        # Edits of one thing take turns, so that two at once cannot both pass the stale check.
        turn = locks.held(f"edit {request.path}") if VERSION_FIELD in request.POST else None
        with locks.held(f"submission {digest}"), turn or nullcontext():
            if first := PageAnswer.objects.filter(digest=digest).first():
                return _unpacked(cipher.decrypt(bytes(first.answer)))
            response, wrote = self._answer(request)
            if _is_worth_keeping(response, wrote):
                answer = cipher.encrypt(_packed(response))
                PageAnswer.objects.create(digest=digest, answer=answer, at=timezone.now())
            return response

    def _answer(self, request: HttpRequest) -> tuple[HttpResponse, bool]:
        """The view's answer, and whether it wrote to the database."""
        wrote = False

        def watch(execute: Callable[..., Any], sql: Any, *rest: Any) -> Any:
            nonlocal wrote
            wrote = wrote or not str(sql).lstrip("( \n").upper().startswith(_READS)
            return execute(sql, *rest)

        with connection.execute_wrapper(watch):
            response = self._get_response(request)
        return response, wrote


def forget_old(*, at: datetime) -> None:
    PageAnswer.objects.filter(at__lt=at - _KEPT_FOR).delete()


def _submission_key(request: HttpRequest) -> bytes:
    files = []
    for field, uploads in request.FILES.lists():
        for upload in uploads:
            start = hashlib.sha256(upload.read(_FILE_BYTES_COMPARED)).hexdigest()
            upload.seek(0)
            files.append((field, upload.name, upload.size, start))
    names = (settings.CSRF_COOKIE_NAME, settings.SESSION_COOKIE_NAME)
    cookies = [request.COOKIES.get(name) for name in names]
    parts = (request.get_full_path(), cookies, sorted(request.POST.lists()), files)
    return salted_hmac("submission", ascii(parts), algorithm="sha256").digest()


def _is_worth_keeping(response: HttpResponse, wrote: bool) -> bool:
    """Whether to store an answer. Refusals, previews, downloads and polls are made afresh."""
    if response.streaming or "Content-Disposition" in response or response.status_code == 204:
        return False
    return 300 <= response.status_code < 400 or (response.status_code < 300 and wrote)


def _packed(response: HttpResponse) -> bytes:
    cookies = [cookie.OutputString() for cookie in response.cookies.values()]
    head = orjson.dumps([response.status_code, dict(response.headers), cookies])
    return head + b"\n" + response.content


def _unpacked(packed: bytes) -> HttpResponse:
    head, _, content = packed.partition(b"\n")
    status, headers, cookies = orjson.loads(head)
    response = HttpResponse(content, status=status, headers=headers)
    for cookie in cookies:
        response.cookies.load(cookie)
    return response

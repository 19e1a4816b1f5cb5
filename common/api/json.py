"""Strict JSON within our limits: no NaN and no lone surrogates."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import IO, Any

import orjson
from django.utils.functional import Promise
from rest_framework import negotiation, renderers
from rest_framework.parsers import BaseParser
from rest_framework.request import Request

from common import limits
from common.errors import Refusal
from common.money import money_text


class JsonParser(BaseParser):
    media_type = "application/json"

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        """Decode a JSON body, refusing one that is too large, malformed or nested too deep."""
        body = stream.read(limits.REQUEST_BYTES + 1)
        if len(body) > limits.REQUEST_BYTES:
            raise too_large()
        try:
            data = orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
        except orjson.JSONDecodeError as error:
            raise Refusal("malformed_json", f"The body is not JSON: {error}.") from None
        check_depth(data)
        return data


class JsonRenderer(renderers.BaseRenderer):
    media_type = "application/json"
    format = "json"
    charset = None

    def render(
        self,
        data: Any,
        accepted_media_type: str | None = None,
        renderer_context: Mapping[str, Any] | None = None,
    ) -> bytes:
        return b"" if data is None else dumps(data)


class OnlyJson(negotiation.DefaultContentNegotiation):
    def select_parser(self, request: Request, parsers: Iterable[BaseParser]) -> BaseParser:
        """Choose the JSON parser whatever the Content-Type, since curl's default is a form's."""
        return next(iter(parsers))

    def select_renderer(
        self,
        request: Request,
        renderers: Iterable[renderers.BaseRenderer],
        format_suffix: str | None = None,
    ) -> tuple[renderers.BaseRenderer, str]:
        """Choose a view's only renderer whatever the Accept header. With several, negotiate."""
        first, *others = renderers
        if others:
            return super().select_renderer(request, [first, *others], format_suffix)
        return first, first.media_type


def dumps(data: Any) -> bytes:
    """Encode data as JSON, with each `Decimal` as a string of money."""
    return orjson.dumps(data, default=_as_text, option=orjson.OPT_NON_STR_KEYS)


def too_large() -> Refusal:
    """The 413 refusal for a request's body that is over the limit."""
    detail = f"A request's body may be at most {limits.REQUEST_BYTES // 2**20} MB."
    return Refusal("too_large", detail, status=413)


def _as_text(value: Any) -> str:
    """Write a `Decimal` or a lazy translation as text, since orjson knows neither."""
    if isinstance(value, Decimal):
        return money_text(value)
    if isinstance(value, Promise):
        return str(value)
    raise TypeError(f"{type(value).__name__} is not JSON")


def check_depth(data: Any) -> None:
    """Refuse parsed JSON whose lists and objects are nested deeper than the limit."""
    level = [data] if type(data) in (dict, list) else []
    for _ in range(limits.JSON_DEPTH):
        level = [
            item
            for outer in level
            for item in (outer.values() if type(outer) is dict else outer)
            if type(item) in (dict, list)
        ]
    if level:
        raise Refusal("too_deep", f"JSON may be nested at most {limits.JSON_DEPTH} deep.")

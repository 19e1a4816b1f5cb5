"""The filters and tags of the shared look. Times come out in the operator's zone."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import orjson
from django import template
from django.conf import settings
from django.utils.formats import date_format
from django.utils.html import format_html
from django.utils.safestring import SafeString

from common import display, language_tags, local_formats
from common.forms import typed_in
from common.money import decimals

register = template.Library()
register.filter(typed_in)

_NOTHING = "\N{EN DASH}"


@register.filter
def money(amount: Decimal | float | str | None, currency: str) -> str:
    if amount is None or isinstance(amount, str):
        return _NOTHING
    return display.rounded_money(amount, currency)


@register.filter
def ad_price(amount: Decimal | float | str | None, currency: str) -> str:
    if amount is None or isinstance(amount, str):
        return _NOTHING
    return display.ad_price(amount, currency)


@register.filter
def exact_money(amount: Decimal | None, currency: str) -> str:
    return display.exact_money(amount, currency) if isinstance(amount, Decimal) else _NOTHING


@register.filter
def one_unit(currency: str) -> str:
    return display.one_unit(currency)


@register.filter
def sign(currency: str) -> str:
    return display.currency_sign(currency).strip()


@register.filter
def percent(share: Decimal | float | str | None, places: int = 0) -> str:
    return _NOTHING if share is None or isinstance(share, str) else f"{share:.{places}%}"


@register.filter
def metres(length: float | str | None) -> str:
    return (
        _NOTHING if length is None or isinstance(length, str) else display.distance(round(length))
    )


@register.filter
def seconds(span: float | None) -> str:
    if span is None:
        return _NOTHING
    return f"{span:.1f} s" if span < 120 else f"{span / 60:,.0f} min"


@register.filter
def per_hundred(rate: Decimal) -> str:
    """A number that is a percentage already: 7.50 is 7.5%."""
    return local_formats.per_hundred(rate)


@register.filter
def number(value: Decimal | int | str | None) -> str:
    """With the separators of the page's language."""
    return _NOTHING if value is None or isinstance(value, str) else local_formats.number(value)


@register.filter(expects_localtime=True)
def day(value: date | None) -> str:
    if value and (locale := local_formats.active_locale()):
        return local_formats.day(value, locale)
    return date_format(value, "DATE_FORMAT") if value else _NOTHING


@register.filter(expects_localtime=True)
def moment(value: datetime | None) -> str:
    if value and (locale := local_formats.active_locale()):
        return local_formats.moment(value, locale)
    return date_format(value, "DATETIME_FORMAT") if value else _NOTHING


@register.filter
def month(value: date) -> str:
    locale = local_formats.active_locale()
    return local_formats.month(value, locale) if locale else date_format(value, "F Y")


register.filter("direction", language_tags.direction)
register.filter("language_in_english", language_tags.name)


@register.simple_tag
def icon(name: str) -> SafeString:
    """One of the Material Symbols, by its name."""
    return format_html('<span class="icon" data-icon="{}" aria-hidden="true"></span>', name)


@register.simple_tag
def chart(title: str, spec: Mapping[str, Any]) -> SafeString:
    """static/adcell/charts.js describes `spec`. Unfold would claim anything of class "chart"."""
    html = '<div class="plot"><canvas role="img" aria-label="{}" data-chart="{}"></canvas></div>'
    if "currency" in spec:
        spec = {**spec, "decimals": decimals(spec["currency"])}
    return format_html(html, title, _json(spec))


@register.simple_tag(name="map")
def map_(title: str, spec: Mapping[str, Any]) -> SafeString:
    """static/adcell/map.js describes `spec`."""
    tiles = {"tiles": settings.MAP_TILES, "credit": settings.MAP_CREDIT}
    html = '<div class="map" role="group" aria-label="{}" data-map="{}"></div>'
    return format_html(html, title, _json({**spec, **tiles}))


def _json(spec: Mapping[str, Any]) -> str:
    return orjson.dumps(spec, default=float).decode()

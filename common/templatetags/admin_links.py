"""Links to a row's page in the admin."""

from django import template
from django.db.models import Model
from django.urls import reverse
from django.utils.html import format_html

register = template.Library()


def url_of(row: Model) -> str:
    return reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_change", args=[row.pk])


@register.filter
def admin_link(row: Model | str | None, text: str = "") -> str:
    if not isinstance(row, Model):
        return ""
    return format_html('<a class="ac-link" href="{}">{}</a>', url_of(row), text or row)

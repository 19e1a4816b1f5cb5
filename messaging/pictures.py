"""Public addresses for ads' pictures, which a gateway fetches or a customer taps."""

from collections.abc import Iterable

from django.conf import settings

from messaging.models import PICTURE_TOKEN_LENGTH, PictureLink


def urls_of(pictures: Iterable[str]) -> dict[str, str]:
    """By name in the uploads. Blank names are left out."""
    names = sorted(set(pictures) - {""})
    new = [PictureLink(picture=name) for name in names]
    PictureLink.objects.bulk_create(new, ignore_conflicts=True)
    return {
        link.picture: _url(link.token) for link in PictureLink.objects.filter(picture__in=names)
    }


def with_link(body: str, url: str) -> str:
    return f"{body}\n{url}" if url else body


def preview(body: str) -> str:
    """What a text with a picture will read and measure on this gateway."""
    if settings.SMS_GATEWAY == "twilio":
        return body
    return with_link(body, _url("x" * PICTURE_TOKEN_LENGTH))


def _url(token: str) -> str:
    return f"{settings.PUBLIC_URL}/p/{token}"

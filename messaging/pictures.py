"""Public addresses for ads' pictures, which a gateway fetches or a customer taps."""

from django.conf import settings

from messaging.models import PICTURE_TOKEN_LENGTH, PictureLink


def url_of(picture: str) -> str:
    link, _ = PictureLink.objects.get_or_create(picture=picture)
    return _url(link.token)


def with_link(body: str, url: str) -> str:
    return f"{body}\n{url}" if url else body


def preview(body: str) -> str:
    """What a text with a picture will read and measure on this gateway."""
    if settings.SMS_GATEWAY == "twilio":
        return body
    return with_link(body, _url("x" * PICTURE_TOKEN_LENGTH))


def _url(token: str) -> str:
    return f"{settings.PUBLIC_URL}/p/{token}"

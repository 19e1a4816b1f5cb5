"""An ad's picture. Whatever is uploaded is drawn afresh, so only its pixels ever reach a phone."""

import base64
import io
import secrets
from collections.abc import Hashable
from typing import IO

from django.core.exceptions import ValidationError
from django.core.files.base import ContentFile
from django.db.models.fields.files import FieldFile
from PIL import Image

from advertisers import images
from common import capped, limits

_FORMATS = ("JPEG", "PNG", "GIF", "WEBP")
_SENT_BYTES = 300_000  # small enough for any network's MMS
_SIDES = (1080, 800, 600, 400)  # the longest, tried in turn


def prepare(upload: IO[bytes], *, sender: Hashable = None) -> ContentFile[bytes]:
    """A JPEG that is fit to send, under a name of its own."""
    data = upload.read(limits.PICTURE_BYTES + 1)
    if len(data) > limits.PICTURE_BYTES:
        raise _fault(f"A picture can be at most {limits.PICTURE_BYTES // 2**20} MB.")
    picture = _decoded(data, sender)
    for side in _SIDES:
        picture.thumbnail((side, side))
        jpeg = io.BytesIO()
        picture.save(jpeg, "JPEG", quality=85, optimize=True)
        if jpeg.tell() <= _SENT_BYTES:
            break
    return ContentFile(jpeg.getvalue(), name=f"{secrets.token_hex(16)}.jpg")


def data_url(picture: FieldFile) -> str:
    """For an <img>: pictures have no address until they are sent. Blank if there is none."""
    if not picture.name or not picture.storage.exists(picture.name):
        return ""
    with picture.storage.open(picture.name) as file:
        return f"data:image/jpeg;base64,{base64.b64encode(file.read()).decode()}"


def _decoded(data: bytes, sender: Hashable) -> Image.Image:
    most = limits.PICTURE_PIXELS
    try:
        return images.redrawn(
            data, formats=_FORMATS, most_pixels=most, longest_side=_SIDES[0], sender=sender
        )
    except images.TooManyPixelsError:
        raise _fault(f"A picture can have at most {most // 10**6} megapixels.") from None
    except images.UnreadableError:
        raise _fault("That file is not a JPEG, PNG, GIF or WebP picture, or is damaged.") from None
    except capped.NotReadError as error:
        raise _fault(error.detail) from None


def _fault(message: str) -> ValidationError:
    return ValidationError({"picture": message})

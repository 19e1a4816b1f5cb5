"""Reading an uploaded image. Only its pixels are kept: a photo also says where it was taken."""

import io
import struct
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import partial

from PIL import Image, ImageOps

from common import capped


class UnreadableError(Exception):
    """It is in none of the formats, or is damaged."""


class TooManyPixelsError(Exception):
    pass


def redrawn(
    content: bytes, *, formats: Sequence[str], most_pixels: int, longest_side: int, sender: Hashable
) -> Image.Image:
    """Upright, on white, and shrunk to fit. It may also raise `capped.NotReadError`."""
    reader = partial(_redrawn, content, formats, most_pixels, longest_side)
    return capped.read(reader, capped.FOR_A_PHOTO, sender=sender)


def _redrawn(
    content: bytes, formats: Sequence[str], most_pixels: int, longest_side: int
) -> Image.Image:
    try:
        with Image.open(io.BytesIO(content), formats=list(formats)) as source:
            if source.width * source.height > most_pixels:
                raise TooManyPixelsError
            upright = _upright(source, longest_side)
    except Image.DecompressionBombError:
        raise TooManyPixelsError from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise UnreadableError from None
    page = Image.new("RGB", upright.size, "white")
    page.paste(upright, mask=upright)
    return page


def _upright(image: Image.Image, longest_side: int) -> Image.Image:
    image.draft("RGB", (longest_side, longest_side))
    if image.mode == "I;16":  # a scanner's greys, which converting would clip to white
        image = image.point(lambda grey: grey / 257)
    if image.mode not in ("RGB", "RGBA") or "transparency" in image.info:  # else spare the copy
        image = image.convert("RGBA")
    image.thumbnail((longest_side, longest_side))
    image = image.convert("RGBA")
    with suppress(struct.error, TypeError):  # damaged metadata, beside pixels that are sound
        ImageOps.exif_transpose(image, in_place=True)
    return image

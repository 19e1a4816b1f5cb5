"""A complaint's receipt: judged by its content, never by its name, and never public."""

import io
from typing import IO

from csp.constants import NONE, SELF
from csp.decorators import csp_replace
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.cache import add_never_cache_headers
from django.utils.translation import gettext as _
from django.views.decorators.clickjacking import xframe_options_sameorigin

from advertisers import images
from allocation.redemptions.models import Receipt
from common import capped, limits
from common.errors import Refusal
from customers.models import Customer

PDF = "application/pdf"
_JPEG = "image/jpeg"
_FORMATS = ("JPEG", "PNG", "WEBP")
_LONGEST_SIDE = 3_000


def read(upload: IO[bytes], *, sender: Customer | None = None) -> Receipt:
    content = upload.read(limits.RECEIPT_BYTES + 1)
    if len(content) > limits.RECEIPT_BYTES:
        raise _too_large(f"{limits.RECEIPT_BYTES // 2**20} MB")
    if content.startswith(b"%PDF-") and b"%%EOF" in content[-2048:]:
        return Receipt(content_type=PDF, content=content)
    return Receipt(content_type=_JPEG, content=_as_jpeg(content, sender))


# So that the operator's page can show a PDF beside the other evidence.
@xframe_options_sameorigin
@csp_replace({"default-src": [NONE], "object-src": [SELF], "frame-ancestors": [SELF]})
def download(request: HttpRequest, complaint_id: int, *, owner: Customer | None) -> HttpResponse:
    """To anyone but its owner it does not exist. The operator's view passes no owner."""
    receipts = Receipt.objects.filter(complaint=complaint_id)
    receipt = (receipts.filter(complaint__ad__customer=owner) if owner else receipts).first()
    if receipt is None:
        raise Http404
    name = f"receipt-{complaint_id}.{'pdf' if receipt.content_type == PDF else 'jpg'}"
    response = HttpResponse(bytes(receipt.content), receipt.content_type)
    response["Content-Disposition"] = f'inline; filename="{name}"'
    add_never_cache_headers(response)
    return response


def _as_jpeg(photo: bytes, sender: Customer | None) -> bytes:
    most = limits.RECEIPT_PIXELS
    try:
        page = images.redrawn(
            photo, formats=_FORMATS, most_pixels=most, longest_side=_LONGEST_SIDE, sender=sender
        )
    except images.TooManyPixelsError:
        raise _too_large(_("%(count)d megapixels") % {"count": most // 10**6}) from None
    except images.UnreadableError:
        detail = _("The receipt must be a whole photo (JPEG, PNG or WebP) or a PDF.")
        raise Refusal("invalid_receipt", detail) from None
    except capped.NotReadError as error:
        if limit := error.extra.get("limit"):
            detail = _(
                "Reading the receipt takes more than the limit of %(limit)s. Send a smaller photo."
            )
            raise Refusal("receipt_too_large", detail % {"limit": limit}, status=413) from None
        detail = _("The receipt could not be read just now. Try again in a minute.")
        raise Refusal("invalid_receipt", detail) from None
    jpeg = io.BytesIO()
    page.save(jpeg, "JPEG", quality=85)
    return jpeg.getvalue()


def _too_large(limit: str) -> Refusal:
    detail = _("A receipt may be at most %(limit)s.") % {"limit": limit}
    return Refusal("receipt_too_large", detail, status=413)

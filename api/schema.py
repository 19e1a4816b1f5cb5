"""Keeps the docstrings that are written for this code's readers out of the public API schema."""

from drf_spectacular.plumbing import get_lib_doc_excludes

from api.advertiser.base import AdvertiserViewSet, CampaignPartViewSet, StrictSerializer


def internal_classes() -> list[type]:
    """The base classes whose docstrings must not become the descriptions of their subclasses."""
    return [*get_lib_doc_excludes(), AdvertiserViewSet, CampaignPartViewSet, StrictSerializer]

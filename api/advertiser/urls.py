from rest_framework.routers import SimpleRouter

from api.advertiser import bids, campaigns, lookups, reports

_router = SimpleRouter(use_regex_path=False)
_router.register("campaigns", campaigns.CampaignViewSet, "api-campaign")
_router.register("campaigns/<path:campaign_id>/bids", bids.BidViewSet, "api-bid")
_router.register("reports", reports.ReportViewSet, "api-report")
_router.register("places", lookups.PlaceViewSet, "api-place")
_router.register("segments", lookups.SegmentViewSet, "api-segment")

# An imported campaign's id may hold slashes, so the routes that end in the id must come last.
urlpatterns = _router.urls[::-1]

from tests.routes.rules import (
    EDITORS,
    READERS,
    Rule,
    each,
)

RULES = {
    **each("console:", "overview report download-report team stores store", READERS),
    **each("console:", "campaigns campaign estimate bids download-bids", READERS),
    **each("console:", "download-places download-segments", READERS),
    **each("console:", "new-campaign edit-campaign new-bid edit-bid upload-bids", EDITORS),
    **each("console:", "find-places new-store edit-store keys new-key new-store-key", EDITORS),
    **each("console:", "preview launch pause end copy", EDITORS, "post"),
    **each("console:", "remove-bid scale-bids revoke-key", EDITORS, "post"),
    **each("api-campaign-", "list detail delivery estimate", {"advertiser key"}),
    **each("api-campaign-", "launch pause end copy", {"advertiser key"}, "post"),
    "api-campaign-picture": Rule({"advertiser key"}, "delete"),
    **each("api-", "bid-list bid-detail report-list place-list segment-list", {"advertiser key"}),
}

"""Hard limits on input, each well above real use. docs/limits.md lists them."""

REQUEST_BYTES = 5 * 1024 * 1024
JSON_DEPTH = 16
REQUESTS_PER_SECOND = 2_000  # for one key, in one web worker
DECISIONS_PER_BATCH = 1_000
ID_LENGTH = 64
REPLY_LENGTH = 1_600  # characters kept of a text that comes in
OPERATOR_REPORT_DAYS = 3_660
UPLOAD_BYTES = 256 * 1024 * 1024
CATALOG_ROWS = 200_000  # in a file of places, plans, advertisers, stores or bids
RECEIPT_REFERENCE_LENGTH = 100
OFFLINE_REDEMPTIONS_PER_BATCH = 200
RECEIPT_BYTES = 10 * 1024 * 1024
RECEIPT_PIXELS = 64_000_000
COMPLAINT_NOTE_LENGTH = 1_000
SIGHTINGS_PER_BATCH = 10_000
INTERESTS = 50  # in one profile
INTEREST_LENGTH = 50
PLACE_RADIUS_M = 100_000
PLACE_CORNERS = 100_000  # in one boundary
WATCHED_PLACES = 50

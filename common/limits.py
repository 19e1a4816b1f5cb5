"""Hard limits on input, each well above real use. docs/limits.md lists them."""

REQUEST_BYTES = 5 * 1024 * 1024
JSON_DEPTH = 16
REQUESTS_PER_SECOND = 2_000  # for one key, in one web worker
DECISIONS_PER_BATCH = 1_000
ID_LENGTH = 64
OPERATOR_REPORT_DAYS = 3_660
UPLOAD_BYTES = 256 * 1024 * 1024
CATALOG_ROWS = 200_000  # in a file of places, plans, advertisers, stores or bids
RECEIPT_REFERENCE_LENGTH = 100
OFFLINE_REDEMPTIONS_PER_BATCH = 200
RECEIPT_BYTES = 10 * 1024 * 1024
RECEIPT_PIXELS = 64_000_000
COMPLAINT_NOTE_LENGTH = 1_000

"""Hard limits on what an advertiser can set up. docs/advertisers.md lists them."""

STORES_PER_REQUEST = 1_000
STORE_FILE_BYTES = 3 * 1024 * 1024  # it comes back inside the confirming request
TEXTS_PER_CAMPAIGN = 5
EXCLUSIONS_PER_CAMPAIGN = 1_000  # of places, and of segments
LONGEST_DAYS = 3_650  # of a frequency cap or a rest
BIDS_PER_ADVERTISER = 200_000  # rows, in campaigns that have not ended

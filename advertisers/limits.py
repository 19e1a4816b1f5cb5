"""Hard limits on what an advertiser can set up. docs/advertisers.md lists them."""

SMALLEST_RADIUS_M = 10  # of a store's geofence, or a proposed one
LARGEST_RADIUS_M = 5_000
FENCES_PER_ADVERTISER = 1_000  # proposed ones, beside its stores' own
STORES_PER_REQUEST = 1_000
STORE_FILE_BYTES = 5 * 1024 * 1024
TEXTS_PER_CAMPAIGN = 5
EXCLUSIONS_PER_CAMPAIGN = 1_000  # of places, and of segments
LONGEST_DAYS = 3_650  # of a frequency cap or a rest

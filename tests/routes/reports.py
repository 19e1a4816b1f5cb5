from tests.routes.rules import (
    READERS,
    each,
)

RULES = {
    **each("console:", "invoices invoice download-invoice lift", READERS),
    **each("api-lift-", "lift lift-size", {"advertiser key"}),
    **each("api-billing-", "months payments", {"billing key"}),
    **each("api-billing-", "statements statements-csv invoices", {"billing key"}, answer=400),
}

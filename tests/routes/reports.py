from tests.routes.rules import (
    READERS,
    Rule,
    each,
)

RULES = {
    **each("console:", "invoices invoice download-invoice", READERS),
    "api-billing-months": Rule({"billing key"}),
    **each("api-billing-", "statements statements-csv invoices", {"billing key"}, answer=400),
}

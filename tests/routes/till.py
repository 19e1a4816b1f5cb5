from tests.routes.rules import (
    TILL_STAFF,
    Rule,
    each,
)

RULES = {
    **each("till:", "start stores counter history confirmation", TILL_STAFF),
    **each("till:", "confirm undo", TILL_STAFF, "post"),
    **each("api-redemptions-", "check offline", {"store key"}, "post", answer=400),
    "api-redemptions": Rule({"store key"}, "post", answer=400),
    **each("api-", "redemption reputation", {"store key"}),
    "api-redemption-void": Rule({"store key"}, "post"),
}

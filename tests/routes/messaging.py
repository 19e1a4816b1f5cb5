from tests.routes.rules import (
    ANYONE,
    each,
)

RULES = {
    **each("twilio-", "reply status", ANYONE, "post", answer=403),
}

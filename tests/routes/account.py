from tests.routes.rules import (
    ANYONE,
    CUSTOMERS,
    Rule,
    each,
)

RULES = {
    "api-camara-events": Rule(ANYONE, "post", answer=403),
    **each("account:", "login join code", ANYONE),
    **each("account:", "send-again logout", ANYONE, "post"),
    **each("account:", "home offers complain complaints receipt points statements", CUSTOMERS),
    **each("account:", "plan profile privacy erase", CUSTOMERS),
    **each("account:", "pause resume consent leave export", CUSTOMERS, "post"),
    **each("api-", "decisions sightings", {"feed key"}, "post", answer=400),
}

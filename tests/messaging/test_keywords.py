import pytest

from advertisers.texts import ad_text
from benchmarks import replies
from messaging.keywords import understand
from tests.factories import NOON

STOPS = [
    *["STOP", " stop ", "Stop.", "STOP!!!", '"stop"', "S.T.O.P", "s t o p", "stoooop", "ＳＴＯＰ"],
    *["STOPALL", "stop all", "Unsubscribe", "CANCEL", "End", "quit", "REVOKE", "OPTOUT", "opt-out"],
    *["Arrêt", "sto\u200bp", "stop🛑", "please stop", "Cancel please", "STOP\nSent from my phone"],
    *["stop texting me", "I want to opt out", "opt me out", "Please remove me from your list"],
    *["take my number off this list", "Don’t text me again", "do not contact me", "no more texts"],
    *["I don't want these", "i do not want any more of your ads", "leave me alone", "wrong number"],
    *["cancel my subscription", "quit sending these", "How do I unsubscribe?", "end these texts"],
    *["help me stop this", "yes stop", "I'd like to cancel", "don't start, stop", "no more"],
    *["stpo", "STOP2END", "pleasestop", "unsuscribe", "un-subscribe me from this list", "🛑"],
    *["cancel this", "CANCEL CANCEL", "I quit", "Quit\nSent from my phone", "CANCEL - John"],
    *["remove from list", "take us off your list", "delete my account", "turn these off"],
    *["I dont want anymore texts", "I do not want to be contacted", "no more of these", "no ads"],
    *["I never signed up for this", "I no longer consent", "count me out", "no longer interested"],
    *["Stop at once please", "you never stop texting me", "cease and desist", "this is spam"],
]
NOTHING = [
    *["", "👍", "thanks", "ok", "Don't stop!", "please do not unsubscribe me"],
    *["I'm at the bus stop", "I will stop by later", "when does the offer end?", "nonstop fun"],
    *["can I cancel my order at the cafe", "when does it start", "yes I love cake", "weekend"],
    *["is there no offer today?", "I got no text", "no service here", "I'll stop in at noon"],
    *["Yes, I love cake", "Start. Is that the word?", "is it 20% off?", "I'm out of town"],
]


@pytest.mark.parametrize("body", STOPS)
def test_any_plain_way_of_saying_stop_counts(body):
    assert understand(body) == "stop"


@pytest.mark.parametrize("body", NOTHING)
def test_other_talk_asks_for_nothing(body):
    assert understand(body) is None


@pytest.mark.parametrize(
    ("body", "meaning"),
    [
        *[("Start", "start"), ("UNSTOP", "start"), ("resume please", "start"), ("Yes!", "yes")],
        *[("help?", "help"), ("INFO", "help"), ("pause ads", "pause"), ("my points", "points")],
        *[("pause for a week", "pause"), ("I need help", "help"), ("start again", "start")],
        *[("how many points do I have", "points"), ("Pause texts", "pause")],
    ],
)
def test_the_other_keywords_forgive_case_punctuation_and_manners(body, meaning):
    assert understand(body) == meaning


@pytest.mark.parametrize(
    ("body", "meaning"),
    [
        ("Liked “Cafe: A bun. Reply STOP to opt out.” but stop texting me “now”", "stop"),
        ('Le dije "no más mensajes"', "stop"),
        ("STOP Cafe: A bun.\nShow ABCDEF-GHJKMN-PQRSTV by Dec 30.\nReply STOP to opt out.", "stop"),
        ("Cafe: A bun.\nShow ABCDEF-GHJKMN-PQRSTV by Dec 30.\nReply STOP to opt out.", "unclear"),
    ],
)
def test_a_quotation_hides_no_request_that_stands_beside_it(body, meaning):
    assert understand(body) == meaning


def test_the_model_labelled_replies_that_were_tuned_on_lose_no_opt_out_and_invent_none():
    for label, body in replies.labelled("tuning"):
        allowed = {label, "unclear"} if label == "unchanged" else {label}
        assert replies.reading(body) in allowed, body


def test_liking_an_ad_is_not_an_opt_out():
    ad = ad_text(advertiser="Cafe", offer="We help you bake", ad_number="ABC", last_day=NOON.date())
    assert understand(f"Liked “{ad}”") == "reaction"

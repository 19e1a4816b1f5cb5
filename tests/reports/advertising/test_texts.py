import pytest

from advertisers import campaign_texts, campaigns, reviews
from advertisers.models import Campaign
from allocation.decisions.models import Ad
from reports.advertising.breakdowns import breakdown
from reports.advertising.texts import rates
from reports.period import Period
from tests import factories
from tests.allocation.decisions.asking import ask_many, crowd
from tests.factories import NOON
from tests.purchases import redeem
from tests.reports.trading import A_DAY, DAY, count


def test_a_text_is_the_best_only_once_its_interval_is_clear_of_the_others(carrier):
    campaign, place = factories.campaign(), factories.place()
    ask_many([(who, place, NOON) for who in crowd(3)])
    second = campaign.texts.create(text="Two for one.", review="approved")
    ask_many([(who, place, NOON + A_DAY) for who in crowd(60)])
    count()
    ads = list(Ad.objects.filter(text_id=second.pk))

    redeem(ads[0])
    found = rates(campaign)
    assert found.since == DAY + A_DAY
    assert (found.texts[None].ads, found.texts[second.pk].rate) == (60 - len(ads), 1 / len(ads))
    assert not any(text.best for text in found.texts.values())

    for ad in ads[1:]:
        redeem(ad)
    assert [text.text_id for text in rates(campaign).texts.values() if text.best] == [second.pk]
    rows = breakdown("text", Period(DAY, DAY + A_DAY), [campaign.pk])
    assert {row.label: row.figures.ads for row in rows} == {
        campaign.offer: 63 - len(ads),
        second.text: len(ads),
    }


@pytest.mark.parametrize("further", [False, True])
def test_a_reworded_text_starts_its_own_results(carrier, further):
    campaign, place = factories.campaign(offer="Old words."), factories.place()
    text = None
    if further:
        text = campaign.texts.create(text="Old words.", review="approved")
        campaign_texts.shift_to(campaign, text, actor="ann")
    id_ = text and text.pk
    ask_many([(who, place, NOON) for who in crowd(3)])
    old = list(Ad.objects.all())
    redeem(old[0])
    count()

    if further:
        edited = campaign_texts.change(text, {"text": "New words."}, actor="ann")
    else:
        edited = campaigns.change(campaign, {"offer": "New words."}, actor="ann", at=NOON)
    assert rates(Campaign.objects.get()).texts[id_][1:3] == (3, 1)  # the old words are still sent
    reviews.judge_ad(edited, verdict="approved", seen=edited.fingerprint, actor="op", at=NOON)
    ask_many([(who, place, NOON) for who in crowd(2)])
    redeem(old[1])
    count()

    assert rates(Campaign.objects.get()).texts[id_][1:3] == (2, 0)
    rows = breakdown("text", Period(DAY, DAY), [campaign.pk])
    named = f"{campaign.external_id}:{id_ or 0}"
    assert [(row.key, row.label, row.figures.ads, row.figures.redemptions) for row in rows] == [
        (f"{named}:1", "Old words.", 3, 2),
        (named, "New words.", 2, 0),
    ]


def test_ads_from_before_rewordings_were_noted_count_by_their_words(carrier):
    campaign, place = factories.campaign(offer="Tea (2 for 1) at {store}!"), factories.place()
    first, *_ = ask_many([(who, place, NOON) for who in crowd(3)])
    count()
    Ad.objects.update(limits_as_of=None)
    Ad.objects.filter(pk=first.ad_id).update(offer="Older words.")

    assert rates(campaign).texts[None].ads == 2

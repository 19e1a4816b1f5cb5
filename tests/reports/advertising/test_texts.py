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

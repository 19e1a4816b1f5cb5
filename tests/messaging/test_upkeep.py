from datetime import timedelta

from messaging import retention, suppression
from messaging.gateways.base import Incoming
from messaging.models import Message, Part, Reply, Suppression
from tests.factories import NOON
from tests.messaging.texts import queue_ad, statuses
from workflows.sms import claims, inbox, sender

DAY = timedelta(days=1)


def test_old_texts_go_with_the_visits_and_opt_outs_stay(carrier):
    for at in (NOON, NOON + 2 * DAY):
        ad = queue_ad(at=at)
        Part.objects.create(message=ad, number=1, reference="a1")
        inbox.receive(Incoming(ad.phone, "STOP", at), gateway="smpp")
        inbox.handle_due(at=at)
    retention.prune(at=NOON + (carrier.visit_retention_days + 1) * DAY)
    assert Message.objects.filter(kind="ad").count() == 2  # the old one awaits its refund
    Message.objects.update(acknowledged=True)
    retention.prune(at=NOON + (carrier.visit_retention_days + 1) * DAY)
    assert set(Message.objects.values_list("phone", flat=True)) == {ad.phone}
    assert (Part.objects.get().message, Reply.objects.get().phone) == (ad, ad.phone)
    assert Suppression.objects.count() == 2


def test_with_no_sender_a_worker_settles_what_cannot_wait(carrier):
    queue_ad()
    claims.claim(gateway="smpp", limit=1, at=NOON)
    late = queue_ad()
    inbox.receive(Incoming("+12125559999", "STOP", NOON), gateway="smpp")
    sender.run_chores_if_no_sender(at=late.not_after)
    assert statuses() == ["unknown", "expired", "queued"]
    assert suppression.is_suppressed("+12125559999")

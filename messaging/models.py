from datetime import date, time

import pgtrigger
from django.db import models
from django.utils import timezone as clock
from django.utils.crypto import get_random_string

from common import language_tags
from common.db import revisions

BUILT_IN = "built-in"
GATEWAY_TOPIC = "gateway"
PICTURE_TOKEN_LENGTH = 16


class Message(models.Model):
    """A text in the outbox. `messaging.statuses` says how it moves on."""

    class Kind(models.TextChoices):
        AD = "ad"
        NOTICE = "notice"  # about the service, such as points earned; not sent after a STOP
        REPLY = "reply", "Answer"  # asked for from the phone, such as a code or STOP's confirmation

    class Status(models.TextChoices):
        QUEUED = "queued"
        SENDING = "sending"
        UNKNOWN = "unknown"
        SENT = "sent"
        DELIVERED = "delivered"
        FAILED = "failed"
        EXPIRED = "expired"
        CANCELLED = "cancelled"

    kind = models.CharField(max_length=8, choices=Kind)
    phone = models.CharField(max_length=16)
    former_customer_id = models.BigIntegerField(
        null=True, editable=False, help_text="In place of the phone, once they have left it."
    )
    body = models.TextField()
    picture = models.CharField(max_length=200, blank=True, help_text="Its name in the uploads.")
    timezone = models.CharField(max_length=64, blank=True, help_text="Of an ad's sending hours.")
    region = models.CharField(max_length=100, blank=True, db_default="", help_text="Likewise.")
    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    reason = models.CharField(max_length=200, blank=True, help_text="Why it has not arrived.")
    simulated = models.BooleanField(
        default=False, help_text="Queued in a demo or a replay, so it can only be recorded."
    )
    gateway = models.CharField(max_length=10, blank=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    created_at = models.DateTimeField(default=clock.now)
    retry_at = models.DateTimeField(null=True, blank=True)
    not_after = models.DateTimeField(help_text="Later than this, it is dropped.")
    sent_at = models.DateTimeField(null=True, blank=True)
    acknowledged = models.BooleanField(
        default=False, help_text="The failure of this ad has been dealt with."
    )

    class Meta:
        verbose_name = "text"
        indexes = [
            models.Index(fields=["phone"], name="message_by_phone"),
            models.Index(
                fields=["former_customer_id"],
                name="message_by_former_customer",
                condition=models.Q(former_customer_id__isnull=False),
            ),
            models.Index(
                fields=["phone", "id"],
                name="message_unsettled_by_phone",
                condition=models.Q(status__in=["queued", "sending"]),
            ),
            # By their names, replies come before notices, and notices before ads.
            models.Index(
                fields=["-kind", "id"], name="message_queue", condition=models.Q(status="queued")
            ),
            models.Index(
                fields=["status", "id"],
                name="message_troubles",
                condition=models.Q(
                    status__in=["sending", "unknown", "failed", "expired", "cancelled"]
                ),
            ),
            models.Index(
                fields=["id"],
                name="message_awaiting_refund",
                condition=models.Q(
                    kind="ad",
                    status__in=["unknown", "failed", "expired", "cancelled"],
                    acknowledged=False,
                ),
            ),
        ]
        constraints = [
            models.CheckConstraint(
                name="simulated_texts_stay_here",
                condition=models.Q(simulated=False) | models.Q(gateway__in=["", BUILT_IN]),
            )
        ]
        triggers = [
            pgtrigger.Trigger(
                name="mark_simulated",
                when=pgtrigger.Before,
                operation=pgtrigger.Insert,
                func="""
                    NEW.simulated := EXISTS (SELECT FROM common_carrier WHERE simulated);
                    RETURN NEW;
                """,
            )
        ]

    def __str__(self) -> str:
        return f"Text {self.pk}"


class Part(models.Model):
    """What an outside gateway took of a text: all of it, or one segment."""

    message = models.ForeignKey(Message, models.DO_NOTHING, related_name="parts", db_index=False)
    number = models.PositiveSmallIntegerField()
    reference = models.CharField(max_length=65, help_text="The gateway's id, which receipts quote.")
    delivered = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint("message", "number", name="one_part_a_number")]
        indexes = [models.Index(fields=["reference"], name="part_by_reference")]

    def __str__(self) -> str:
        return f"Part {self.number}"


class Reply(models.Model):
    """A text that came in. It is stored before the gateway is thanked, and handled once."""

    phone = models.CharField(max_length=16)
    former_customer_id = models.BigIntegerField(
        null=True, editable=False, help_text="In place of the phone, once they have left it."
    )
    body = models.TextField()
    gateway = models.CharField(max_length=10)
    reference = models.CharField(max_length=65, blank=True, help_text="The gateway's id for it.")
    pieces = models.JSONField(default=dict, help_text="Of a long text, until all have come.")
    received_at = models.DateTimeField()
    written_at = models.DateTimeField(
        null=True,
        editable=False,
        help_text="By the gateway's list, if any of that phone's was late.",
    )
    due_at = models.DateTimeField(null=True, help_text="When to handle it. Empty once handled.")
    outcome = models.CharField(max_length=32, blank=True)
    keyword = models.CharField(
        max_length=8, blank=True, db_default="", help_text="What the gateway took it for."
    )
    answered = models.BooleanField(default=False, db_default=False, help_text="By the gateway.")
    needs_review = models.BooleanField(
        default=False, db_default=False, help_text="It waits in the operator's inbox."
    )

    class Meta:
        verbose_name_plural = "replies"
        indexes = [
            models.Index(fields=["phone"], name="reply_by_phone"),
            models.Index(
                fields=["former_customer_id"],
                name="reply_by_former_customer",
                condition=models.Q(former_customer_id__isnull=False),
            ),
            models.Index(fields=["due_at"], name="reply_queue", condition=~models.Q(due_at=None)),
            models.Index(fields=["id"], name="reply_inbox", condition=models.Q(needs_review=True)),
        ]

    def __str__(self) -> str:
        return f"Reply {self.pk}"


class SeenReply(models.Model):
    """The gateway's id for a reply. It outlives an erasure, so that no listing brings that back."""

    reference = models.CharField(max_length=65, primary_key=True)
    at = models.DateTimeField()

    class Meta:
        default_permissions = ()


class Suppression(models.Model):
    """A phone that has opted out. It outlives the customer's erasure, so it is only a digest."""

    digest = models.CharField(max_length=64, primary_key=True)
    at = models.DateTimeField()


class PhoneKey(models.Model):
    """Tells which key the stored digests of phone numbers were made with. One row at most."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    fingerprint = models.CharField(max_length=64)


class GatewayFault(models.Model):
    """Why no text can leave. One row at most, which goes when the fault does."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    reason = models.TextField()
    since = models.DateTimeField()
    stops_selling = models.BooleanField(help_text="False while new ads test whether it is over.")

    class Meta:
        triggers = [revisions.revises(GATEWAY_TOPIC)]


class SendingRule(models.Model):
    """Narrows the carrier's sending hours in a region, on a weekday or on a holiday."""

    class Weekday(models.IntegerChoices):
        MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = range(7)

    name = models.CharField(max_length=100, help_text="Such as Texas on Sundays, or Christmas.")
    region = models.CharField(
        max_length=100, blank=True, help_text="As written on places. Blank: everywhere."
    )
    weekday = models.PositiveSmallIntegerField(
        choices=Weekday, null=True, blank=True, help_text="Blank: every day."
    )
    holiday = models.DateField(null=True, blank=True, help_text="Only on this date.")
    every_year = models.BooleanField(default=False, help_text="The holiday's date never changes.")
    start = models.TimeField(
        null=True, blank=True, help_text="In each place's own time. Both blank: no ads all day."
    )
    end = models.TimeField(null=True, blank=True, help_text="00:00 means midnight.")

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="rule_has_both_times_or_neither",
                condition=models.Q(start=None, end=None)
                | models.Q(start__isnull=False, end__isnull=False),
                violation_error_message="Give both a start and an end, or neither.",
            ),
            models.CheckConstraint(
                name="rule_hours_in_order",
                condition=models.Q(start__lt=models.F("end")) | models.Q(end=time(0)),
                violation_error_message="The hours must start before they end.",
            ),
            models.CheckConstraint(
                name="rule_for_weekday_or_holiday",
                condition=models.Q(weekday=None) | models.Q(holiday=None),
                violation_error_message="Give a weekday or a holiday, not both.",
            ),
        ]
        triggers = [revisions.revises(revisions.CARRIER)]

    def __str__(self) -> str:
        return self.name

    @property
    def minutes(self) -> tuple[int, int]:
        start, end = self.start, self.end
        if start is None or end is None:
            return 0, 0
        return start.hour * 60 + start.minute, (end.hour * 60 + end.minute) or 24 * 60

    def applies_on(self, day: date) -> bool:
        if self.holiday is None:
            return self.weekday in (None, day.weekday())
        same_date = (day.month, day.day) == (self.holiday.month, self.holiday.day)
        return same_date and (self.every_year or day.year == self.holiday.year)


class Language(models.Model):
    """A language that the operator has added, or their own wording of a built-in one."""

    tag = models.CharField(
        max_length=language_tags.LONGEST,
        unique=True,
        validators=[language_tags.validate],
        help_text="Such as de, pt-BR or zh-Hant. Customers with de-AT or de-CH get de too.",
    )
    name = models.CharField(
        max_length=40, blank=True, help_text="As customers see it. Blank: its usual own name."
    )
    active = models.BooleanField(
        "in use",
        default=True,
        help_text="Off: its customers get the default language, and no new ad is written in it. "
        "Its keywords go on working.",
    )
    partial_pages = models.BooleanField(
        "show pages that are partly translated",
        default=False,
        help_text="What is untranslated is then in English. Off: its customers' pages are in the "
        "default language until every string is translated.",
    )
    # Each string's plural forms, by `messaging.languages.sources.Source.key`.
    strings = models.JSONField(default=dict, editable=False)
    # Every last line that its ads have had, with its keyword, since those ads are still on phones.
    opt_outs = models.JSONField(default=dict, editable=False)

    class Meta:
        triggers = [revisions.revises(revisions.CATALOG_SETTINGS)]

    def __str__(self) -> str:
        return language_tags.name(self.tag)


class HelpText(models.Model):
    """The carrier's own answer to HELP, in one language."""

    language = models.CharField(
        max_length=language_tags.LONGEST, unique=True, validators=[language_tags.validate]
    )
    text = models.TextField(
        max_length=400,
        help_text="Your name is put before it. Give a way to reach you, and say how to STOP.",
    )

    class Meta:
        verbose_name = "HELP text"

    def __str__(self) -> str:
        return f"HELP text in {language_tags.name(self.language)}"


def new_picture_token() -> str:
    return get_random_string(PICTURE_TOKEN_LENGTH)


class PictureLink(models.Model):
    """One public address for a picture, the same for everyone, so that it tracks nobody."""

    token = models.CharField(
        max_length=PICTURE_TOKEN_LENGTH, primary_key=True, default=new_picture_token
    )
    picture = models.CharField(max_length=200, unique=True)

from datetime import time
from decimal import Decimal
from zoneinfo import ZoneInfo

from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models

from common import language_tags
from common.db import revisions
from common.fields import money_field, optional_text_field, tax_percent_field, validate_timezone
from common.models.records import Change

# The entry in the audit trail that marks a staging copy. Every release's schema can hold it,
# later backups carry it, and nothing can delete it.
STAGING_MARK = {"subject_type": "carrier", "subject_id": "1", "action": "restored for staging"}


class Carrier(models.Model):
    """The operator's own settings: one row."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1, editable=False)
    name = models.CharField(max_length=30, default="AdCell", help_text="As customers know you.")
    timezone = models.CharField(
        "time zone",
        max_length=64,
        default="UTC",
        validators=[validate_timezone],
        help_text="Of the days and months of caps, budgets, reports and bills.",
    )
    currency = models.CharField(
        max_length=3,
        default="USD",
        validators=[RegexValidator("^[A-Z]{3}$", "Give a three-letter code, such as USD.")],
    )
    country = models.CharField(
        max_length=2,
        default="US",
        validators=[RegexValidator("^[A-Z]{2}$", "Give a two-letter code, such as US.")],
        help_text="Of phone numbers that are written without a country code.",
    )
    language = models.CharField(
        "default language",
        max_length=language_tags.LONGEST,
        default=language_tags.ENGLISH,
        db_default=language_tags.ENGLISH,
        validators=[language_tags.validate],
        help_text="For customers whose own is unknown or not among yours, and for new ads.",
    )
    simulated = models.BooleanField(
        default=False,
        editable=False,
        help_text="The data is a demo or a replay, so nothing may reach an outside service.",
    )

    policy = models.CharField(max_length=32, default="priced")
    floor = money_field(
        default=Decimal(0), help_text="A bid below this takes no part. A place may have its own."
    )
    segment_cost = money_field(
        default=Decimal(0), help_text="What one SMS segment costs you. It comes off an ad's value."
    )
    slot_minutes = models.PositiveSmallIntegerField(
        default=30,
        validators=[MinValueValidator(1), MaxValueValidator(24 * 60)],
        help_text="A customer makes at most one query in each slot.",
    )
    sending_start = models.TimeField(default=time(8), help_text="In each place's own time.")
    sending_end = models.TimeField(default=time(21), help_text="00:00 means midnight.")
    max_delay_minutes = models.PositiveSmallIntegerField(
        default=15,
        validators=[MinValueValidator(1), MaxValueValidator(120)],
        help_text="An ad that cannot go out this soon after the visit is dropped and refunded.",
    )
    max_silence_minutes = models.PositiveSmallIntegerField(
        db_column="longest_silence_minutes",  # shuts earlier releases out: see migration 0017
        default=20,
        validators=[MinValueValidator(1), MaxValueValidator(240)],
        help_text="With no sighting in a place for longer than this, a stay there starts afresh.",
    )
    stay_confidence_percent = models.PositiveSmallIntegerField(
        "confidence in a stay (%)",
        default=55,
        db_default=55,
        validators=[MinValueValidator(10), MaxValueValidator(99)],
        help_text="How sure cells and coarse positions must make it that someone lingers in a "
        "place or a short walk from it. Higher finds fewer stays, and fewer false ones.",
    )
    sensitive_chance_percent = models.PositiveSmallIntegerField(
        "chance of a sensitive place (%)",
        default=25,
        db_default=25,
        validators=[MinValueValidator(1), MaxValueValidator(50)],
        help_text="A stay seen by cells or coarse positions is dropped if it is at least this "
        "likely to be in a sensitive place.",
    )
    weigh_coarse_positions = models.BooleanField(
        default=True,
        db_default=False,
        help_text="Weigh positions that are worse than 100 m together, as cells are. Off: each is "
        "judged alone, and none starts a stay in a place smaller than its error.",
    )
    ad_valid_days = models.PositiveSmallIntegerField(
        default=7,
        validators=[MinValueValidator(1), MaxValueValidator(31)],
        help_text="For how many days an ad number can be redeemed, counting the first.",
    )
    visit_retention_days = models.PositiveSmallIntegerField(
        default=90,
        validators=[MinValueValidator(1)],
        help_text="After this, visits and the log of decisions are deleted.",
    )

    surcharge_percent = models.PositiveSmallIntegerField(
        default=50,
        validators=[MaxValueValidator(1000)],
        help_text="Added to the charge for each ad of a store with a low reputation.",
    )
    # Neither may pass the neutral score, at which every store starts.
    surcharge_below = models.PositiveSmallIntegerField(
        default=35,
        validators=[MaxValueValidator(50)],
        help_text="A store whose score is below this pays the surcharge. New stores score 50.",
    )
    suspend_below = models.PositiveSmallIntegerField(
        default=15,
        validators=[MaxValueValidator(50)],
        help_text="A store whose score is below this gets no ads.",
    )
    void_hours = models.PositiveSmallIntegerField(
        default=24,
        validators=[MaxValueValidator(24 * 31)],
        help_text="For how long a store can undo a redemption.",
    )
    max_purchase = models.PositiveIntegerField(
        "largest purchase",
        default=100_000,
        validators=[MinValueValidator(1)],
        help_text="A larger amount at a till is refused as a slip.",
    )
    max_points = models.PositiveIntegerField(
        "most points for a redemption", default=500, validators=[MaxValueValidator(100_000)]
    )
    points_valid_months = models.PositiveSmallIntegerField(
        default=12,
        validators=[MinValueValidator(1), MaxValueValidator(120)],
        help_text="For how many months points count toward a tier, including the first.",
    )
    low_budget_percent = models.PositiveSmallIntegerField(
        default=80,
        validators=[MinValueValidator(1), MaxValueValidator(100)],
        help_text="An advertiser is e-mailed once a campaign has spent this much of its budget.",
    )
    payment_days = models.PositiveSmallIntegerField(
        "days to pay",
        default=30,
        validators=[MaxValueValidator(365)],
        help_text="An invoice is due this many days after it is issued.",
    )
    payment_terms = optional_text_field(
        1000,
        lines=True,
        help_text="At the foot of each invoice: how to pay, and anything else that it must state.",
    )
    legal_name = optional_text_field(200, help_text="Of the company that issues the invoices.")
    billing_address = optional_text_field(300, lines=True)
    tax_id = optional_text_field(40, verbose_name="tax ID", help_text="Such as a VAT number.")
    tax_name = models.CharField(
        max_length=30, default="Tax", db_default="Tax", help_text="Such as VAT or GST."
    )
    tax_percent = tax_percent_field(
        null=True,
        blank=True,
        help_text="Added to invoices from the next close on. An advertiser may have its own. "
        "Blank: no tax.",
    )
    default_credit_limit = money_field(
        verbose_name="credit limit of new accounts",
        null=True,
        blank=True,
        help_text="For each business that signs up from now on. Blank: no limit.",
    )
    prorate_discount = models.BooleanField(
        default=False, help_text="Give the discount only for days on which ads could be sent."
    )
    min_audience = models.PositiveIntegerField(
        "smallest audience",
        default=0,
        help_text="A segment, fence or bid with fewer customers than this takes no part, so that "
        "no advertiser can watch one home. 0: no limit.",
    )
    min_join_age = models.PositiveSmallIntegerField(
        "least age to join",
        default=0,
        validators=[MaxValueValidator(65)],
        help_text="Asked of those who join from now on. 0: no limit.",
    )
    hold_replies_not_understood = models.BooleanField(
        "hold on every reply that is not understood",
        default=False,
        db_default=False,
        help_text="Its sender gets no ads until you have read it in the inbox. Off: only replies "
        "that may be opt-outs, or are in a language that AdCell does not read, wait there.",
    )
    closed_retention_days = models.PositiveSmallIntegerField(
        "keep closed lines for (days)",
        default=60,
        db_default=60,
        validators=[MinValueValidator(1), MaxValueValidator(3650)],
        help_text="A closed line's customer is erased this long after their last statement.",
    )
    proof_retention_months = models.PositiveSmallIntegerField(
        "keep proof of consent for (months)",
        null=True,
        blank=True,
        default=60,
        validators=[MaxValueValidator(1200)],
        help_text="Counted from the end of the month of a customer's erasure. Blank: for good.",
    )
    staff_second_factor = models.BooleanField(
        "require a second factor of staff",
        default=False,
        help_text="Those who have none must set one up before they can open the admin.",
    )

    class Meta:
        verbose_name = verbose_name_plural = "carrier settings"
        constraints = [
            models.CheckConstraint(name="one_carrier", condition=models.Q(id=1)),
            models.CheckConstraint(
                name="sending_hours_in_order",
                condition=models.Q(sending_start__lt=models.F("sending_end"))
                | models.Q(sending_end=time(0)),
                violation_error_message="Sending hours must start before they end.",
            ),
        ]
        triggers = [
            revisions.revises(revisions.CARRIER),
            revisions.revises(revisions.CATALOG_SETTINGS),
        ]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def load(cls) -> "Carrier":
        """A fresh copy, with the defaults if none was ever saved."""
        return cls.objects.first() or cls()

    @property
    def is_staging(self) -> bool:
        """Whether this is a simulated copy of production, whose webhooks and topic are real."""
        return self.simulated and Change.objects.filter(**STAGING_MARK).exists()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def sending_minutes(self) -> tuple[int, int]:
        start, end = self.sending_start, self.sending_end
        return start.hour * 60 + start.minute, (end.hour * 60 + end.minute) or 24 * 60

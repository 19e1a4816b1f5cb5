from django.db import models

from common.fields import money_field
from common.progress import Advance
from reports.period import Period

OPEN = ("queued", "running")


class EarlierTerms(models.Model):
    """What an edit of a plan, a campaign or the carrier replaced. See `terms`.

    Triggers write these, so that no way of editing can skip them. An edit is dated by the ledger
    and not by the clock, since a replay or the demo sells a past month's ads today.
    """

    subject_type = models.CharField(max_length=16, help_text="Its model's name.")
    subject_id = models.BigIntegerField()
    last_entry_id = models.BigIntegerField(db_index=True, help_text="The ledger's, at the edit.")
    before = models.JSONField(help_text="The old value of each field that changed.")

    class Meta:
        app_label = "allocation"
        default_permissions = ()


class Study(models.Model):
    """A row that is open is work that is due."""

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    status = models.CharField(max_length=8, choices=Status, default=Status.QUEUED)
    as_of = models.DateTimeField(help_text="When it was asked for.")
    attempts = models.PositiveSmallIntegerField(default=0)
    error = models.TextField(blank=True)
    sample_share = models.FloatField(default=1.0, help_text="Of the reachable customers.")

    class Meta:
        abstract = True

    @property
    def is_open(self) -> bool:
        return self.status in OPEN


class Hindsight(Study):
    """The most that some days of one month could have earned. It stays while it is redone."""

    first = models.DateField()
    last = models.DateField()
    optimum = models.FloatField(null=True)
    revenue = money_field(null=True, help_text="What those days had earned at the same moment.")

    class Meta:
        app_label = "allocation"
        constraints = [models.UniqueConstraint("first", "last", name="one_hindsight_a_range")]

    def __str__(self) -> str:
        return f"Hindsight from {self.first} to {self.last}"


class MonthStudy(Study):
    """A study that plays one month's visits again."""

    month = models.DateField()
    last_day = models.DateField(null=True, help_text="Of a month so far. Null: the whole month.")
    percent_done = models.PositiveSmallIntegerField(default=0)

    class Meta:
        abstract = True

    @property
    def period(self) -> Period:
        return Period(self.month, self.last_day) if self.last_day else Period.month_of(self.month)

    def reporting(self, *, steps: int) -> Advance:
        """Stores how many of its steps are done, for the page that waits for it."""
        done, row = 0, type(self)._default_manager.filter(pk=self.pk)

        def advance(more: int) -> None:
            nonlocal done
            done += more
            row.update(percent_done=min(100 * done // steps, 99))

        return advance


class Comparison(MonthStudy):
    """Every policy, run over one month's own visits."""

    customers = models.PositiveIntegerField(default=0, help_text="In the sample.")
    visits = models.PositiveIntegerField(default=0, help_text="Theirs, in the month.")
    days_with_visits = models.PositiveSmallIntegerField(default=0)
    own_budgets = models.BooleanField(default=True, help_text="The month's, as against today's.")
    optimum = models.FloatField(null=True, help_text="Its period's `Hindsight`, when it was run.")
    results = models.JSONField(default=list, help_text="One for each policy, for all customers.")

    class Meta:
        app_label = "allocation"
        verbose_name = "policy comparison"

    def __str__(self) -> str:
        return f"Comparison {self.pk}: {self.month:%B %Y}{' so far' * bool(self.last_day)}"


class WhatIf(MonthStudy):
    """A month played again with one plan's terms, or the floor, changed. Null means unchanged."""

    plan_id = models.BigIntegerField()
    plan_name = models.CharField(max_length=100)
    monthly_ads = models.PositiveIntegerField(null=True)
    discount_percent = models.DecimalField(max_digits=5, decimal_places=2, null=True)
    reward_amount = money_field(null=True, verbose_name="credit or bundle size")
    floor = money_field(null=True)
    results = models.JSONField(default=dict)

    class Meta:
        app_label = "allocation"
        verbose_name = "what-if"
        default_permissions = ("add", "view")

    def __str__(self) -> str:
        return f"What-if {self.pk}: {self.plan_name}, {self.month:%B %Y}"


class Inventory(Study):
    """The ads that a coming month can sell. It stays while it is redone."""

    month = models.DateField(unique=True)
    results = models.JSONField(default=dict)

    class Meta:
        app_label = "allocation"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Inventory of {self.month:%B %Y}"

from django.db import models

from common import revisions


class TableBuild(models.Model):
    """One version of the LP and DP tables."""

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        SERVING = "serving"
        RETIRED = "retired"
        FAILED = "failed"

    policy = models.CharField(max_length=32)
    status = models.CharField(max_length=8, choices=Status, default=Status.QUEUED)
    as_of = models.DateTimeField(help_text="The moment that it plans from.")
    finished_at = models.DateTimeField(null=True, blank=True)
    error = models.TextField(blank=True)
    summary = models.BinaryField(null=True)
    prices = models.JSONField(default=dict, help_text="By campaign id.")
    expected_spend = models.JSONField(default=dict, help_text="By campaign id, to the month's end.")
    expected_queries = models.JSONField(default=list, help_text="For its day and each later one.")
    lp_bound = models.FloatField("LP bound", null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["status"], name="one_build_serves", condition=models.Q(status="serving")
            )
        ]
        triggers = [revisions.revises(revisions.TABLES, columns=["status"])]

    def __str__(self) -> str:
        return f"Build {self.pk}"


class CustomerTable(models.Model):
    """One customer's part of a build."""

    pk = models.CompositePrimaryKey("build_id", "customer_id")
    build_id = models.BigIntegerField()
    customer_id = models.BigIntegerField()
    row = models.BinaryField()

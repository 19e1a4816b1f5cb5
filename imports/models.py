from django.conf import settings
from django.db import models
from django.template.defaultfilters import pluralize

from imports.results import ImportResult
from tabular.problems import Problem

DUE = ("checking", "importing")


class Upload(models.Model):
    """A file that is checked, shown to its sender as a preview, and imported once confirmed."""

    class Status(models.TextChoices):
        CHECKING = "checking"
        READY = "ready", "Ready to import"
        UNCHANGED = "unchanged", "Nothing to change"
        IMPORTING = "importing"
        IMPORTED = "imported"
        REFUSED = "refused"
        DISCARDED = "discarded"

    table = models.CharField(max_length=16)
    file_name = models.CharField("file", max_length=255)
    size = models.PositiveBigIntegerField()
    stated = models.JSONField(default=dict, help_text="What its sender said of its conventions.")
    skip_bad_rows = models.BooleanField(default=False)
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.CASCADE, related_name="+", verbose_name="by"
    )
    uploaded_at = models.DateTimeField("uploaded")

    status = models.CharField(max_length=10, choices=Status, default=Status.CHECKING)
    attempts = models.PositiveSmallIntegerField(default=0)
    percent_read = models.PositiveSmallIntegerField(default=0)
    result = models.JSONField(default=dict, help_text="An outcome, or why it was refused.")

    class Meta:
        app_label = "allocation"
        verbose_name = "import"
        default_permissions = ()  # those of the table itself decide

    def __str__(self) -> str:
        return self.file_name

    @property
    def is_due(self) -> bool:
        return self.status in DUE

    @property
    def percent_done(self) -> int:
        """Reading is about half of the work, and the rest cannot report from its transaction."""
        return self.percent_read // 2

    @property
    def outcome(self) -> ImportResult | None:
        return ImportResult.from_json(self.result) if "counts" in self.result else None

    @property
    def summary(self) -> str:
        if outcome := self.outcome:
            return outcome.summary(done=self.status == self.Status.IMPORTED)
        count = self.result.get("count")
        return f"{count:,} problem{pluralize(count)}" if count else ""

    @property
    def problems(self) -> list[Problem]:
        return [Problem(*problem) for problem in self.result.get("problems", ())]


class UploadPart(models.Model):
    """A piece of the file, kept in the database because workers share nothing else."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="parts")
    content = models.BinaryField()

    class Meta:
        app_label = "allocation"

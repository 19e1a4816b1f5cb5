import hashlib
from copy import copy
from typing import Any, Self

from django.db import models


class Review(models.TextChoices):
    PENDING = "pending", "Awaiting approval"
    APPROVED = "approved"
    REJECTED = "rejected"


class Reviewed(models.Model):
    """Something whose words reach customers, so that the operator approves them first.

    Once it is approved, its own columns hold what is sent. A change to one of `REVIEWED` waits in
    `pending_edit`, and the approved version runs until the operator approves the change.
    """

    REVIEWED: tuple[str, ...]

    pending_edit = models.JSONField(default=dict, db_default={}, blank=True, editable=False)
    edit_rejection = models.CharField(
        max_length=500,
        blank=True,
        default="",
        db_default="",
        editable=False,
        help_text="Why the operator rejected the pending edit. Blank while it waits.",
    )

    class Meta:
        abstract = True

    @property
    def is_approved(self) -> bool:
        return self.review == Review.APPROVED  # type: ignore[attr-defined]

    @property
    def latest(self) -> dict[str, Any]:
        """The reviewed fields as the advertiser last wrote them. A file is given by its name."""
        stored = {name: getattr(self, name) for name in self.REVIEWED}
        plain = {name: getattr(value, "name", value) for name, value in stored.items()}
        return {k: "" if value is None else value for k, value in plain.items()} | self.pending_edit

    @property
    def latest_review(self) -> Review:
        """The verdict on `latest`."""
        if self.pending_edit:
            return Review.REJECTED if self.edit_rejection else Review.PENDING
        return Review(getattr(self, "review", Review.APPROVED))

    @property
    def verdicts(self) -> tuple[str, str]:
        """The verdict on the row itself (an advertiser's status), and the one on `latest`."""
        own = self.review if hasattr(self, "review") else self.status  # type: ignore[attr-defined]
        return own, self.latest_review

    @property
    def latest_note(self) -> str:
        return self.edit_rejection if self.pending_edit else getattr(self, "review_note", "")

    @property
    def fingerprint(self) -> str:
        """A digest of all that a verdict covers, a dot, and a digest of the verdicts so far.

        So none is given on words that nobody read, nor over a colleague's that nobody saw.
        """
        parts = sorted(self.latest.items()), [*map(str, self.verdicts), self.latest_note]
        return ".".join(hashlib.sha256(repr(part).encode()).hexdigest() for part in parts)

    def apply_edit(self) -> None:
        """Move the pending edit into the row's own fields, unsaved."""
        for name, value in self.pending_edit.items():
            setattr(self, name, value)
        self.pending_edit, self.edit_rejection = {}, ""

    def as_edited(self) -> Self:
        """A copy with the pending edit applied, for showing. It must not be saved."""
        edited = copy(self)
        for name, value in self.pending_edit.items():
            setattr(edited, name, value)
        return edited

"""A campaign's further texts. A file holds all of them for each campaign that it names."""

from collections import Counter
from datetime import datetime

from advertisers import campaigns, limits
from advertisers.models import Campaign, CampaignText, Review
from advertisers.models.campaign import Language
from common import audit_log
from imports import layouts, model_columns
from imports.importer import Changes, Importer, Run
from imports.results import Action
from tabular.cells import identifier, tidy
from tabular.columns import Column
from tabular.table import Table
from tabular.writer import Rows


class Texts(Importer):
    name = "texts"
    about = "Texts beyond a campaign's offer. The file replaces those of each campaign in it."
    models = (CampaignText,)
    columns = (
        Column("campaign_id", identifier, aliases=("campaign",), example="spring"),
        Column("text", layouts.OFFER, aliases=("offer",), example="Free biscuits at {store}."),
        *model_columns.of(CampaignText, "language", "weight"),
        layouts.REVIEW,
    )

    def changes(self, table: Table, run: Run) -> Changes:
        return _TextChanges(table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        texts = CampaignText.objects.filter(removed=False).order_by("campaign", "pk")
        return texts.values_list("campaign__external_id", *self.header[1:]).iterator()


class _TextChanges(Changes):
    """A text is known by its words, so that its redemption rate is never another wording's."""

    def compare(self) -> None:
        table = self.table
        table.refer(
            "campaign_id", Campaign.objects.values_list("external_id", flat=True), "campaign"
        )
        table.drop_repeats("campaign_id", "text", "language")
        self._check_counts()
        named = Campaign.objects.in_bulk(set(table.values("campaign_id")), field_name="external_id")
        stored = CampaignText.objects.filter(campaign__in=named.values(), removed=False)
        unlisted = {
            (text.campaign.external_id, tidy(text.text), text.language): text
            for text in stored.select_related("campaign")
        }
        self._edited: list[CampaignText] = []
        for row, values in table.records():
            campaign, words = values.pop("campaign_id"), values.pop("text")
            values = {name: value for name, value in values.items() if value is not None}
            languages = [values["language"]] if "language" in values else Language.values
            keys = [(campaign, words, language) for language in languages]
            text = next((unlisted.pop(key) for key in keys if key in unlisted), None)
            differing = [name for name in values if text and getattr(text, name) != values[name]]
            action: Action = "add" if text is None else "change" if differing else "keep"
            self.result.count(action, row, f"{campaign}: {words}", ", ".join(differing))
            if action != "keep":
                text = text or CampaignText(
                    campaign=named[campaign], text=words, review=Review.APPROVED
                )
                vars(text).update(values)
                self._edited.append(text)
        # The row that stood for a text may be among the bad ones.
        for text in () if table.problems.count else unlisted.values():
            text.removed = True
            self._edited.append(text)
            self.result.count("remove", None, f"{text.campaign.external_id}: {text}")

    def _check_counts(self) -> None:
        counts: Counter[str] = Counter()
        for row, campaign in self.table.rows("campaign_id"):
            counts[campaign] += 1
            if counts[campaign] >= limits.TEXTS_PER_CAMPAIGN:
                message = (
                    f"A campaign has at most {limits.TEXTS_PER_CAMPAIGN} texts, with its offer."
                )
                self.table.reject(row, "text", message)

    def write(self) -> None:
        for text in self._edited:
            action = "removed" if text.removed else "changed" if text.pk else "added"
            text.save()
            audit_log.record(actor=self.run.actor, action=action, subject=text, weight=text.weight)
        for campaign in {text.campaign for text in self._edited}:
            campaigns.keep_a_text_in_use(campaign)

"""Whose bid each row of a file is: the id of a campaign, by the row's number."""

from collections import defaultdict

from advertisers.models import Advertiser, Campaign
from tabular.cells import KnownIds
from tabular.problems import quoted
from tabular.table import Table


def for_one_campaign(table: Table, campaign: Campaign) -> dict[int, int]:
    for column, own in (
        ("advertiser_id", campaign.advertiser.external_id),
        ("campaign_id", campaign.external_id),
    ):
        known = KnownIds([own], column)
        for row, named in table.rows(column):
            if named and not known.find(named):
                table.reject(row, column, f"The row is not for {own}. Clear the cell, or the row.")
    return {row: campaign.pk for row, _ in table.rows("amount")}


def by_row(table: Table) -> dict[int, int]:
    """Find each row's campaign: by `campaign_id`, or else the advertiser's namesake or only one."""
    table.refer(
        "advertiser_id", Advertiser.objects.values_list("external_id", flat=True), "advertiser"
    )
    table.refer("campaign_id", Campaign.objects.values_list("external_id", flat=True), "campaign")
    campaigns: dict[str, dict[str, int]] = defaultdict(dict)
    for advertiser, campaign, pk in Campaign.objects.values_list(
        "advertiser__external_id", "external_id", "pk"
    ):
        campaigns[advertiser][campaign] = pk
    owners = {}
    for row, advertiser, campaign in table.rows("advertiser_id", "campaign_id"):
        own = campaigns[advertiser]
        if (campaign or advertiser) in own:
            owners[row] = own[campaign or advertiser]
        elif campaign:
            table.reject(row, "campaign_id", f"{quoted(campaign)} is another advertiser's.")
        elif len(own) == 1:
            (owners[row],) = own.values()
        else:
            cure = "Add a campaign_id column." if own else "Make one first."
            table.reject(row, "advertiser_id", f"{advertiser} has {len(own)} campaigns. {cure}")
    return owners

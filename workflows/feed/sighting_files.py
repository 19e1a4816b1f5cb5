"""The layout of a table of sightings, for `import_sightings` and for a scenario."""

from collections.abc import Callable, Sequence
from typing import Any

from customers.sightings import DEFAULT_ACCURACY_M, Sighting
from imports import imsis
from tabular import cells
from tabular.columns import Column, optional
from tabular.dates import moment
from tabular.numbers import Number, degrees
from tabular.problems import file_error
from tabular.table import Table

COLUMNS = (
    optional("customer_id", cells.identifier, "", aliases=("customer",)),
    optional("phone", cells.phone, "", aliases=("phone number", "mobile", "msisdn")),
    Column("imsi", imsis.imsi, "", optional=True, secret=True),
    Column("time", moment, aliases=("timestamp", "date time")),
    optional("place_id", cells.identifier, "", aliases=("place",)),
    optional("cell_id", cells.identifier, "", aliases=("cell", "cgi", "ecgi", "ncgi")),
    optional("latitude", degrees, aliases=("lat",)),
    optional("longitude", degrees, aliases=("lon", "lng", "long")),
    optional(
        "accuracy_m",
        Number(0, 20_000_000, units=("m",)),
        DEFAULT_ACCURACY_M,
        aliases=("accuracy", "horizontal accuracy"),
    ),
)


def check(table: Table) -> None:
    """Refuse a table that cannot say who or where, and reject each row that does not."""
    if not table.given & {"customer_id", "phone", "imsi"}:
        raise file_error(table.name, "It needs a customer_id, a phone or an imsi column.")
    if not table.given & {"place_id", "cell_id"} and not {"latitude", "longitude"} <= table.given:
        detail = "It needs a place_id or a cell_id column, or latitude and longitude."
        raise file_error(table.name, detail)

    table.check_positions()
    for row, customer_id, phone, imsi, _, place_id, cell_id, latitude, *_ in table.rows():
        if not (customer_id or phone or imsi):
            table.reject(row, "customer_id", "Give a customer_id, a phone or an imsi.")
        elif not (place_id or cell_id) and latitude is None:
            message = "Give a place_id, a cell_id, or a latitude and a longitude."
            table.reject(row, "place_id", message)


def sighting_of(row: Sequence[Any], *, digest: Callable[[str], str]) -> Sighting:
    """The sighting in a good row of `COLUMNS`. `digest` gives what stands for an IMSI."""
    customer_id, phone, imsi, at, place_id, cell_id, latitude, longitude, accuracy = row
    if customer_id or phone:
        who = customer_id, "" if customer_id else phone, ""
    else:
        who = "", "", digest(imsi)
    if place_id or latitude is None:
        where = place_id, 0.0, 0.0, DEFAULT_ACCURACY_M, "" if place_id else cell_id
    else:
        accuracy_m = DEFAULT_ACCURACY_M if accuracy is None else float(accuracy)
        where = "", float(latitude), float(longitude), accuracy_m, ""
    return Sighting(who[0], who[1], at.timestamp(), *where, who[2])

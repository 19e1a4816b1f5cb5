"""One table for a page and for its CSV, so that the two cannot disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from django.utils.html import format_html

from common.display import rounded_money
from common.templatetags.adcell import day

Kind = Literal["words", "day", "count", "money", "share"]


class Column(NamedTuple):
    title: str
    kind: Kind = "count"
    on_page: bool = True


class Link(NamedTuple):
    text: str
    url: str


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]

    @property
    def csv_header(self) -> list[str]:
        return [column.title.lower().replace(" ", "_") for column in self.columns]

    def csv_rows(self) -> Iterator[list[Any]]:
        for row in self.rows:
            yield [_plain(value) for value in row]

    def for_page(self, currency: str, rows: slice = slice(None)) -> dict[str, Any]:
        """What reports/table.html takes."""
        return {
            "columns": [column for column in self.columns if column.on_page],
            "rows": [
                [
                    (column.kind, _shown(value, column.kind, currency))
                    for column, value in zip(self.columns, row, strict=True)
                    if column.on_page
                ]
                for row in self.rows[rows]
            ],
        }


def share(part: Any, whole: Any) -> float | None:
    return float(part) / float(whole) if whole else None


def _plain(value: Any) -> Any:
    if isinstance(value, Link):
        return value.text
    return round(value, 4) if isinstance(value, float) else value


def _shown(value: Any, kind: Kind, currency: str) -> str:
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, Link):
        return format_html('<a href="{}">{}</a>', value.url, value.text)
    match kind:
        case "day":
            return day(value)
        case "count":
            return f"{value:,.0f}"
        case "money":
            return rounded_money(value, currency)
        case "share":
            return f"{value:.1%}"
    return value

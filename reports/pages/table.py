"""One table for a page and for its CSV, so that the two cannot disagree."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from django.http import StreamingHttpResponse
from django.utils.html import format_html

from common.display import rounded_money
from common.templatetags.adcell import day
from tabular.responses import csv_response

Kind = Literal["words", "day", "count", "ratio", "money", "share", "discount"]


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
    footer: Sequence[Any] | None = None  # on the page only

    def values(self, title: str) -> list[Any]:
        position = [column.title for column in self.columns].index(title)
        return [row[position] for row in self.rows]

    def download(self, filename: str) -> StreamingHttpResponse:
        header = [column.title.lower().replace(" ", "_") for column in self.columns]
        return csv_response(filename, header, ([_plain(each) for each in row] for row in self.rows))

    def for_page(self, currency: str, rows: slice = slice(None)) -> dict[str, Any]:
        """What reports/table.html takes."""

        def cells(row: Sequence[Any]) -> list[tuple[Kind, str]]:
            return [
                (column.kind, _shown(value, column.kind, currency))
                for column, value in zip(self.columns, row, strict=True)
                if column.on_page
            ]

        return {
            "columns": [column for column in self.columns if column.on_page],
            "rows": [cells(row) for row in self.rows[rows]],
            "footer": self.footer and cells(self.footer),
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
        case "ratio":
            return f"{value:,.1f}"
        case "money":
            return rounded_money(value, currency)
        case "discount":  # in full, since one that was rounded up may not break even
            return f"{round(100 * value, 2):g}%"
        case "share":
            return f"{value:.1%}"
    return value

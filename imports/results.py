"""What an import did, or would do."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

Action = Literal["add", "change", "remove", "keep", "skip"]

_EXAMPLES_OF_AN_ACTION = 20
_FAULTS_OF_A_COLUMN = 5
_ROWS_NAMED = 5
PAST: dict[Action, str] = {
    "add": "added",
    "change": "changed",
    "remove": "removed",
    "keep": "unchanged",
    "skip": "skipped",
}


def rows_text(rows: Collection[int], most: int = _ROWS_NAMED) -> str:
    named = f"row{'s' * (len(rows) > 1)} " + ", ".join(map(str, sorted(rows)[:most]))
    return named + f" and {len(rows) - most:,} more" * (len(rows) > most)


class Example(NamedTuple):
    action: Action
    row: int | None  # of the file; none for what it leaves out
    subject: str
    detail: str

    def __str__(self) -> str:
        where = f"Row {self.row}: {self.action}" if self.row else self.action.capitalize()
        return f"{where} {self.subject}".strip() + (f" ({self.detail})" if self.detail else "")


@dataclass
class ImportResult:
    counts: dict[Action, int] = field(default_factory=lambda: dict.fromkeys(PAST, 0))
    examples: list[Example] = field(default_factory=list)  # the first few of each action
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # what to know before confirming

    def count(self, action: Action, row: int | None, subject: str, detail: str = "") -> None:
        self.counts[action] += 1
        if self.counts[action] <= _EXAMPLES_OF_AN_ACTION and action != "keep":
            self.examples.append(Example(action, row, subject, detail))

    def skip_many(self, rows: int, reason: str) -> None:
        if rows:
            self.counts["skip"] += rows
            self.notes.append(f"{rows:,} skipped: {reason}.")

    def warn_of_faults(self, rows_by_fault: Mapping[tuple[str, str], Collection[int]]) -> None:
        """Name the rows that are imported in spite of a fault, which is a column and a message."""
        shown: Counter[str] = Counter()
        unshown: set[int] = set()
        for (column, message), rows in rows_by_fault.items():
            shown[column] += 1
            if shown[column] > _FAULTS_OF_A_COLUMN:
                unshown.update(rows)
                continue
            where = rows_text(rows) + f", column {column}" * bool(column)
            self.warnings.append(f"Accepted, though the pages would refuse it: {where}. {message}")
        if unshown:
            self.warnings.append(f"Further rows that the pages would refuse: {len(unshown):,}.")

    @property
    def changes(self) -> int:
        return self.counts["add"] + self.counts["change"] + self.counts["remove"]

    def summary(self, *, done: bool) -> str:
        """Such as `2 to add, 5 unchanged`, or once it is done `2 added, 5 unchanged`."""
        parts = [
            f"{count:,} {past if done or action == 'keep' else f'to {action}'}"
            for action, past in PAST.items()
            if (count := self.counts[action])
        ]
        return ", ".join(parts) or "no rows"

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ImportResult":
        examples = [Example(*example) for example in stored["examples"]]
        return cls(stored["counts"], examples, stored["notes"], stored.get("warnings", []))

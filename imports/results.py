"""What an import did, or would do."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

Action = Literal["add", "change", "remove", "keep", "skip"]

_EXAMPLES_OF_AN_ACTION = 20
_PAST: dict[Action, str] = {
    "add": "added",
    "change": "changed",
    "remove": "removed",
    "keep": "unchanged",
    "skip": "skipped",
}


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
    counts: dict[Action, int] = field(default_factory=lambda: dict.fromkeys(_PAST, 0))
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

    @property
    def changes(self) -> int:
        return self.counts["add"] + self.counts["change"] + self.counts["remove"]

    def summary(self, *, done: bool) -> str:
        """Such as `2 to add, 5 unchanged`, or once it is done `2 added, 5 unchanged`."""
        parts = [
            f"{count:,} {past if done or action == 'keep' else f'to {action}'}"
            for action, past in _PAST.items()
            if (count := self.counts[action])
        ]
        return ", ".join(parts) or "no rows"

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ImportResult":
        examples = [Example(*example) for example in stored["examples"]]
        return cls(stored["counts"], examples, stored["notes"], stored.get("warnings", []))
